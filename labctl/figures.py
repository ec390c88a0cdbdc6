"""The table of figures of merit. A result's variables, a recipe's limits, the report and the export follow from it."""

from collections.abc import Mapping
from math import inf

from labctl.figure_model import Bound, Evenly, Figure, Owner, Rule, Shown, Unit, WeakField
from labctl.needs import Need

NUMBER = Unit("")
FRACTION = Unit("%", column="percent", factor=100, is_fraction=True, min_span=1)
DB = Unit("dB", column="db", kind="level", is_level=True, min_span=1)
DBI = Unit("dBi", column="dbi", kind="level", is_level=True, is_gain=True, min_span=1)
DBIC = Unit("dBic", column="dbic", kind="circular gain", is_level=True, is_gain=True, min_span=1)
DEGREE = Unit("°", "degree", "deg", "angle", min_span=1)
HERTZ = Unit("Hz", "Hz", "hz", "frequency")
KELVIN = Unit("K", "K", "k", "temperature", min_span=1)
MILLIMETRE = Unit("mm", "m", "mm", "length", factor=1e3, min_span=1)
NANOSECOND = Unit("ns", "s", "ns", "time", factor=1e9, min_span=1)
STERADIAN = Unit("sr", "sr", "sr")
AREA = Unit("m²", "m2", "m2")
AREA_PER_KELVIN = Unit("m²/K", "m2/K", "m2_per_k")
SURVEY_SPEED = Unit("m⁴·sr/K²", "m4 sr/K2", "m4_sr_per_k2")

_GAIN = Need.PATTERNS | Need.ABSOLUTE_SCALE
_POLARISATION = Need.PATTERNS | Need.BOTH_POLARISATIONS | Need.PHASE
_INTEGRAL = Need.PATTERNS | Need.BOTH_POLARISATIONS | Need.SPHERE
_BEAM = _GAIN | Need.REALISED_GAIN | Need.PASSIVE
_BEAM_PAIR = _BEAM | Need.BOTH_POLARISATIONS
MODE_GAIN_NEEDS = _GAIN | Need.BOTH_POLARISATIONS
"""What a limit on ``gain`` needs if it names modes, and so judges their own patterns and not a beam."""

_WITH_GAIN = Shown.GAIN_PLOT | Shown.PATTERN_TABLE | Shown.FREQUENCY_TABLE
_WITH_POLARISATION = Shown.POLARISATION_TABLE | Shown.FREQUENCY_TABLE
_WITHIN_SCAN = "within {scan_angle:g}° of the zenith"
_BEAM_MAP = "beamformer frequency theta phi"


def _minimum(description: str, above: float = -200, up_to: float = inf) -> Rule:
    return Rule("at least", f"The minimum {description}.", above, up_to)


def _maximum(description: str, above: float = -200, up_to: float = inf) -> Rule:
    return Rule("at most", f"The maximum {description}.", above, up_to)


def _hand_gain(hand: str) -> Figure:
    return Figure(
        f"{hand}-hand gain", DBIC, _GAIN | _POLARISATION,
        _minimum(f"{hand}-hand circular gain at each mode's peak or inside the scan angle, in dBic"),
        long_name=f"{hand}-hand circular gain at the peak", at_peak=True, over_cone=True,
        bound=Bound(WeakField.OTHER_HAND),
        shown=_WITH_POLARISATION | Shown.IF_ROTATING, span=40, decimals=2,
    )  # fmt: skip


def _in_service(label: str, unit: Unit, rule: Rule, needs: Need = Need.PATTERNS, note: str = "") -> Figure:
    return Figure(
        label, unit, needs, rule, needs_mounting=True, has_own_stage=True, uncertainty=True, note=note,
        errs_evenly=Evenly.INVERSE_AMPLITUDE if unit.is_level else Evenly.VALUE,
        shown=Shown.PLOT | Shown.MOUNTING_TABLE,
        why_missing="The cut that it needs was not measured far enough, or does not pass through a beam.",
    )  # fmt: skip


