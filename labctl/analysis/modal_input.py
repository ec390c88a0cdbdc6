"""The inverse transformation, for a solver's results whose "ports" are really modes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.modal_network import ModalNetwork
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.single_ended import SingleEnded
from labctl.arrays import ComplexArray
from labctl.errors import InputError
from labctl.formats.netcdf_stream import Array
from labctl.physics.modes import Transformation, combine_patterns

CONVERTED = "converted_from_modes"


@dataclass(frozen=True)
class _PortFields:
    """The ports' patterns, worked out from the modes' as each slab is read."""

    modal: Array
    matrices: ComplexArray
    dtype = np.dtype(complex)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.modal.shape

    def __getitem__(self, key: tuple[Any, ...]) -> ComplexArray:
        return combine_patterns(self.matrices[key[0]], self.modal.read(key[0]))


def as_ports(data: SingleEnded, recipe: Recipe, findings: Findings) -> SingleEnded:
    """Return true single-ended data. A result that is processed again is so already."""
    if recipe.from_modes is None or data.attrs.get(CONVERTED):
        return data
    z_se = np.broadcast_to(recipe.from_modes, data.ports).astype(float)
    z_mm = np.array(recipe.mode_impedances or data.z)
    modes = recipe.mode_set(data.ports)
    back = Transformation.between(modes.voltage, z_se, z_mm).inverse()
    s = back.s_matrix(data.s)
    values: dict[str, Any] = {"z_se": z_se, "s_se": s}
    if len(data.frequency):
        modal_s = ModalNetwork(data, modes, z_mm).s
        if not data.has_phase or data.scale != "realised_gain" or (back.needs_s and np.isnan(modal_s).any()):
            raise InputError(
                f"{findings.name}: 'from_modes' needs patterns in realised gain with phase, and on a coupled "
                "feed S-parameters at their frequencies. Export those."
            )
        values["field_se"] = _PortFields(data.arrays["field_se"], back.field_matrix(np.nan_to_num(modal_s)))
    findings.notes.append(
        f"The input's ports were taken as the modes {', '.join(modes.names)}, "
        f"on {', '.join(f'{z:g}' for z in z_mm)} ohm."
    )
    arrays = {key: replace(a, values=values[key]) if key in values else a for key, a in data.arrays.items()}
    return replace(data, arrays=arrays, attrs={**data.attrs, CONVERTED: 1}, z=z_se, s=s)
