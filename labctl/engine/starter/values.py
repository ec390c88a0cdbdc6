"""The values of a first station and procedure, from the options of ``labctl init``."""

from dataclasses import dataclass
from math import ceil, sqrt

from labctl.arrays import SPEED_OF_LIGHT
from labctl.bench.analyser_profile import analyser_profile
from labctl.campaign.plan.blocks import PlannedStep
from labctl.engine.dry_run.antenna_choice import suitable
from labctl.engine.files.procedure_options import check_port_count, read_band
from labctl.engine.request import BandOption
from labctl.errors import InputError
from labctl.physics.waves.spherical_waves import highest_order
from labctl.sim.antenna import load_antenna
from labctl.sim.antenna.model import BUILT_IN_RADIUS
from labctl.sim.horns import REFERENCE_GAIN
from labctl.units import format_frequency, format_span

_USUAL_SWEEP, _USUAL_PATTERNS = (700e6, 1400e6), (900e6, 1e9, 1.1e9)
# The match is swept this far to either side of a single frequency.
_AROUND = 0.15
_ANGLE_STEPS = (10.0, 5.0, 2.0, 1.0, 0.5)
# Hertz. Above this, the path and the cables lose so much that the sweeps need more power and a narrower IF.
_LOSSY = 8e9
_NARROWEST_GATED = 200e6

MODE_PORTS = {"dual": 2, "quad": 4}
"""The number of ports of each built-in set of modes."""
_SEPARATE = ("separate", "none", "ports")
_MULTI_MODE = ("multi-mode", "multimode", "multi", *MODE_PORTS)
_MODES = {
    2: "  modes: dual                   # or {names: [...], voltage: [[...], ...]}\n",
    4: "  modes: quad                   # or dual, or {names: [...], voltage: [[...], ...]}\n",
}
_OF_QUAD_STAND_IN = (
    "  mode_impedances: [44, 44, 43, 25]                              # optional\n"
    "  receiver: {t_min: 37 K, r_n: 3 ohm, gamma_opt: first-mode}     # optional\n"
)
_OWN_MODES = (
    "  # modes: {names: [...], voltage: [[...], ...]}   # to combine the ports; a row for each mode\n"
)
_LABORATORY_TOPS = (20e9, 43.5e9, 67e9, REFERENCE_GAIN[-1][0])

CommentedLine = tuple[str, str]
"""A line of the file, and its comment."""


@dataclass(frozen=True)
class Starter:
    """The values of the templates' placeholders."""

    procedure: dict[str, str]
    station: dict[str, str]
    analyser: list[CommentedLine]


def is_multi_mode(answer: str, ports: int) -> bool:
    """Return whether an answer to ``--modes`` says that the ports are one multi-mode antenna."""
    word = str(answer).strip().lower()
    if word not in (*_SEPARATE, *_MULTI_MODE):
        raise InputError(
            f"--modes cannot be '{answer}'. Give 'separate' for separate antennas, or 'multi-mode', 'dual' or 'quad'."
        )
    if MODE_PORTS.get(word, ports) != ports:
        raise InputError(
            f"--modes {word} is for {MODE_PORTS[word]} ports, not {ports}. Correct either option."
        )
    if ports == 1 and word in _MULTI_MODE:
        raise InputError(
            "a multi-mode antenna has more than one port. Correct --ports, or leave --modes out."
        )
    return word in _MULTI_MODE


def _mode_lines(modes: str | None, ports: int, stand_in: str) -> str:
    """Return the recipe's lines on modes. Without an answer, the ports are what the stand-in's are."""
    kind = stand_in.split()[0]
    combined = kind in ("dual-mode", "quad-mode") if modes is None else is_multi_mode(modes, ports)
    if combined and ports in _MODES:
        return _MODES[ports] + _OF_QUAD_STAND_IN * (kind == "quad-mode")
    return _OWN_MODES if ports > 1 else ""


