"""The variables that processing adds to a data set. Any other variable is copied from the input."""

from collections.abc import Mapping
from dataclasses import dataclass, replace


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


_OF_EACH_MODE = {
    "peak_gain": Variable("frequency mode", "1", "peak gain"),
    "peak_theta": Variable("frequency mode", "degree", "theta of the peak"),
    "peak_phi": Variable("frequency mode", "degree", "phi of the peak"),
    "directivity": Variable("frequency mode", "1", "directivity"),
    "efficiency": Variable("frequency mode", "1", "total efficiency"),
    "radiation_efficiency": Variable("frequency mode", "1", "radiation efficiency"),
    "beamwidth": Variable("frequency mode cut", "degree", "half-power beamwidth"),
    "front_to_back": Variable("frequency mode", "1", "front-to-back ratio"),
    "axial_ratio": Variable("frequency mode", "1", "axial ratio at the peak"),
    "cross_polar_level": Variable("frequency mode", "1", "cross-polar level in the main lobe"),
    "side_lobe_level": Variable("frequency mode", "1", "highest side lobe over the peak"),
    "handedness": Variable("frequency mode", "1", "handedness at the peak: 1 right, -1 left, 0 linear"),
    "right_hand_gain": Variable("frequency mode", "1", "right-hand circular gain at the peak"),
    "left_hand_gain": Variable("frequency mode", "1", "left-hand circular gain at the peak"),
    "envelope_correlation": Variable("frequency mode_out mode_in", "1", "envelope correlation"),
    "isolation": Variable("sweep_frequency mode", "1", "isolation"),
    "band_start": Variable("mode", "Hz", "start of the matched band"),
    "band_stop": Variable("mode", "Hz", "end of the matched band"),
    "bandwidth": Variable("mode", "Hz", "matched bandwidth"),
}

BEAM_FIGURES = {
    "field_of_view": Variable("beamformer frequency", "sr", "field of view"),
    "gain_spread": Variable("beamformer frequency", "1", "spread of gain inside the scan angle"),
    "sensitivity_spread": Variable(
        "beamformer frequency", "1", "spread of sensitivity inside the scan angle"
    ),
    "survey_speed": Variable("beamformer frequency", "m4 sr/K2", "survey speed"),
}

_OF_EACH_BEAM = {
    "gain": Variable("beamformer frequency theta phi", "1", "gain"),
    "effective_area": Variable("beamformer frequency theta phi", "m2", "effective area"),
    "sensitivity": Variable("beamformer frequency theta phi", "m2/K", "sensitivity"),
    **BEAM_FIGURES,
}

_OF_EACH_GROUP = {
    **_OF_EACH_BEAM,
    "weights": Variable("beamformer frequency mode theta phi", "1", "weights"),
    "noise_temperature": Variable("beamformer frequency theta phi", "K", "noise temperature"),
    "receiver_noise_temperature": Variable("beamformer frequency theta phi", "K", "the amplifiers' share"),
    "ixr": Variable("frequency theta phi", "1", "intrinsic cross-polarisation ratio"),
    "ixr_angle": Variable("frequency", "degree", "angle out to which IXR holds"),
}

POLARIMETER = {
    "jones": Variable("frequency output polarisation theta phi", "1/K", "Jones matrix"),
    "xpd": Variable("frequency polarisation theta phi", "1", "cross-polar discrimination"),
    "xpi": Variable("frequency output theta phi", "1", "cross-polar isolation"),
    "pair_weights": Variable("pair frequency mode output theta phi", "1", "weights"),
    "pair_sensitivity": Variable("pair frequency output theta phi", "m2/K", "sensitivity"),
    "correction_cost": Variable("frequency theta phi", "1", "share of sensitivity lost to the correction"),
}

_UNCERTAINTY = {
    "s_se_uncertainty": Variable("sweep_frequency port_out port_in", "1", "rms error of the S-parameters"),
    "s_mm_uncertainty": Variable("sweep_frequency mode_out mode_in", "1", "rms error of the S-parameters"),
    "field_se_uncertainty": Variable("frequency port theta phi component", "1", "rms error of the field"),
    "field_mm_uncertainty": Variable("frequency mode theta phi component", "1", "rms error of the field"),
    **{
        f"{name}_uncertainty": replace(own, long_name=f"standard deviation of {own.long_name}")
        for name, own in _OF_EACH_GROUP.items()
        if name in ("gain", "sensitivity", "ixr")
    },
    **{
        f"{name}_{kind}_uncertainty": replace(
            own.with_dimensions("mode", axis), long_name=f"standard deviation of {own.long_name}"
        )
        for name, own in _OF_EACH_MODE.items()
        if name
        in ("peak_gain", "directivity", "efficiency", "radiation_efficiency", "beamwidth", "axial_ratio")
        for kind, axis in (("mm", "mode"), ("se", "port"))
    },
    "peak_gain_budget_db": Variable("source frequency mode", "dB", "standard deviation of peak gain"),
    "uncertainty_budget": Variable("source frequency mode", "1", "rms field error over the peak field"),
    "isolation_floor": Variable("frequency", "1", "least credible leakage between modal patterns"),
    "s_isolation_floor": Variable("sweep_frequency", "1", "least credible coupling between modes"),
}

VARIABLES: Mapping[str, Variable] = {
    "s_mm": Variable("sweep_frequency mode_out mode_in", "1", "modal S-parameters"),
    "z_mm": Variable("mode", "ohm", "mode impedance"),
    "mode_voltage": Variable("mode port", "1", "share of each port's voltage in each mode's"),
    "field_mm": Variable("frequency mode theta phi component", "1", "modal far field"),
    **{f"{name}_mm": variable for name, variable in _OF_EACH_MODE.items()},
    **{f"{name}_se": variable.with_dimensions("mode", "port") for name, variable in _OF_EACH_MODE.items()},
    "amplifier_t_min": Variable("sweep_frequency mode", "K", "least noise temperature"),
    "amplifier_r_n": Variable("sweep_frequency mode", "ohm", "noise resistance"),
    "amplifier_gamma_opt": Variable("sweep_frequency mode", "1", "source reflection of least noise"),
    "amplifier_s": Variable("sweep_frequency mode amplifier_out amplifier_in", "1", "amplifier S-parameters"),
    "mode_noise_temperature": Variable("sweep_frequency mode", "K", "receiver noise temperature"),
    **_OF_EACH_GROUP,
    "weights_to_ports": Variable("frequency port mode", "1", "takes weights to the amplifiers' outputs"),
    "excitations_used": Variable("frequency", "1", "independent excitations that the beamformers use"),
    "subset_member": Variable("subset mode", "1", "1 where the mode is in the subset"),
    **{f"subset_{name}": v.with_dimensions("", "subset ") for name, v in _OF_EACH_GROUP.items()},
    **{f"beam_{name}": v.with_dimensions("beamformer", "beam") for name, v in _OF_EACH_BEAM.items()},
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
    "pair", "output", "polarisation",
)  # fmt: skip
"""The dimensions that processing adds. Variables along them are dropped when a result is processed again."""
