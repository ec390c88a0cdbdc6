"""The simulated antenna that stands in for each antenna of a dry run."""

from math import ceil
from pathlib import Path

import numpy as np

from labctl.campaign.plan.blocks import PlannedStep
from labctl.campaign.store import StoredRun
from labctl.config.document import Place
from labctl.engine.dry_run.antenna_choice import completed, locate, suitable
from labctl.engine.planning import Planning
from labctl.errors import InputError
from labctl.sim.antenna import Antenna, load_antenna
from labctl.sim.steering import beam_number, steering_control
from labctl.units import format_frequency

_EVERY_DIRECTION = np.arange(0, 181, 2)[:, None], np.arange(0, 360, 2)
_RADIUS_MARGIN = 1.2
_PART_OF_THE_SPHERE = (
    "its patterns cover only part of the sphere, so its near field is a guess: that of the smoothest whole "
    "patterns through the known points."
)


class SimulatedAntennas:
    """The antennas of a dry run. ``sources`` holds, by configuration, what ``load_antenna`` takes."""

    def __init__(self, sources: dict[str, str], chosen: str | None = None) -> None:
        self.sources = sources
        self._chosen = chosen
        self._finite_distance = False
        self._remarks: dict[str, None] = {}
        self._loaded: dict[str, Antenna] = {}

    @classmethod
    def of_run(cls, store: StoredRun) -> "SimulatedAntennas":
        """Return the antennas that a run has chosen so far: at its start, or since for a script's later steps."""
        about, later = store.about(), store.events("stand-ins")
        return cls(later[-1].detail["sources"] if later else about["stand_ins"], about["antenna"])

    def __call__(self, configuration: str) -> Antenna:
        # Calibration hook-ups belong to no configuration, and any antenna will do for them.
        source = self.sources.get(configuration) or next(iter(self.sources.values()), "single-port")
        if source not in self._loaded:
            self._loaded[source] = load_antenna(source)
        return self._loaded[source]

    def assumptions(self) -> list[str]:
        """Return what had to be assumed of the antennas, in order to simulate them."""
        notes = [(a, note) for a in self._loaded.values() for note in a.notes]
        if self._finite_distance:
            notes += [
                (a, _PART_OF_THE_SPHERE)
                for a in self._loaded.values()
                if a.pattern_band and not a.covers(*_EVERY_DIRECTION).all()
            ]
        return [*self._remarks, *(f"Simulating {Path(antenna.name).name}: {note}" for antenna, note in notes)]

    def choose(self, planning: Planning) -> None:
        """Choose an antenna for each planned step, and refuse steps outside its band or its directions."""
        self._finite_distance = not planning.station.station.plane_wave
        described, first = planning.loaded.procedure.antenna, True
        document = planning.loaded.document
        place: Place = ["antenna"]
        for index, (planned_step, written) in enumerate(
            zip(planning.plan.planned_steps, planning.written, strict=True)
        ):
            if (change := written.step.configuration) and change.antenna:
                described, first = (
                    change.antenna,
                    first and not self.sources.keys() - {planned_step.configuration},
                )
                document, place = written.document, [*written.place, "configuration", "antenna"]
            if not (written.step.measurement and written.step.measurement.measures_aut):
                continue
            if planned_step.configuration not in self.sources:
                if first and self._chosen:
                    self._adopt(planning, planned_step, self._chosen)
                else:
                    try:
                        named = described.simulated_as
                        self._adopt(
                            planning,
                            planned_step,
                            locate(named, planning.loaded.document.folder) if named else None,
                        )
                    except InputError as error:
                        problem = str(error).removeprefix("the simulated antenna: ")
                        raise document.error((*place, "simulated_as"), problem) from None
            _check_step(planning, index, self(planned_step.configuration))
            self._check_size(planning, index, self(planned_step.configuration))
            self._check_states(planning, planned_step, self(planned_step.configuration))
        _check_mistakes(planning)

    def _adopt(self, planning: Planning, planned_step: PlannedStep, named: str | None) -> None:
        """Load the antenna of the step's configuration: the one that is ``named``, or else one that suits it."""
        steps = [
            other
            for other, written in zip(planning.plan.planned_steps, planning.written, strict=True)
            if other.configuration == planned_step.configuration
            and written.step.measurement
            and written.step.measurement.measures_aut
        ]
        steered = bool(planning.loaded.script and planning.station.station.controls)
        self.sources[planned_step.configuration] = (
            completed(named, steps) if named else suitable(steps, steered=steered)
        )
        name = self(planned_step.configuration).name
        if not named:
            remark = f"{planned_step.antenna} is simulated as the {name}. Choose another antenna with 'simulated_as'."
            self._remarks[remark] = None

    def _check_states(self, planning: Planning, planned_step: PlannedStep, antenna: Antenna) -> None:
        """Say so if a step's states do not each select a beam, since their results will then be alike."""
        station, beams = planning.station.station, set()
        name = steering_control(station)
        for state in planned_step.states if antenna.beams else ():
            if (
                name in state.values
                and (number := beam_number(station.controls[name], state.values[name])) is not None
            ):
                beams.add(number % len(antenna.beams))
        if len(planned_step.states) > max(len(beams), 1):
            effect = f"select only {len(beams)} beam(s) of" if beams else "do not change"
            remark = (
                f"The {len(planned_step.states)} states {effect} the simulated {Path(antenna.name).name}. "
                "Only the steering control acts, on an array with one port: "
                "it takes a beam's number, or one of its listed 'values'."
            )
            self._remarks[remark] = None

    def _check_size(self, planning: Planning, index: int, antenna: Antenna) -> None:
        planned_step, station = planning.plan.planned_steps[index], planning.station.station
        if not planned_step.theta or (radius := antenna.radius(planned_step.frequencies)) is None:
            return
        if radius >= station.distance and not station.plane_wave:
            planning.refuse(
                index,
                (planned_step.kind, "frequencies"),
                f"the simulated {antenna.name} has a radius of {radius:.2g} m, so it would touch the probe at "
                f"{station.distance:g} m. Give the station a 'distance' of {ceil(3 * radius)} m or more, or "
                "'plane_wave: true'",
            )
        if planned_step.radius and radius > _RADIUS_MARGIN * planned_step.radius:
            remark = (
                f"The simulated {antenna.name} has a radius of {radius * 1e3:.0f} mm, more than the procedure's "
                "'radius', so its patterns may be sampled too coarsely."
            )
            self._remarks[remark] = None


