"""The variables that processing adds to a data set. Any other variable is copied from the input."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from labctl.figure_model import Owner
from labctl.figures import FIGURES, figures_of


@dataclass(frozen=True)
class Variable:
    """A result variable's dimensions (separated by spaces), units and axis label."""

    dimensions: str
    units: str
    long_name: str

    @property
    def dims(self) -> tuple[str, ...]:
        """The dimensions, in the order stored."""
        return tuple(self.dimensions.split())

    def with_dimensions(self, old: str, new: str) -> "Variable":
        """Return a copy with ``old`` replaced by ``new`` in its dimensions. An empty ``old`` prepends."""
        return replace(self, dimensions=self.dimensions.replace(old, new, 1 if old == "" else -1))


def _figures(*owners: Owner) -> dict[str, Variable]:
    """Return the variables of the stored figures of merit, without any prefix or ending."""
    return {
        name: Variable(
            figure.dimensions,
            figure.unit.stored,
            figure.long_name or (f"{figure.label} at the peak" if figure.at_peak else figure.label),
        )
        for name, figure in figures_of(*owners).items()
        if figure.is_stored
    }


def _with_companions(*owners: Owner) -> dict[str, Variable]:
    """Return the figures' variables under their full names, each with its uncertainty and its bound if it has them."""
    variables = {}
    for name, of_modes in _figures(*owners).items():
        figure = FIGURES[name]
        for kind, own in (("se", of_modes.with_dimensions("mode", "port")), ("mm", of_modes)):
            variables[key := figure.variable(name, kind)] = own
            if figure.uncertainty:
                variables[f"{key}_uncertainty"] = replace(
                    own, long_name=f"standard deviation of {own.long_name}"
                )
            if figure.bound:
                words = f"{own.long_name}, or its {'minimum' if figure.bound.is_minimum else 'maximum'}"
                variables[f"{key}_bound"] = replace(own, long_name=f"{words} if it is below the noise")
    return variables


BEAM_FIGURES = {name: variable for name, variable in _figures(Owner.BEAM).items() if not FIGURES[name].is_map}
_WEIGHTS = Variable("beamformer frequency mode theta phi", "1", "weights")
_OF_EACH_GROUP = {**_figures(Owner.BEAM, Owner.BEAMFORMER), "weights": _WEIGHTS}

POLARIMETER = {
    "jones": Variable("frequency output polarisation theta phi", "1/K", "Jones matrix"),
    "pair_weights": Variable("pair frequency mode output theta phi", "1", "weights"),
    **_figures(Owner.POLARIMETER),
}

_UNCERTAINTY = {
    "s_se_uncertainty": Variable("sweep_frequency port_out port_in", "1", "rms error of the S-parameters"),
    "s_mm_uncertainty": Variable("sweep_frequency mode_out mode_in", "1", "rms error of the S-parameters"),
    "field_se_uncertainty": Variable("frequency port theta phi component", "1", "rms error of the field"),
    "field_mm_uncertainty": Variable("frequency mode theta phi component", "1", "rms error of the field"),
    "peak_gain_budget_db": Variable("source frequency mode", "dB", "standard deviation of peak gain"),
    "uncertainty_budget": Variable("source frequency mode", "1", "rms field error over the peak field"),
    "isolation_floor": Variable("frequency", "1", "minimum credible leakage between modal patterns"),
    "s_isolation_floor": Variable("sweep_frequency", "1", "minimum credible coupling between modes"),
}

ELEVATIONS = tuple(range(90, -1, -10))
BY_ELEVATION = {
    "gain": "peak_gain",
    **{name: name for name in ("right_hand_gain", "left_hand_gain", "axial_ratio")},
}
"""The columns of the table against elevation, each with the figure whose needs it has."""
BY_BAND = (
    "return_loss", "isolation", "peak_gain", "directivity", "efficiency", "radiation_efficiency", "axial_ratio",
    "envelope_correlation",
)  # fmt: skip

_OFFSET = Variable("frequency mode xyz", "m", "phase centre, from the origin of the measurement")
# ``{}`` stands for ``se`` and for ``mm``.
_OF_PORTS_AND_MODES = {
    "matched_bands_{}": Variable("mode matched_band edge", "Hz", "ends of each matched band"),
    "matched_bands_{}_open": Variable(
        "mode matched_band edge", "1", "1 where the sweep ends, and the band may go on"
    ),
    "co_polar_{}": Variable(
        "mode co_polar_parameter", "1", "co-polarisation at all frequencies; angles in degrees"
    ),
    "phase_centre_offset_{}": _OFFSET,
    "phase_centre_offset_{}_uncertainty": replace(
        _OFFSET, long_name="standard deviation of the phase centre"
    ),
    **{
        f"{name}_{{}}_by_elevation": Variable("frequency mode elevation statistic", "1", FIGURES[name].label)
        for name in BY_ELEVATION
    },
    **{f"{name}_{{}}_by_band": Variable("band mode statistic", "1", FIGURES[name].label) for name in BY_BAND},
}

VARIABLES: Mapping[str, Variable] = {
    "s_mm": Variable("sweep_frequency mode_out mode_in", "1", "modal S-parameters"),
    "z_mm": Variable("mode", "ohm", "mode impedance"),
    "mode_voltage": Variable("mode port", "1", "share of each port's voltage in each mode's"),
    "field_mm": Variable("frequency mode theta phi component", "1", "modal far field"),
    **_with_companions(*(owner for owner in Owner if owner is not Owner.ANTENNA)),
    **{name.format("se"): v.with_dimensions("mode", "port") for name, v in _OF_PORTS_AND_MODES.items()},
    **{name.format("mm"): variable for name, variable in _OF_PORTS_AND_MODES.items()},
    "band_edges": Variable("band edge", "Hz", "ends of each band in which the patterns were measured"),
    "amplifier_t_min": Variable("sweep_frequency mode", "K", "minimum noise temperature"),
    "amplifier_r_n": Variable("sweep_frequency mode", "ohm", "noise resistance"),
    "amplifier_gamma_opt": Variable("sweep_frequency mode", "1", "source reflection of minimum noise"),
    "amplifier_s": Variable("sweep_frequency mode amplifier_out amplifier_in", "1", "amplifier S-parameters"),
    "weights": _WEIGHTS,
    "weights_to_ports": Variable("frequency port mode", "1", "takes weights to the amplifiers' outputs"),
    "excitations_used": Variable("frequency", "1", "independent excitations that the beamformers use"),
    "subset_member": Variable("subset mode", "1", "1 where the mode is in the subset"),
    **{f"subset_{name}": v.with_dimensions("", "subset ") for name, v in _OF_EACH_GROUP.items()},
    **{f"beam_{name}": v.with_dimensions("beamformer", "beam") for name, v in _figures(Owner.BEAM).items()},
    "active_reflection": Variable(
        "beamformer frequency mode theta phi", "1", "active reflection coefficient"
    ),
    "beam_active_reflection": Variable("beam frequency mode", "1", "active reflection coefficient"),
    "beam_weights": Variable("beam frequency mode", "1", "weights"),
    "beam_field": Variable("beam frequency theta phi component", "1", "far field"),
    "beam_noise_temperature": Variable("beam frequency", "K", "noise temperature"),
    **POLARIMETER,
    **_UNCERTAINTY,
}

AXES = (
    "mode", "mode_out", "mode_in", "cut", "amplifier_out", "amplifier_in", "beamformer", "subset", "beam",
    "pair", "output", "polarisation", "edge", "statistic", "co_polar_parameter", "elevation",
)  # fmt: skip
"""The dimensions that processing adds. Variables along them are dropped when a result is processed again."""
