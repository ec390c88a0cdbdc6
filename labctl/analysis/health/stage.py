"""The pipeline stage that runs all the health checks, using the values of earlier stages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.health import consistency
from labctl.analysis.health.power import BALANCE, ORDER, PowerBalance
from labctl.analysis.modal_network import ModalNetwork
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.provenance import inherited_entries
from labctl.analysis.recipe.sections import Symmetry
from labctl.analysis.stated_errors import StatedErrors
from labctl.arrays import real_diagonal
from labctl.dataset import Check
from labctl.needs import Need
from labctl.physics.pattern.symmetry import Operation
from labctl.support import Support


@dataclass(frozen=True)
class Health:
    """The health checks. It runs after the ports' figures; without patterns, only ``conclude`` does work."""

    network: ModalNetwork
    errors: StatedErrors
    declared: Symmetry | None
    support: Support

    @cached_property
    def _operations(self) -> dict[str, Operation]:
        if self.declared is None:
            return {}
        # Imported late, here and below, because most recipes declare no symmetry.
        from labctl.analysis.health.symmetry import operations

        return operations(self.declared, self.network.data.ports)

    def compute(self, chunk: Chunk) -> Values:
        """Return the few numbers at each frequency that the checks need."""
        fields, has_phase, grid = (
            chunk.values["fields_se"],
            self.support.has(Need.PHASE),
            self.support.coverage.grid,
        )
        values: Values = {
            "_radiated": chunk.values["radiated_se"],
            "_covers_sphere": np.full(
                len(fields), any(v.grid.covers(180) for v in chunk.layout.views if not v.is_sparse)
            ),
            "_mean_power": real_diagonal(chunk.values["min_radiated_se"]),
        }
        at_poles = consistency.pole_fields(fields, grid)
        values["_pole_variance"], values["_pole_power"] = consistency.pole_scatter(
            at_poles, grid, has_phase=has_phase
        )
        for name, operation in self._operations.items():
            values[f"_{name}"] = operation.products(fields, grid, has_phase=has_phase)
        return values

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Add the verdict of each health check that can apply to the antenna."""
        network, errors = self.network, self.errors
        data, checks = network.data, []
        is_relative_run = (
            "field_se" in data.arrays and data.arrays["field_se"].attrs.get("paths") == "uncalibrated"
        )
        if self.support.has(Need.PASSIVE):
            checks.append(consistency.passivity(network, errors))
            checks += [consistency.reciprocity(network, errors)] if data.ports > 1 else []
        if self.support.has(Need.PASSIVE) and not is_relative_run:
            with np.errstate(all="ignore"):
                checks += self._power(gathered)
        # A run's patterns hold the mean at each pole, and its calibration has judged the points behind that.
        inherited = inherited_entries(network.data.attrs, "health", findings.name)
        if not any(isinstance(entry, dict) and entry.get("name") == consistency.POLES for entry in inherited):
            checks.append(self._poles(gathered))
        if (self.declared or data.ports > 1) and self.support.has(Need.COMMON_SCALE):
            checks.append(self._symmetry(gathered))
        findings.health += checks

    def _power(self, gathered: Values) -> list[Check]:
        reason = self._why_no_power()
        has_order = self.network.data.ports > 1
        if reason:
            return [
                Check(name, "not checked", reason) for name in ((ORDER, BALANCE) if has_order else (BALANCE,))
            ]
        power = PowerBalance(
            self.network,
            self.errors,
            self.support,
            gathered["_radiated"],
            gathered["_resolved_se"],
            gathered["_covers_sphere"],
        )
        if self.network.data.scale == "directivity":
            balance = Check(
                BALANCE, "not checked", "The patterns give directivity, which says nothing of loss."
            )
        else:
            balance = power.balance()
        return [power.order(), balance] if has_order else [balance]

    def _why_no_power(self) -> str:
        if reason := self.support.why_not(Need.PATTERNS | Need.REALISED_GAIN):
            return reason
        # Part of the sphere is enough to show a port that radiates more than it accepts.
        return "" if self.support.coverage.widest.is_surface else self.support.why_not(Need.SPHERE)

    def _poles(self, gathered: Values) -> Check:
        if reason := self.support.why_not(Need.PATTERNS):
            return Check(consistency.POLES, "not checked", reason)
        return consistency.check_poles(
            gathered["_pole_variance"], gathered["_pole_power"], gathered["_mean_power"], self.network.data
        )

    def _symmetry(self, gathered: Values) -> Check:
        if self.declared is None:
            advice = "If the antenna has one, add 'symmetry' to the recipe."
            return Check("symmetry", "not checked", "The recipe declares no symmetry.", advice)
        from labctl.analysis.health.symmetry import SymmetryCheck

        products = {
            name: gathered[f"_{name}"] for name in self._operations if self.support.has(Need.PATTERNS)
        }
        deviation = gathered.get("_error_share", np.zeros(len(self.network.data.frequency)))
        return SymmetryCheck(self.declared, self._operations, self.errors, products, deviation).check()
