"""The recipe key ``rotate``.

The result stores the rotation. When it is processed again, the recipe's turns therefore count from the axes that the
data was measured in, and a recipe that gives none leaves the patterns as they are.
"""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labctl.analysis.diagnostics import Findings, graded, in_decibels
from labctl.analysis.near_field.archive import attributes_after_fit
from labctl.analysis.near_field.scan import frequency_chunks
from labctl.analysis.provenance import stored_json
from labctl.analysis.recipe.gate_and_turns import Turn
from labctl.analysis.reference_planes import origin
from labctl.analysis.single_ended import SingleEnded
from labctl.arrays import BoolArray, ComplexArray, FloatArray
from labctl.dataset import Check
from labctl.errors import InputError
from labctl.formats.netcdf_stream import Array, Variables
from labctl.physics.pattern.resampling import POINTS
from labctl.physics.pattern.rotation import Turning, keeps_the_poles, rotation_matrix, turned_grid
from labctl.physics.pattern.sphere import Grid
from labctl.physics.pattern.views import BOTH, View

# The error of interpolation, over the peak field, above which the check warns and above which the turn is refused.
_WARNS, _FAILS = 0.01, 0.2
_NOT_TURNED = (
    "Leave 'rotate' out, or turn by angles that take the measured directions to others of the same kind."
)


def rotated(data: SingleEnded, turns: Sequence[Turn], findings: Findings) -> SingleEnded:
    """Return the data with its patterns turned. What cannot be done is refused through ``findings``."""
    if not len(data.frequency):
        findings.notes.append("There are no patterns, so 'rotate' is ignored.")
        return data
    total = rotation_matrix((turn.about, turn.by) for turn in turns)
    matrix = total @ _stored_rotation(data, findings.name).T
    if np.allclose(matrix, np.eye(3), atol=1e-9):
        return data
    plan = _Plan(data, matrix)
    if not plan.given.any():
        finding = (
            "The patterns cannot be turned so. A cut must become a cut of constant theta or phi, and a turn that "
            "mixes the polarisations needs both."
        )
        findings.refuse("rotation", finding, _NOT_TURNED)
        return data
    error = plan.error()
    finding = f"The steps in angle let the turned patterns be interpolated to about {in_decibels(error)} of the peak."
    if error > _FAILS:
        findings.refuse("rotation", f"{finding} That is too coarse.", _NOT_TURNED)
        return data
    check = graded(
        "rotation", warns=error > _WARNS, fails=False, finding=finding, advice="Measure in finer steps."
    )
    checks: list[Check] = [check] if error > 1e-12 else []
    words = ", then ".join(f"by {turn.by:g}° about {turn.about}" for turn in turns) or "back"
    attrs = attributes_after_fit(data, findings, checks, [f"The patterns are turned {words}.", *plan.notes()])
    arrays = _other_variables(data, plan, matrix)
    field = data.transformed_field(plan.turn, (len(data.frequency), data.ports, *plan.grid.shape, 2))
    about = {**field.attrs, "rotation": json.dumps(total.tolist())}
    arrays["field_se"] = replace(
        field,
        attrs=about | ({} if plan.polarisation == data.polarisation else {"polarisation": plan.polarisation}),
    )
    return replace(data, arrays=arrays, attrs=attrs, theta=plan.grid.theta, phi=plan.grid.phi)


def _stored_rotation(data: SingleEnded, name: str) -> FloatArray:
    stored = stored_json(data.arrays["field_se"].attrs, "rotation", np.eye(3).tolist(), name)
    try:
        return np.array(stored, dtype=float).reshape(3, 3)
    except (TypeError, ValueError):
        raise InputError(
            f"{name}: its rotation is not as labctl writes it. Process the original data."
        ) from None


