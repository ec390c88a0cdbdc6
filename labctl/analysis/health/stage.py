"""The pipeline stage that runs all the health checks, using the values of earlier stages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labctl.analysis.diagnostics import Findings, needs_realised_gain, needs_sphere
from labctl.analysis.health import consistency
from labctl.analysis.health.power import BALANCE, ORDER, PowerBalance
from labctl.analysis.modal_network import ModalNetwork
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.provenance import inherited_entries
from labctl.analysis.recipe.sections import Symmetry
from labctl.analysis.stated_errors import StatedErrors
from labctl.arrays import real_diagonal
from labctl.dataset import Check
from labctl.physics.pattern.sphere import Grid
from labctl.physics.pattern.symmetry import Operation

_NO_PATTERNS = "There are no patterns."


@dataclass(frozen=True)
class Health:
    """The health checks. It runs after the ports' figures; without patterns, only ``conclude`` does work."""

    network: ModalNetwork
    errors: StatedErrors
    declared: Symmetry | None
    grid: Grid | None = None
    scale: str = "relative"

    @cached_property
    def _operations(self) -> dict[str, Operation]:
        if self.declared is None:
            return {}
        # Imported late, here and below, because most recipes declare no symmetry.
        from labctl.analysis.health.symmetry import operations

        return operations(self.declared, self.network.data.ports)

    def compute(self, chunk: Chunk) -> Values:
        """Return the few numbers at each frequency that the checks need."""
        if self.grid is None:
            return {}
        fields, has_phase = chunk.values["fields_se"], self.network.data.has_phase
        values: Values = {
            "_radiated": chunk.values.get("radiated_se", chunk.values["min_radiated_se"]),
            "_mean_power": real_diagonal(chunk.values["min_radiated_se"]),
        }
        at_poles = consistency.pole_fields(fields, self.grid)
        values["_pole_variance"], values["_pole_power"] = consistency.pole_scatter(
            at_poles, self.grid, has_phase=has_phase
        )
        for name, operation in self._operations.items():
            values[f"_{name}"] = operation.products(fields, self.grid, has_phase=has_phase)
        return values

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Add the verdict of each health check that can apply to the antenna."""
        network, errors = self.network, self.errors
        data, checks = network.data, []
        if not data.is_active:
            checks.append(consistency.passivity(network, errors))
            checks += [consistency.reciprocity(network, errors)] if data.ports > 1 else []
        if not (data.is_active or data.has_uncalibrated_paths):
            with np.errstate(all="ignore"):
                checks += self._power(gathered)
        # A run's patterns hold the mean at each pole, and its calibration has judged the points behind that.
        inherited = inherited_entries(network.data.attrs, "health", findings.name)
        if not any(isinstance(entry, dict) and entry.get("name") == consistency.POLES for entry in inherited):
            checks.append(self._poles(gathered))
        if (self.declared or data.ports > 1) and not (data.has_uncalibrated_paths and data.ports > 1):
            checks.append(self._symmetry(gathered))
        findings.health += checks

    def _power(self, gathered: Values) -> list[Check]:
        reason = self._why_no_power()
        has_order = self.network.data.ports > 1
        if reason or self.grid is None:
            return [
                Check(name, "not checked", reason) for name in ((ORDER, BALANCE) if has_order else (BALANCE,))
            ]
        power = PowerBalance(
            self.network, self.errors, self.grid, gathered["_radiated"], gathered["_resolved_se"]
        )
        if self.network.data.scale == "directivity":
            balance = Check(
                BALANCE, "not checked", "The patterns give directivity, which says nothing of loss."
            )
        else:
            balance = power.balance()
        return [power.order(), balance] if has_order else [balance]

    def _why_no_power(self) -> str:
        if self.grid is None:
            return _NO_PATTERNS
        if self.scale != "realised_gain":
            return needs_realised_gain(self.scale)
        return "" if self.grid.is_surface else needs_sphere(self.grid)

    def _poles(self, gathered: Values) -> Check:
        if self.grid is None:
            return Check(consistency.POLES, "not checked", _NO_PATTERNS)
        return consistency.check_poles(
            gathered["_pole_variance"], gathered["_pole_power"], gathered["_mean_power"]
        )

    def _symmetry(self, gathered: Values) -> Check:
        if self.declared is None:
            advice = "If the antenna has one, add 'symmetry' to the recipe."
            return Check("symmetry", "not checked", "The recipe declares no symmetry.", advice)
        from labctl.analysis.health.symmetry import SymmetryCheck

        products = {name: gathered[f"_{name}"] for name in self._operations if self.grid}
        deviation = gathered.get("_error_share", np.zeros(len(self.network.data.frequency)))
        return SymmetryCheck(self.declared, self._operations, self.errors, products, deviation).check()
