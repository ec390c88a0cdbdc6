"""The procedure of a survey: its frequencies, radius, mountings and steps, from the procedure that it is to serve."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import ceil, floor, hypot, log10, pi
from typing import Any

import numpy as np

from labctl.arrays import SPEED_OF_LIGHT, FloatArray
from labctl.bench.station import Station
from labctl.campaign.plan.blocks import CHANNELS
from labctl.campaign.plan.cuts import within_limits
from labctl.campaign.steps.base import AntennaUnderTest, PlanContext
from labctl.campaign.steps.spans import values
from labctl.campaign.steps.survey import SurveyScan, own_pose
from labctl.config.document import Document
from labctl.engine.files.procedure import LoadedProcedure, ProcedureFile, StepWithRecipe, load_procedure
from labctl.engine.files.procedure_options import band_edges
from labctl.engine.files.station import LoadedStation
from labctl.engine.planning import known_steps
from labctl.engine.request import RunRequest
from labctl.errors import InputError
from labctl.hookups import THIRD
from labctl.physics.survey.cut_design import design_cuts
from labctl.physics.survey.design import SurveyDesign, design_survey, survey_frequencies, why_too_large
from labctl.units import format_frequency, format_span, parse_quantity

# A step with no more planes than this is too sparse for a survey to correct.
_MOST_CUTS = 3
# A cut must span this many degrees, or it cannot tell the walls apart.
_SHORTEST_CUT = 180.0
_DATA_SHEET = (
    "The gain and polarisation of every later run will be no better than the reference antenna's data sheet. Add "
    "--third-antenna to measure both."
)
_MISMATCH = (
    "The cables' mismatch will be an error of the measured gain. Set 'corrections: {terminations: true}' in the "
    "station, or give 'third_antenna' a 'pad'."
)


@dataclass(frozen=True)
class SurveyPlan:
    """A survey's procedure, and what its fit needs to know besides the scans."""

    loaded: LoadedProcedure
    settings: dict[str, Any]
    """They are stored with the run."""
    notes: list[str]


@dataclass(frozen=True)
class _Served:
    """What a procedure needs of a survey."""

    frequencies: list[float]
    radius: float | None
    only_cuts: bool


def plan_survey(request: RunRequest, chamber: LoadedStation) -> SurveyPlan:
    """Return the survey that the request asks for. Raise InputError if the station or the fit cannot make it."""
    given, station, options = load_procedure(request.procedure), chamber.station, request.new_survey or {}
    _check_station(station)
    served, notes = _served(given, chamber), []
    if not (wanted := served.frequencies if request.band is None else band_edges(request.band)):
        raise InputError(
            f"{given.document.name} measures no pattern. Give the frequencies to survey as --band."
        )
    frequency = survey_frequencies(np.unique(wanted), station.distance, whole_band=request.band is not None)
    if (radius := served.radius if options["radius"] is None else _read_radius(options["radius"])) is None:
        radius = _rounded_up(SPEED_OF_LIGHT / frequency[-1])
        notes.append(
            f"The antenna has no 'radius', so the survey is for one of {radius * 1e3:g} mm, about a wavelength. "
            "For a larger one, give --radius."
        )
    reference = station.reference.radius or _likely_radius(chamber, frequency)
    third = (station.third_antenna.radius or reference) if options["third_antenna"] else None
    design = design_survey(frequency, radius, reference, station.distance, third_radius=third)
    scans = list(_double_spheres(design, frequency.tolist(), reference, third))
    settings: dict[str, Any] = {"radius": radius, "reference_radius": reference, "third_radius": third}
    obstacle = _why_only_cuts(station, scans)
    if third and station.plane_wave:
        raise InputError(
            f"station '{station.name}' is a compact range, which has no probe for a third antenna to replace. Leave "
            "out --third-antenna."
        )
    if obstacle and third:
        raise InputError(
            f"station '{station.name}' can be surveyed only in cuts, because {obstacle}. Leave out --third-antenna."
        )
    if obstacle or (served.only_cuts and not third):
        scans = list(_cuts(station, frequency, radius, reference))
        notes.append(
            f"Only cuts are surveyed, because {obstacle or 'the procedure measures only cuts'}. They show where the "
            "echoes come from and how strong they are. The echoes of later runs are bounded and not removed."
        )
        settings["cuts"] = True
    elif reason := why_too_large(frequency, design, reference):
        raise InputError(
            f"a survey of {radius * 1e3:g} mm up to {format_frequency(frequency[-1])} is too large: {reason}. Give a "
            "smaller --radius or a lower --band, or use a smaller reference antenna and give its 'radius'."
        )
    elif third:
        notes += [] if station.corrections.terminations or station.third_antenna.pad else [_MISMATCH]
    elif (ratio := chamber.reference_polarisation(frequency)) is None:
        notes.append(_DATA_SHEET)
    else:
        settings["polarisation"] = np.transpose([ratio.real, ratio.imag]).tolist()
    procedure = ProcedureFile.model_construct(
        name="survey",
        antenna=AntennaUnderTest(
            name=f"{station.name}, {format_span(frequency)}, {radius * 1e3:g} mm", ports=1
        ),
        steps=[
            StepWithRecipe.model_construct(survey=scan.model_copy(update={"stepped": options["stepped"]}))
            for scan in scans
        ],
    )
    document = Document(f"the survey for {given.document.name}", None, given.document.text)
    return SurveyPlan(LoadedProcedure(procedure, document), settings, notes)


