"""The first stages: scaling the ports' patterns to realised gain, and transforming them to modes.

They add ``fields_se`` and ``fields_mm`` to the chunk, as ``[frequency, n, component, direction]``.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labctl.analysis.diagnostics import UNMEASURED, Findings, at_frequencies
from labctl.analysis.modal_network import ModalNetwork
from labctl.analysis.pipeline import Chunk, Values
from labctl.arrays import ComplexArray
from labctl.dataset import Check
from labctl.needs import Need
from labctl.physics.network.noise import accepted_share
from labctl.physics.pattern.beams import combine
from labctl.physics.pattern.views import PHI, THETA

# Above this many field values, single precision halves the time and the file. It errs by about 1e-6.
_MANY_VALUES = 2_000_000
_NEGLIGIBLE = 1e-12


def as_stored(fields: ComplexArray, shape: tuple[int, int]) -> ComplexArray:
    """Reshape ``[..., component, direction]`` to the data set's layout, ``[..., θ, φ, component]``."""
    return np.stack([fields[..., 0, :], fields[..., 1, :]], axis=-1).reshape(*fields.shape[:-2], *shape, 2)


@dataclass(frozen=True)
class PortPatterns:
    """The stage that scales the ports' patterns to realised gain, where that is possible."""

    network: ModalNetwork

    @cached_property
    def scale(self) -> str:
        """The quantity that the squared magnitude of ``fields_se`` represents."""
        scale = self.network.data.scale
        convertible = scale in ("gain", "directivity") and np.isfinite(self.network.s).any()
        return "realised_gain" if convertible else scale

    def compute(self, chunk: Chunk) -> Values:
        """Return ``fields_se``, how many values of each port and component it has, and whether that is all planned."""
        data, stored = self.network.data, chunk.values["field_se"]
        count, directions = len(stored), len(data.theta) * len(data.phi)
        many = len(data.frequency) * data.ports * directions * 2 > _MANY_VALUES
        fields = np.empty((count, data.ports, 2, directions), np.complex64 if many else np.complex128)
        fields[...] = stored.reshape(count, data.ports, directions, 2).swapaxes(-1, -2)
        if data.polarisation == "total":
            # The first component holds all of the power, so nothing is missing from the second.
            fields[:, :, 1] = 0 * fields[:, :, 0]
        measured = np.full(fields.shape[:-1], directions)
        if not np.isfinite(fields.view(fields.real.dtype)).all():
            known = np.isfinite(fields)
            fields[~known], measured = np.nan, known.sum(axis=-1)
        if self.scale != data.scale:
            fields *= np.sqrt(accepted_share(self.network.s[chunk.rows]))[..., None, None]
        complete = (measured == directions).all(axis=(1, 2))
        if data.support.coverage.is_recorded and not complete.all():
            complete = np.full(count, data.finished)
            for view in (view for view in chunk.layout.views if not view.is_sparse):
                held = (view.components.ravel() & np.array([[THETA], [PHI]])) > 0
                complete &= np.isfinite(fields[..., view.places][..., held]).all(axis=(1, 2))
        return {"fields_se": fields, "_measured": measured, "_complete": complete}

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Report incomplete patterns, and any input scale other than realised gain."""
        data, measured = self.network.data, gathered["_measured"]
        directions = len(data.theta) * len(data.phi)
        share = measured.mean() / directions
        if len(data.support.coverage.step_components) > 1 and share < 1 and gathered["_complete"].all():
            findings.notes.append(
                "The steps differ in their directions or frequencies, so the patterns are NaN where no step measured. "
                "Each figure is taken from the steps that support it."
            )
        # The figures have a note of their own on a pattern that is whole in one polarisation.
        elif share < 1 and not (data.finished and (measured.sum(axis=-1) == directions).all()):
            cause = "The patterns are not complete" if data.finished else "The run is unfinished"
            findings.notes.append(
                f"{cause}: {np.floor(1000 * share) / 10:g} % of the field values were measured. "
                "Whatever needs the rest is NaN."
            )
        if self.scale != data.scale:
            loss = ", taking the antenna as lossless" if data.scale == "directivity" else ""
            finding = (
                f"The patterns give {data.scale}. Each was scaled to realised gain by the power that its "
                f"port accepts, 1 − Σ|S_kn|²{loss}."
            )
            findings.health.append(Check("absolute scale", "warn", finding, "Import realised gain instead."))
        elif data.arrays["field_se"].attrs.get("paths") == "uncalibrated":
            findings.notes.append(
                "There is no reference antenna, so the patterns are relative. Their level is the analyser's reading, "
                "which includes the cables and the range, and does not compare between frequencies or range cables."
            )
        elif self.scale != "realised_gain":
            finding = (
                "The patterns have no absolute scale, so there is no gain, efficiency or beamformer."
                if self.scale == "relative"
                else f"The patterns give {self.scale}, and no S-parameters turn it into realised gain."
            )
            advice = "Import patterns in realised gain, or calibrate them against a reference antenna."
            findings.health.append(Check("absolute scale", "warn", finding, advice))


@dataclass(frozen=True)
class ModePatterns:
    """The stage that computes the modal patterns, F_mm = C·F_se."""

    network: ModalNetwork
    port_scale: str

    @property
    def scale(self) -> str:
        """The quantity that ``|fields_mm|²`` represents. Only realised-gain patterns sum to an absolute one."""
        keeps = self.network.is_identity or self.port_scale == "realised_gain"
        return self.port_scale if keeps else "relative"

    def is_possible(self, findings: Findings) -> bool:
        """Return whether the modal patterns can be computed. If not, refuse with the reason."""
        data = self.network.data
        if not data.support.has(Need.PHASE) and data.ports > 1 and not self.network.is_identity:
            finding = "The patterns have no phase, and a mode's pattern is a complex sum of the ports'."
            advice = "Measure with phase, or leave 'modes' and 'mode_impedances' out for each port's figures."
        elif not data.support.has(Need.COMMON_SCALE) and not self.network.is_identity:
            finding = data.support.why_not(Need.COMMON_SCALE)
            advice = "Measure with a reference antenna, or leave 'modes' and 'mode_impedances' out."
        elif self.network.transformation.needs_s and not np.isfinite(self.network.s).any() and data.finished:
            finding = "With these mode impedances, the patterns need S-parameters at their own frequencies."
            advice = "Import those too, or leave 'mode_impedances' out."
        else:
            return True
        findings.refuse("modal transformation", finding, advice)
        findings.withhold(["field_mm"], finding)
        return False

    def compute(self, chunk: Chunk) -> Values:
        """Return the modes' patterns, and ``to_modes``, which is C."""
        data, fields = self.network.data, chunk.values["fields_se"]
        c = self.network.field_matrix(self.network.s[chunk.rows])
        if self.network.is_identity:
            modal = fields
        elif chunk.is_whole:
            modal = combine(c, fields)
        else:
            # A mode that takes nothing from a port must not take its NaN either.
            modal = combine(c, np.nan_to_num(fields))
            spoilt = combine((np.abs(c) > _NEGLIGIBLE).astype(complex), np.isnan(fields).astype(fields.dtype))
            modal[spoilt != 0] = np.nan
        shape = len(data.theta), len(data.phi)
        return {"fields_mm": modal, "field_mm": as_stored(modal, shape), "to_modes": c}

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Refuse data that lacks a port's pattern, and report where the S-parameters are missing."""
        network, data = self.network, self.network.data
        absent = np.flatnonzero(~gathered["_measured"].any(axis=(0, 2))) + 1
        if len(absent) and data.finished and not network.is_identity:
            findings.refuse(
                "modal transformation",
                f"There is no pattern for port {', '.join(map(str, absent))}, and the modes cannot be "
                "made from a subset of the ports.",
                "Add the missing patterns, or leave 'modes' out for each port's figures.",
            )
        if (gathered["_measured"] < len(data.theta) * len(data.phi)).any():
            findings.withhold(["field_mm"], UNMEASURED)
        unknown = ~np.isfinite(network.s).all(axis=(-2, -1))
        if unknown.any() and (network.transformation.needs_s or self.port_scale != data.scale):
            reason = f"There are no S-parameters {at_frequencies(data.frequency, unknown)}."
            findings.withhold(["field_mm"], reason)