def starter_values(
    ports: int, band: BandOption, vna: str, turntable: bool = False, modes: str | None = None
) -> Starter:
    """Return settings that suit the antenna which a dry run will choose for these ports and this band."""
    check_port_count(ports)
    sweep, patterns = _sweep_and_patterns(band)
    # The margin around a single frequency gives way to the analyser's limit.
    sweep = sweep[0], max(min(sweep[1], _highest_frequency(vna, patterns[-1])), patterns[-1])
    analyser = _analyser_settings(vna, sweep[1])
    source = suitable(
        [
            PlannedStep("s_parameters", "", "", ports, {}, sweep),
            PlannedStep("pattern", "", "", ports, {}, patterns, theta=(0.0,)),
        ]
    )
    antenna = load_antenna(source)
    radius = _rounded_up(antenna.radius(patterns) or BUILT_IN_RADIUS)
    widest = 360 / (2 * highest_order(radius, patterns[-1]) + 1)
    step = next((step for step in _ANGLE_STEPS if step <= widest), _ANGLE_STEPS[-1])
    # A whole sphere is transformed to the far field. Cuts are much quicker, but need the distance.
    sphere = step == _ANGLE_STEPS[0] and ports <= 4 and not turntable
    cuts = "0" if turntable else "[0, 90]"
    far_field = (
        0.0 if sphere else 8 * (antenna.radius(patterns[-1]) or radius) ** 2 * patterns[-1] / SPEED_OF_LIGHT
    )
    distance = ceil(max(3, 3 * SPEED_OF_LIGHT / patterns[0], 3 * radius, far_field))
    lossy = patterns[-1] * distance / 3 > _LOSSY and not analyser_profile(vna)
    procedure = {
        "antenna": f"{{name: Prototype 3, ports: {ports}, radius: {radius * 1e3:g} mm}}",
        "stand_in": antenna.name,
        "sweep": f"{{start: {format_frequency(sweep[0])}, stop: {format_frequency(sweep[1])}, points: 141}}",
        "frequencies": f"[{', '.join(map(format_frequency, patterns))}]",
        "theta": f"{{start: {0 if sphere else -180}, stop: 180, step: {step:g}}}",
        "phi": f"{{start: 0, stop: {360 - step:g}, step: {step:g}}}" if sphere else cuts,
        "signal": "      power: 10 dBm\n      if_bandwidth: 100 Hz      # the path loses much here\n"
        if lossy
        else "",
        "modes": _mode_lines(modes, ports, antenna.name),
    }
    station = {
        "distance": f"{distance} m",
        "gating": "true " if sweep[1] - sweep[0] >= _NARROWEST_GATED else "false",
    }
    return Starter(procedure, station, analyser)


def _sweep_and_patterns(band: BandOption) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return the ends of the S-parameter sweep, and the patterns' frequencies."""
    if band is None:
        return _USUAL_SWEEP, _USUAL_PATTERNS
    edges = read_band(band)
    (lowest, _), *_, (highest, _) = REFERENCE_GAIN
    low, high = edges[0], edges[-1]
    if low < lowest or high > highest:
        raise InputError(
            f"{format_span(edges)} is outside the simulated reference antenna's {format_span((lowest, highest))}. "
            "Check the unit. For such a band, give the station your own 'reference' gain and analyser 'band'."
        )
    if low == high:
        return (max(low * (1 - _AROUND), lowest), min(low * (1 + _AROUND), highest)), (low,)
    middle = float(f"{sqrt(low * high) if high > 2 * low else (low + high) / 2:.4g}")
    return (low, high), tuple(sorted({low, min(max(middle, low), high), high}))


def _rounded_up(value: float) -> float:
    """Return it with two significant digits, and no smaller than it is."""
    nearest = float(f"{value:.2g}")
    return nearest if nearest >= value * (1 - 1e-9) else float(f"{value * 1.05:.2g}")


def _highest_frequency(driver: str, needed: float) -> float:
    """Return the top of the smallest model that reaches ``needed``, or else of the largest."""
    profile = analyser_profile(driver)
    tops = profile.highest_frequencies if profile else _LABORATORY_TOPS
    return next((top for top in tops if top >= needed), tops[-1])


def _analyser_settings(driver: str, needed: float) -> list[CommentedLine]:
    """Return the settings that follow ``driver``, for measurements up to the frequency ``needed``."""
    top = _highest_frequency(driver, needed)
    if needed > top:
        raise InputError(
            f"{driver} reaches {format_frequency(top)} at most, and the band goes to {format_frequency(needed)}. "
            "Choose a lower --band, or another --vna."
        )
    band = f"band: [10 MHz, {format_frequency(top)}]", "the range that it may be asked for"
    if (profile := analyser_profile(driver)) is None:
        return [
            ("address: simulated", "or its VISA address, such as TCPIP0::<host>::inst0::INSTR"),
            ("ports: 4", "or 2"),
            band,
            ("power: 0 dBm", ""),
            ("max_power: 10 dBm", "no procedure can go above this"),
            ("if_bandwidth: 1 kHz", ""),
            (
                "s_uncertainty: 0.002",
                "of a corrected S-parameter, rms, from the calibration kit's data sheet",
            ),
            ("# calibration: my-cal", "a stored calibration to recall; without it, the active one is used"),
        ]
    bandwidth = next(bandwidth for up_to, bandwidth in profile.usual_bandwidths if up_to >= needed)
    return [
        ("address: simulated", f"or {profile.address}"),
        ("ports: 2", ""),
        band,
        (f"power: {profile.usual_power:g} dBm", profile.power_note),
        (f"max_power: {profile.powers[-1]:g} dBm", "no procedure can go above this"),
        (f"if_bandwidth: {format_frequency(bandwidth)}", "a narrower one gives less noise, and takes longer"),
        ("s_uncertainty: 0.01", "of a corrected S-parameter, rms; typical of standards taken to be ideal"),
        ("calibrate: {kit: ideal}", "each run asks for the open, short, load and thru; or name a kit file"),
    ]