def _check_step(planning: Planning, index: int, antenna: Antenna) -> None:
    planned_step = planning.plan.planned_steps[index]
    if antenna.ports != planned_step.ports:
        raise InputError(
            f"{antenna.name} has {antenna.ports} ports, but {planning.loaded.document.name} measures "
            f"{planned_step.ports}. Choose another antenna or procedure."
        )
    if problem := _band_problem(antenna, planned_step):
        planning.refuse(index, (planned_step.kind, "frequencies"), problem)
    if pattern := planning.written[index].step.pattern:
        theta, phi = np.transpose(pattern.directions(planning.station.station))
        if not (covered := antenna.covers(theta, phi)).all():
            at = int(np.argmin(covered))
            problem = f"{antenna.name} has no pattern at theta {theta[at]:g}°, phi {phi[at]:g}°. Ask for less"
            planning.refuse(index, ("pattern", "theta"), problem)


def _check_mistakes(planning: Planning) -> None:
    """Refuse a simulated mistake on a port that no antenna has, since it would seem to go unnoticed."""
    mistakes = planning.station.station.simulation.mistakes
    ports = max(
        [
            planning.loaded.procedure.antenna.ports,
            *(planned_step.ports for planned_step in planning.plan.planned_steps),
        ]
    )
    named = {"missing_load": mistakes.missing_load or 0, "swapped_ports": max(mistakes.swapped_ports or [0])}
    for key, port in named.items():
        if port > ports:
            raise planning.station.document.error(
                ("simulation", "mistakes", key),
                f"{key} names port {port}, but the antenna has {ports}. Correct it.",
            )


def _band_problem(antenna: Antenna, planned_step: PlannedStep) -> str | None:
    what, band = (
        ("patterns", antenna.pattern_band) if planned_step.theta else ("S-parameters", antenna.s_band)
    )
    if band is None:
        return f"the simulated antenna {antenna.name} has no {what}. Import those too, or drop this step"
    outside = [f for f in planned_step.frequencies if not band[0] * (1 - 1e-9) <= f <= band[1] * (1 + 1e-9)]
    if not outside:
        return None
    kind = "horn" if planned_step.ports == 1 else "array, element: vivaldi"
    return (
        f"{format_frequency(outside[0])} is out of range: the simulated antenna {antenna.name} has {what} from "
        f"{format_frequency(band[0])} to {format_frequency(band[1])}. Choose one for this band, such as "
        f"'simulated_as: {{kind: {kind}}}', or name none"
    )
