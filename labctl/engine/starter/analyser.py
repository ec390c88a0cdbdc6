"""The analyser's section of a first station file."""

from labctl.bench.analyser_profile import analyser_profile
from labctl.errors import InputError
from labctl.sim.horns import REFERENCE_GAIN
from labctl.units import format_frequency

_LABORATORY_TOPS = (20e9, 43.5e9, 67e9, REFERENCE_GAIN[-1][0])

CommentedLine = tuple[str, str]
"""A line of the file, and its comment."""


def highest_frequency(driver: str, needed: float) -> float:
    """Return the top of the smallest model that reaches ``needed``, or else of the largest."""
    profile = analyser_profile(driver)
    tops = profile.highest_frequencies if profile else _LABORATORY_TOPS
    return next((top for top in tops if top >= needed), tops[-1])


def analyser_settings(driver: str, needed: float) -> list[CommentedLine]:
    """Return the settings that follow ``driver``, for measurements up to the frequency ``needed``."""
    top = highest_frequency(driver, needed)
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
