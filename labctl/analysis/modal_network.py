"""The modal transformation of a data set and its inverse, and the figures of merit of the S-parameters."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from labctl.analysis.diagnostics import Findings, at_frequencies
from labctl.analysis.pipeline import Values
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.recipe.needs import refuse_unsupported
from labctl.analysis.single_ended import SingleEnded
from labctl.arrays import ComplexArray, FloatArray
from labctl.config.model import WrongKey
from labctl.dataset import Check
from labctl.errors import InputError
from labctl.needs import Need
from labctl.physics.network import sweeps
from labctl.physics.network.modes import (
    ModeSet,
    Transformation,
    combine_patterns,
    has_isolated_impedances,
    isolated_impedances,
)

CONVERTED = "converted_from_modes"
_ROUGH_INTERPOLATION = 3e-3


@dataclass(frozen=True)
class ModalNetwork:
    """Single-ended data with its mode definitions and mode impedances."""

    data: SingleEnded
    modes: ModeSet
    z_mm: FloatArray

    @classmethod
    def of(cls, data: SingleEnded, recipe: Recipe) -> "ModalNetwork":
        """Return the network for a recipe that has passed :meth:`Recipe.check`, or raise WrongKey."""
        modes = recipe.mode_set(data.ports)
        if recipe.mode_impedances is not None:
            return cls(data, modes, np.array(recipe.mode_impedances))
        if not has_isolated_impedances(modes.voltage, data.z):
            raise WrongKey(
                "modes",
                f"on ports of {', '.join(f'{z:g}' for z in data.z)} ohm these modes couple, so they have no "
                "impedances of their own. Add 'mode_impedances', one for each mode",
            )
        return cls(data, modes, isolated_impedances(modes.voltage, data.z))

    @cached_property
    def transformation(self) -> Transformation:
        """The transformation from ports to modes."""
        return Transformation.between(self.modes.voltage, self.data.z, self.z_mm)

    @cached_property
    def is_identity(self) -> bool:
        """Whether each mode is identical to one port."""
        return bool(np.abs(self.transformation.k_aa - np.eye(self.data.ports)).max() < 1e-14)

    @cached_property
    def s_mm(self) -> ComplexArray:
        """The modal S-parameters, as ``[sweep_frequency, mode, mode]``."""
        return self.data.s if self.is_identity else self.transformation.s_matrix(self.data.s)

    @property
    def s(self) -> ComplexArray:
        """The single-ended S-matrix at each pattern frequency; NaN where the sweep does not give it."""
        return self.data.s_at_patterns

    def field_matrix(self, s: ComplexArray) -> ComplexArray:
        """Return C, with F_mm = C·F_se. On isolated lines it is known even where ``s`` is not."""
        return self.transformation.field_matrix(s if self.transformation.needs_s else np.nan_to_num(s))

    def first_mode_reflection(self, s: ComplexArray) -> ComplexArray:
        """Return the first mode's reflection with isolated mode impedances, whatever the recipe's are."""
        voltage, z = self.modes.voltage, self.data.z
        return Transformation.between(voltage, z, isolated_impedances(voltage, z)).s_matrix(s)[..., 0, 0]

    def sweep_values(self, return_loss_db: float, findings: Findings) -> Values:
        """Return the mode definitions, the modal S-parameters, and their isolation and matched bands."""
        values: Values = {"z_mm": self.z_mm, "mode_voltage": np.array(self.modes.voltage, dtype=float)}
        if len(self.data.sweep):
            values["s_mm"] = self.s_mm
            if self.data.ports > 1:
                values |= {
                    "isolation_se": sweeps.isolation(self.data.s),
                    "isolation_mm": sweeps.isolation(self.s_mm),
                }
            values |= self._matched_bands(return_loss_db, findings)
            findings.explain_gaps(values, values, "Some S-parameters were not measured.")
            self._check_interpolation(findings)
        return values

    def _matched_bands(self, level: float, findings: Findings) -> Values:
        """Return every matched band of each port and mode, and the figures of the widest."""
        bands, figures = self.data.support.coverage.sweep, ("band_start", "band_stop", "bandwidth")
        if all(own.stop - own.start < 2 for own in bands.slices):
            findings.withhold(
                (f"{figure}_{kind}" for kind in ("se", "mm") for figure in figures),
                "A band needs a sweep of more than one frequency, with no wide gap between them.",
            )
            return {}
        reflections = np.abs(np.diagonal(np.array([self.data.s, self.s_mm]), axis1=-2, axis2=-1)).swapaxes(
            1, 2
        )
        found = {at: bands.matched(reflections[at], level) for at in np.ndindex(reflections.shape[:2])}
        table = np.full((*reflections.shape[:2], max(1, *map(len, found.values())), 4), np.nan)
        for at, own in found.items():
            table[at][: len(own)] = own
        values: Values = {}
        for kind, every, sizes in zip(("se", "mm"), table, reflections, strict=True):
            names = [f"{figure}_{kind}" for figure in figures]
            widths = np.nan_to_num(every[..., 1] - every[..., 0], nan=-1)
            start, stop = every[np.arange(len(every)), widths.argmax(axis=1), :2].T
            width = np.where(np.isfinite(sizes).any(axis=-1), np.nan_to_num(stop - start), np.nan)
            values |= dict(zip(names, (start, stop, width), strict=True))
            values[f"matched_bands_{kind}"] = every[..., :2]
            values[f"matched_bands_{kind}_open"] = (every[..., 2:] == 1).astype(np.int8)
            if (width == 0).any():
                reason = f"Where the return loss never reaches {level:g} dB, there is no band."
                findings.withhold([*names[:2], f"matched_bands_{kind}"], reason)
            findings.explain_gaps(
                values, [f"matched_bands_{kind}"], "Some have fewer matched bands than others."
            )
        if (table[1, ..., 2:] == 1).any():
            findings.notes.append(
                "A matched band reaches the end of the sweep, and may be wider than stated."
            )
        return values

    def _check_interpolation(self, findings: Findings) -> None:
        data, bands = self.data, self.data.support.coverage.sweep
        inside = bands.covers(data.frequency)
        if not inside.all():
            findings.notes.append(
                f"The patterns {at_frequencies(data.frequency, ~inside)} lie outside the sweep of "
                "S-parameters, so whatever needs both is NaN there. Widen the sweep."
            )
        rougher = bands.resample(data.s, data.frequency, rough=True)
        uncertainty = np.nan_to_num(np.abs(self.s - rougher)).max(axis=(-2, -1))
        if (rough := uncertainty > _ROUGH_INTERPOLATION).any():
            finding = (
                f"The S-parameters {at_frequencies(data.frequency, rough)} are interpolated from a coarse "
                f"sweep, and may be wrong by {uncertainty.max():.2g}."
            )
            advice = "Sweep more points, or include the patterns' frequencies."
            findings.health.append(Check("interpolation", "warn", finding, advice))


def as_ports(data: SingleEnded, recipe: Recipe, findings: Findings) -> SingleEnded:
    """Apply ``from_modes``: convert a solver's modal data to single-ended data, unless already converted."""
    refuse_unsupported(recipe, data.ports, data.support.lacking(Need.S_PHASE))
    if recipe.from_modes is None or data.attrs.get(CONVERTED):
        return data
    z_se = np.broadcast_to(recipe.from_modes, data.ports).astype(float)
    z_mm = np.array(recipe.mode_impedances or data.z)
    modes = recipe.mode_set(data.ports)
    back = Transformation.between(modes.voltage, z_se, z_mm).inverse()
    s = back.s_matrix(data.s)
    values: dict[str, Any] = {"z_se": z_se, "s_se": s}
    arrays = {key: replace(a, values=values[key]) if key in values else a for key, a in data.arrays.items()}
    if len(data.frequency):
        modal_s = ModalNetwork(data, modes, z_mm).s
        if not data.has_phase or data.scale != "realised_gain" or (back.needs_s and np.isnan(modal_s).any()):
            raise InputError(
                f"{findings.name}: 'from_modes' needs patterns in realised gain with phase, and on a coupled "
                "feed S-parameters at their frequencies. Export those."
            )
        c = back.field_matrix(np.nan_to_num(modal_s))
        arrays["field_se"] = data.transformed_field(lambda rows, field: combine_patterns(c[rows], field))
    findings.notes.append(
        f"The input's ports were taken as the modes {', '.join(modes.names)}, "
        f"on {', '.join(f'{z:g}' for z in z_mm)} ohm."
    )
    return replace(data, arrays=arrays, attrs={**data.attrs, CONVERTED: 1}, z=z_se, s=s)