# fmt: off
FIGURES: Mapping[str, Figure] = {
    "return_loss": Figure(
        "return loss", DB, Need.NOTHING, _minimum("return loss of each mode, as a positive number of dB", 0),
        Owner.NETWORK, "sweep_frequency mode", is_stored=False, shown=Shown.NOWHERE,
    ),
    "vswr": Figure(
        "VSWR", NUMBER, Need.NOTHING, _maximum("voltage standing-wave ratio of each mode", 1),
        Owner.NETWORK, "sweep_frequency mode", is_stored=False, shown=Shown.NOWHERE,
    ),
    "isolation": Figure(
        "isolation", DB, Need.NOTHING,
        _minimum("isolation of each mode from all others, as a positive number of dB", 0),
        Owner.NETWORK, "sweep_frequency mode", shown=Shown.NOWHERE,
    ),
    "band_start": Figure(
        "start of the matched band", HERTZ, Need.NOTHING, None, Owner.NETWORK, "mode", shown=Shown.NOWHERE,
    ),
    "band_stop": Figure(
        "end of the matched band", HERTZ, Need.NOTHING, None, Owner.NETWORK, "mode", shown=Shown.NOWHERE,
    ),
    "bandwidth": Figure(
        "matched bandwidth", HERTZ, Need.NOTHING, _minimum("matched bandwidth of each mode", 0),
        Owner.NETWORK, "mode", short_label="bandwidth", shown=Shown.NOWHERE,
    ),
    "antenna_gain": Figure(
        "boresight realised gain", DBI, Need.NOTHING,
        _minimum("boresight gain of each antenna of a ``gain`` step, in dBi"),
        Owner.ANTENNA, "antenna gain_frequency", short_label="antenna gain", uncertainty=True,
        shown=Shown.GAIN_PLOT, decimals=2,
    ),
    "peak_gain": Figure(
        "peak gain", DBI, _GAIN, _minimum("peak realised gain of each mode, in dBi"),
        uncertainty=lambda errors: [errors.peak], errs_evenly=Evenly.AMPLITUDE, over_cone=True,
        shown=Shown.GAIN_PLOT, decimals=2,
    ),
    "peak_theta": Figure("theta of the peak", DEGREE, Need.PATTERNS, shown=Shown.NOWHERE),
    "peak_phi": Figure("phi of the peak", DEGREE, Need.PATTERNS, shown=Shown.NOWHERE),
    "directivity": Figure(
        "directivity", DBI, _INTEGRAL, _minimum("directivity of each mode, in dBi"),
        uncertainty=lambda errors: [errors.peak, errors.power.inverse()], shown=_WITH_GAIN, decimals=2,
    ),
    "efficiency": Figure(
        "total efficiency", FRACTION, _INTEGRAL | _GAIN | Need.REALISED_GAIN | Need.PASSIVE,
        _minimum("total efficiency of each mode, as a fraction or with %", 0, 1),
        short_label="efficiency", uncertainty=lambda errors: [errors.power], shown=_WITH_GAIN,
    ),
    "radiation_efficiency": Figure(
        "radiation efficiency", FRACTION, _INTEGRAL | _GAIN | Need.PASSIVE,
        _minimum("radiation efficiency of each mode, as a fraction or with %", 0, 1),
        uncertainty=lambda errors: [errors.power], shown=Shown.GAIN_PLOT,
    ),
    "beamwidth": Figure(
        "half-power beamwidth", DEGREE, Need.PATTERNS,
        _maximum("half-power beamwidth of each mode, in degrees", 0, 360),
        dimensions="frequency mode cut", short_label="beamwidth", uncertainty=lambda errors: errors.beamwidths,
        why_missing="That cut was not measured out to half power on both sides, or lies in a null.",
    ),
    "front_to_back": Figure(
        "front-to-back ratio", DB, Need.PATTERNS, _minimum("front-to-back ratio of each mode, in dB"),
        bound=Bound(WeakField.NULL, is_minimum=True),
        why_missing="The direction opposite to the peak was not measured.",
    ),
    "side_lobe_level": Figure(
        "side-lobe level", DB, Need.PATTERNS,
        _maximum("side-lobe level of each mode, as a negative number of dB", up_to=0),
        long_name="highest side lobe over the peak", is_searched=True, bound=Bound(WeakField.NULL),
        shown=Shown.PLOT | Shown.PATTERN_TABLE | Shown.FREQUENCY_TABLE,
        why_missing="The measured directions hold no side lobe: no dip parts one from the main lobe.",
    ),
    "axial_ratio": Figure(
        "axial ratio", DB, _POLARISATION,
        _maximum("axial ratio at each mode's peak or inside the scan angle, in dB", 0),
        at_peak=True, over_cone=True, uncertainty=lambda errors: [errors.axial_ratio], errs_evenly=Evenly.IMPURITY,
        bound=Bound(WeakField.MINOR_AXIS, is_minimum=True), shown=Shown.PLOT | _WITH_POLARISATION,
    ),
    "cross_polar_level": Figure(
        "cross-polar level", DB, _POLARISATION,
        _maximum("cross-polar level in each mode's main lobe or inside the scan angle, in negative dB", up_to=0),
        long_name="cross-polar level in the main lobe", note="the worst in the main lobe, down to half power",
        is_searched=True, over_cone=True, bound=Bound(WeakField.CROSS_POLAR),
        shown=Shown.PLOT | Shown.POLARISATION_TABLE,
    ),
    "handedness": Figure(
        "handedness", NUMBER, _POLARISATION,
        Rule(
            "at least", "The direction of rotation that each mode must have at its peak.",
            choices={"right": 1, "left": -1, "linear": 0},
        ),
        long_name="handedness at the peak: 1 right, -1 left, 0 linear", at_peak=True, shown=Shown.NOWHERE,
    ),
    "right_hand_gain": _hand_gain("right"),
    "left_hand_gain": _hand_gain("left"),
    "envelope_correlation": Figure(
        "envelope correlation", NUMBER, _INTEGRAL | Need.PHASE,
        _maximum("envelope correlation of each mode with any other", 0, 1),
        dimensions="frequency mode_out mode_in", shown=Shown.PLOT,
    ),
    "tilt": _in_service(
        "tilt", DEGREE, _maximum("tilt of each mode's beam below the horizon, in degrees", -90, 90),
        note="down from the horizon",
    ),
    "azimuth_beamwidth": _in_service(
        "azimuth beamwidth", DEGREE, _maximum("half-power beamwidth of each mode in azimuth, in degrees", 0, 360),
    ),
    "elevation_beamwidth": _in_service(
        "elevation beamwidth", DEGREE, _maximum("half-power beamwidth of each mode in elevation, in degrees", 0, 360),
    ),
    "sector_front_to_back": _in_service(
        "front-to-back over ±30°", DB, _minimum("ratio of each mode's peak to the most within 30° of the rear, in dB"),
        note="the peak over the most within 30° of the rear",
    ),
    "boresight_xpd": _in_service(
        "XPD on boresight", DB, _minimum("cross-polar discrimination of each mode on boresight, in dB"),
        _POLARISATION, "cross-polar discrimination",
    ),
    "sector_xpd": _in_service(
        "XPD at ±60°", DB, _minimum("cross-polar discrimination of each mode at ±60° in azimuth, in dB"),
        _POLARISATION, "cross-polar discrimination on the worse side",
    ),
    "group_delay": Figure(
        "group delay", NANOSECOND, Need.PATTERNS | Need.PHASE,
        _maximum("group delay of each mode on boresight, as a time such as 5 ns", -1e-4, 1e-4),
        has_own_stage=True, uncertainty=True, shown=Shown.PLOT, decimals=2,
        note="on boresight, or in the beam if that points elsewhere",
    ),
    "phase_centre_variation": Figure(
        "phase centre variation", MILLIMETRE, _POLARISATION,
        _maximum("departure of each mode's phase from a sphere about its phase centre, as a length such as 2 mm", 0, 1),
        has_own_stage=True, uncertainty=True, note="the largest departure from a sphere, to either side",
        shown=Shown.PLOT, decimals=2,
    ),
    "mode_noise_temperature": Figure(
        "receiver noise temperature", KELVIN, Need.PASSIVE,
        _maximum("receiver noise temperature of each mode used alone, in kelvin", 0),
        Owner.AMPLIFIER, "sweep_frequency mode", short_label="mode noise temperature", needs_receiver=True,
        note="of each mode used alone",
    ),
    "gain": Figure(
        "gain", DBI, _BEAM,
        _minimum("gain in dBi inside the scan angle: of the maximum-gain beam, or realised by each of ``modes``"),
        Owner.BEAM, _BEAM_MAP, uncertainty=True, span=20, decimals=2,
    ),
    "effective_area": Figure("effective area", AREA, _BEAM, None, Owner.BEAM, _BEAM_MAP),
    "noise_temperature": Figure(
        "noise temperature", KELVIN, _BEAM,
        _maximum("noise temperature of the maximum-SNR beam inside the scan angle, in kelvin", 0),
        Owner.BEAMFORMER, _BEAM_MAP, needs_receiver=True, colours="inferno",
    ),
    "receiver_noise_temperature": Figure(
        "receiver noise temperature", KELVIN, _BEAM, None, Owner.BEAMFORMER, _BEAM_MAP,
        long_name="the amplifiers' share", needs_receiver=True, colours="inferno",
    ),
    "sensitivity": Figure(
        "sensitivity", AREA_PER_KELVIN, _BEAM,
        _minimum("sensitivity of the maximum-SNR beam inside the scan angle, in m²/K", 0),
        Owner.BEAM, _BEAM_MAP, needs_receiver=True, uncertainty=True,
    ),
    "field_of_view": Figure(
        "field of view", STERADIAN, _BEAM, _minimum("field of view of the maximum-gain beam, in steradians", 0),
        Owner.BEAM, "beamformer frequency",
    ),
    "gain_spread": Figure(
        "spread of gain", DB, _BEAM,
        _maximum("spread of the maximum-gain beam's gain inside ``figures.scan_angle``, in dB", 0),
        Owner.BEAM, "beamformer frequency", short_label="gain spread",
        long_name="spread of gain inside the scan angle", note=_WITHIN_SCAN,
    ),
    "sensitivity_spread": Figure(
        "spread of sensitivity", DB, _BEAM,
        _maximum("spread of the maximum-SNR beam's sensitivity inside ``figures.scan_angle``, in dB"),
        Owner.BEAM, "beamformer frequency", short_label="sensitivity spread",
        long_name="spread of sensitivity inside the scan angle", note=_WITHIN_SCAN, needs_receiver=True,
    ),
    "survey_speed": Figure(
        "survey speed", SURVEY_SPEED, _BEAM, _minimum("survey speed of the maximum-SNR beam, in m⁴·sr/K²", 0),
        Owner.BEAM, "beamformer frequency", needs_receiver=True,
    ),
    "ixr": Figure(
        "IXR", DB, _BEAM_PAIR, _minimum("intrinsic cross-polarisation ratio (IXR) inside the scan angle, in dB"),
        Owner.BEAMFORMER, "frequency theta phi", long_name="intrinsic cross-polarisation ratio",
        needs_receiver=True, uncertainty=True, errs_evenly=Evenly.IMPURITY, colours="cividis",
    ),
    "ixr_angle": Figure(
        "angle to which IXR holds", DEGREE, _BEAM_PAIR,
        _minimum("angle from the zenith out to which IXR stays above ``figures.ixr``, in degrees", 0),
        Owner.BEAMFORMER, "frequency", short_label="IXR angle", note="IXR of at least {ixr:g} dB",
        needs_receiver=True,
    ),
    "xpd": Figure(
        "XPD", DB, _BEAM_PAIR, _minimum("cross-polar discrimination of the polarimeter inside the scan angle, in dB"),
        Owner.POLARIMETER, "frequency polarisation theta phi", long_name="cross-polar discrimination",
        needs_receiver=True, colours="cividis",
    ),
    "xpi": Figure(
        "XPI", DB, _BEAM_PAIR, _minimum("cross-polar isolation of the polarimeter inside the scan angle, in dB"),
        Owner.POLARIMETER, "frequency output theta phi", long_name="cross-polar isolation",
        needs_receiver=True, colours="cividis",
    ),
    "pair_sensitivity": Figure(
        "sensitivity", AREA_PER_KELVIN, _BEAM_PAIR, None, Owner.POLARIMETER, "pair frequency output theta phi",
        needs_receiver=True,
    ),
    "correction_cost": Figure(
        "sensitivity lost to the correction", FRACTION, _BEAM_PAIR, None, Owner.POLARIMETER, "frequency theta phi",
        long_name="share of sensitivity lost to the correction", needs_receiver=True, colours="inferno",
    ),
}
# fmt: on


def figures_of(*owners: Owner) -> dict[str, Figure]:
    """Return the figures that belong to any of these, in the table's order."""
    return {name: figure for name, figure in FIGURES.items() if figure.owner in owners}


def figures_shown(where: Shown) -> dict[str, Figure]:
    """Return the figures that the report shows in any of these places, in the table's order."""
    return {name: figure for name, figure in FIGURES.items() if figure.shown & where}