class _Plan:
    """How each frequency's pattern is turned: from a whole surface if a step measured one, or else from all it has."""

    def __init__(self, data: SingleEnded, matrix: FloatArray) -> None:
        self._data, self._matrix = data, matrix
        whole = data.support.coverage.grid
        self._everything = View.of(whole, np.full(whole.shape, BOTH, np.int8))
        self._doubtful = _beside_missing_cap(data)
        self._views: list[View] = []
        known: dict[View, BoolArray] = {}
        self._leaves_steps_out = False
        for rows in frequency_chunks(data.arrays["field_se"].shape):
            field = data.arrays["field_se"].read(rows)
            for part, layout in data.support.coverage.pieces(rows, field):
                view = self._source(layout.main)
                self._views += [view] * (part.stop - part.start)
                own = field[part.start - rows.start : part.stop - rows.start]
                held = np.isfinite(self._samples(view, part, own)).any(axis=(0, 1))
                known[view] = np.asarray(known.get(view, False) | held)
                self._leaves_steps_out |= view is not self._everything and len(layout.views) > 1
        main = max(known, key=lambda view: (view is not self._everything, view.rank))
        self.grid, self._lost = turned_grid(main.grid, np.asarray(known[main].any(axis=-1)), matrix)
        self.polarisation, self._had_gaps = (
            data.polarisation,
            not main.grid.covers(180) or not known[main].all(),
        )
        self.given = np.zeros((0, 2), dtype=bool)
        """``[view, θ, φ, component]``: what the turned patterns have."""
        if all(self.grid.shape):
            self._trim(known)

    def _source(self, main: View) -> View:
        is_relabelled = (
            keeps_the_poles(self._matrix) and len(self._data.support.coverage.step_components) == 1
        )
        fills = main.grid.is_surface and main.is_complete and not main.is_sparse
        return main if fills and main.grid is not main.whole and not is_relabelled else self._everything

    def _trim(self, known: dict[View, BoolArray]) -> None:
        """Find what the turn gives, and leave the rows and columns that would be empty out of the grid."""
        self._turnings = {view: self._turning(view) for view in known}
        if not self._data.has_phase:
            kinds = {
                self._turnings[view].polarisation_without_phase(
                    self.polarisation, np.asarray(held.any(axis=-1))
                )
                for view, held in known.items()
            }
            self.polarisation = "total" if "total" in kinds else self.polarisation
        marks = (
            self._apply(self._turnings[view], np.where(held, 1 + 0j, np.nan)) for view, held in known.items()
        )
        self.given = np.array([np.isfinite(mark) for mark in marks])
        rows, columns = self.given.any(axis=(0, 2, 3)), self.given.any(axis=(0, 1, 3))
        if np.any(rows) and not (np.all(rows) and np.all(columns)):
            self.grid, self.given = (
                Grid(self.grid.theta[rows], self.grid.phi[columns]),
                self.given[:, rows][:, :, columns],
            )
            self._turnings = {view: self._turning(view) for view in known}

    def _turning(self, view: View, points: int = POINTS) -> Turning:
        return Turning(view.grid, self.grid.axes.reshape(-1, 3, 3) @ self._matrix, points)

    def _samples(self, view: View, rows: slice, field: ComplexArray) -> ComplexArray:
        if self._doubtful[rows].any():
            field = np.where(self._doubtful[rows, None, :, None, None], np.nan, field)
        return np.moveaxis(view.take(np.moveaxis(field, -1, 0)), 0, -1)

    def _apply(self, turning: Turning, field: ComplexArray) -> ComplexArray:
        data = self._data
        new = (
            turning.fields(field)
            if data.has_phase
            else turning.magnitudes(field, data.polarisation, self.polarisation)
        )
        return new.reshape(*field.shape[:-3], *self.grid.shape, 2)

    def turn(self, rows: slice, field: ComplexArray) -> ComplexArray:
        """Return the turned ``field[frequency, port, θ, φ, component]`` of these frequencies."""
        new = np.empty((*field.shape[:2], *self.grid.shape, 2), complex)
        for at, row in enumerate(range(len(self._views))[rows]):
            samples = self._samples(view := self._views[row], slice(row, row + 1), field[at : at + 1])[0]
            for port, own in enumerate(samples):
                new[at, port] = self._apply(self._turnings[view], own)
        return new

    def error(self) -> float:
        """Return the likely error of interpolation over the peak, from a rougher one at a few frequencies."""
        worst, count = 0.0, len(self._views)
        for row in {0, count // 2, count - 1}:
            rows, view = slice(row, row + 1), self._views[row]
            samples = self._samples(view, rows, self._data.arrays["field_se"].read(rows))
            fine, rough = (
                self._apply(own, samples) for own in (self._turnings[view], self._turning(view, POINTS - 2))
            )
            # Magnitudes are interpolated as powers, and a small error of power is large only beside a null.
            change, size = (
                (fine - rough, samples) if self._data.has_phase else ((fine**2 - rough**2) / 2, samples**2)
            )
            worst = max(worst, np.nan_to_num(np.abs(change)).max() / (np.nan_to_num(np.abs(size)).max() or 1))
        return float(worst)

    def notes(self) -> list[str]:
        """Return a sentence on each thing that the turn loses."""
        sentences = {
            "Without phase, the polarisations cannot be kept apart in the new axes, so their total is given.": (
                self.polarisation != self._data.polarisation
            ),
            f"{100 * self._lost:.0f} % of the directions then lie on no cut of constant θ or φ, and are left out.": (
                self._lost > 0
            ),
            "Where a step measured a whole surface, only that step is turned and kept.": self._leaves_steps_out,
            "The directions where the far field is not valid are left out.": self._doubtful.any(),
            "What would rest on directions or a polarisation that were not measured is NaN. For figures that need "
            "the sphere, process the data without 'rotate'.": (
                self._had_gaps and not keeps_the_poles(self._matrix) and not self.given[..., 0].all()
            ),
        }
        return [sentence for sentence, holds in sentences.items() if holds]


def _beside_missing_cap(data: SingleEnded) -> BoolArray:
    """Return ``[frequency, θ]``: the rings of a transformed scan that rest on a cap which was not scanned."""
    if "near_missing_cap" in data.arrays:
        return np.asarray(data.arrays["near_missing_cap"].read() > 0)
    if "far_field_valid" not in data.arrays:
        return np.zeros((len(data.frequency), len(data.theta)), dtype=bool)
    valid = data.arrays["far_field_valid"].read() > 0
    return np.asarray(~valid & valid.any(axis=1, keepdims=True))


def _other_variables(data: SingleEnded, plan: _Plan, matrix: FloatArray) -> Variables:
    """Return the variables that still hold in the new axes."""
    keeps_steps = data.support.coverage.is_recorded and plan.given.all()
    gone = {"theta", "phi", "component", *(() if keeps_steps else ("pattern_step",))}
    arrays = {
        name: own for name, own in data.arrays.items() if name == "component" or not gone & set(own.dims)
    }
    arrays |= {name: replace(data.arrays[name], values=getattr(plan.grid, name)) for name in ("theta", "phi")}
    if keeps_steps:
        steps = data.arrays["step_components"]
        arrays["step_components"] = Array(
            steps.dims, np.full((steps.shape[0], *plan.grid.shape), BOTH, np.int8)
        )
    if "phase_centre" in arrays and arrays["phase_centre"].shape[-1:] == (3,):
        arrays["phase_centre"] = replace(arrays["phase_centre"], values=origin(data) @ matrix.T)
    return arrays