def _check_station(station: Station) -> None:
    if not station.axes:
        raise InputError(
            f"a survey needs a positioner, and station '{station.name}' has no 'axes'. Add them."
        )
    if not station.has_reference:
        raise InputError(
            f"a survey scans the reference antenna, and station '{station.name}' has 'reference: none'. Give it one."
        )


def _served(loaded: LoadedProcedure, chamber: LoadedStation) -> _Served:
    """Return the frequencies of a procedure's patterns, and the largest radius that it states."""
    context, antenna = PlanContext(chamber.station, chamber.reference_band), loaded.procedure.antenna
    frequencies: list[float] = []
    radii, cuts = [antenna.radius], []
    for written in known_steps(loaded, chamber.station)[0]:
        if change := written.step.configuration:
            antenna = change.antenna or antenna
            radii.append(antenna.radius)
        if pattern := written.step.pattern:
            frequencies += values(pattern.in_band(context, antenna).frequencies)
            cuts.append(len({phi % 180 for phi in values(pattern.phi)}) <= _MOST_CUTS)
    return _Served(frequencies, max(filter(None, radii), default=None), bool(cuts) and all(cuts))


def _read_radius(given: str | float) -> float:
    try:
        radius = parse_quantity(given, "length")
    except ValueError as error:
        raise InputError(f"the radius {given!r} cannot be read: {error}. Write it as 240mm.") from None
    if radius <= 0:
        raise InputError(f"the radius {given!r} is not above zero. Write it as 240mm.")
    return radius


def _rounded_up(metres: float) -> float:
    """Return a length with two significant digits."""
    unit = 10.0 ** (floor(log10(metres)) - 1)
    return round(ceil(metres / unit) * unit, 9)


def _likely_radius(chamber: LoadedStation, frequency: FloatArray) -> float:
    """Return the radius of a horn with the reference antenna's gain and phase centre."""
    gain = 10 ** (np.interp(frequency, *np.transpose(chamber.reference_gain)) / 10)
    aperture = np.sqrt(gain) * SPEED_OF_LIGHT / frequency / (2 * pi)
    return _rounded_up(float(np.median(aperture)) + abs(chamber.station.reference.phase_centre or 0))


def _circle(step: float) -> tuple[float, ...]:
    return tuple(np.linspace(-180, 180, round(360 / step), endpoint=False).round(9).tolist())


def _double_spheres(
    design: SurveyDesign, frequencies: list[float], reference: float, third: float | None
) -> Iterator[SurveyScan]:
    """Yield the scans in an order that disturbs the probe first, so that all others see it as later runs will."""
    circle = _circle(design.step)
    mountings = [
        SurveyScan(
            frequencies=frequencies,
            azimuth=circle,
            roll=circle,
            radius=hypot(*mounting.offset) + reference,
            offset=mounting.offset[:2],
            turn=mounting.turn,
        )
        for mounting in reversed(design.mountings)
    ]
    if third is not None:
        yield mountings[0].model_copy(update={"source": THIRD, "channel": 0})
    yield from mountings
    if third is not None:
        circle = _circle(design.third_step)
        half = tuple(roll for roll in circle if -90 <= roll < 90)
        yield SurveyScan(
            frequencies=frequencies, azimuth=circle, roll=half, radius=third, offset=(0, 0), antenna=THIRD
        )


def _why_only_cuts(station: Station, scans: list[SurveyScan]) -> str:
    """Return why the station cannot take these scans, or nothing if it can."""
    if station.geometry != "roll-over-azimuth":
        return f"its geometry is {station.geometry}, and not roll-over-azimuth"
    if station.fixed_polarisation:
        return "its probe neither turns nor switches"
    for name in ("azimuth", "roll"):
        if not all(within_limits(station, {name: angle}) for scan in scans for angle in getattr(scan, name)):
            low, high = station.axes[name].limits
            return f"its {name} axis is limited to {low:g}..{high:g}°, and cannot go round the circle"
    return ""


def _cuts(station: Station, frequency: FloatArray, radius: float, reference: float) -> Iterator[SurveyScan]:
    """Yield a co-polar cut in each mounting, for each polarisation that the probe has."""
    design = design_cuts(frequency, radius, reference, station.distance)
    azimuth = tuple(angle for angle in _circle(design.step) if own_pose(station, angle, 0.0))
    if len(azimuth) * design.step < _SHORTEST_CUT:
        raise InputError(
            f"a survey needs {_SHORTEST_CUT:g}° of azimuth or more with any other axis at 0°, and the limits of "
            f"station '{station.name}' do not allow that. Widen them, if the cables allow."
        )
    fixed = station.fixed_polarisation
    for channel, offset in product([CHANNELS.index(fixed)] if fixed else (0, 1), design.offsets):
        yield SurveyScan(
            frequencies=frequency.tolist(),
            azimuth=azimuth,
            roll=(0.0,),
            radius=hypot(*offset) + reference,
            offset=offset,
            turn=90.0 * channel,
            channel=channel,
        )
