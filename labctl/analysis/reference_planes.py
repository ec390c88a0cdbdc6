"""De-embedding, port extension and the patterns' phase reference, applied before all other processing.

The result stores what was removed. When it is processed again, the recipe's planes and origin are therefore
relative to the data as measured, and a recipe that gives none leaves them unchanged.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from labctl.analysis.diagnostics import Findings, at_frequencies
from labctl.analysis.recipe.data_files import FixtureFile
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.recipe.sections import Extension
from labctl.analysis.single_ended import SingleEnded
from labctl.arrays import ComplexArray, FloatArray
from labctl.config.model import errors_at_key
from labctl.errors import InputError
from labctl.formats.netcdf_stream import Array
from labctl.physics.network import deembedding
from labctl.physics.network.modes import combine_patterns
from labctl.physics.pattern.phase_centre import CentreFit, shift_factors
from labctl.physics.pattern.sphere import Grid

_REMOVED = {"sweep_frequency": "fixture_s", "frequency": "fixture_s_at_patterns"}
_SIDES = ("fixture_out", "fixture_in")
_CENTRE_DIMS = ("frequency", "xyz")
_MAX_NON_RECIPROCITY = 0.1
_NEGLIGIBLE = 1e-12


def removed_fixture(data: SingleEnded, dim: str) -> ComplexArray:
    """Return the de-embedded two-ports as ``[dim, port, 2, 2]``; ideal throughs if none was removed."""
    if _REMOVED[dim] in data.arrays:
        return data.arrays[_REMOVED[dim]].read().astype(complex)
    count = len(data.frequency if dim == "frequency" else data.sweep)
    return np.tile(np.array([[0, 1], [1, 0]], dtype=complex), (count, data.ports, 1, 1))


def origin(data: SingleEnded) -> FloatArray:
    """Return the patterns' phase reference as ``[frequency, xyz]``, in metres from the measured origin."""
    stored = data.arrays.get("phase_centre")
    return stored.read().astype(float) if stored else np.zeros((len(data.frequency), 3))


def move_references(data: SingleEnded, recipe: Recipe, findings: Findings) -> SingleEnded:
    """Return the data at the recipe's reference planes and phase origin, or raise WrongKey."""
    _check_stored(data, findings.name)
    if recipe.port_extension is not None or recipe.fixtures is not None:
        data = _move_planes(data, recipe, findings)
    if recipe.phase_reference is not None:
        data = _move_origin(data, recipe, findings)
    if any(name in data.arrays for name in _REMOVED.values()):
        findings.notes.append("Port extensions or fixtures have been removed from the ports.")
    if "phase_centre" in data.arrays:
        point = ", ".join(f"{1e3 * value:z.1f}" for value in origin(data).mean(axis=0))
        varies = ", on average over frequency" if np.ptp(origin(data), axis=0).any() else ""
        findings.notes.append(f"The patterns' phase refers to the point ({point}) mm{varies}.")
    return data


def _check_stored(data: SingleEnded, name: str) -> None:
    layouts = {key: ((dim, "port", *_SIDES), (2, 2)) for dim, key in _REMOVED.items()}
    for key, (dims, ending) in (layouts | {"phase_centre": (_CENTRE_DIMS, (3,))}).items():
        array = data.arrays.get(key)
        if array and (array.dims != dims or array.shape[-len(ending) :] != ending):
            raise InputError(f"{name}: {key} is not as labctl writes it. Process the original data instead.")


def _move_planes(data: SingleEnded, recipe: Recipe, findings: Findings) -> SingleEnded:
    arrays = dict(data.arrays) | {side: Array((side,), np.array([1, 2])) for side in _SIDES}
    files = _read_fixtures(recipe, data)
    moved = data
    if len(data.sweep):
        new = _recipe_fixture(recipe, files, data.sweep)
        measured = deembedding.embedded(data.s, removed_fixture(data, "sweep_frequency"))
        moved = replace(data, s=deembedding.de_embedded(measured, new))
        arrays["s_se"] = replace(arrays["s_se"], values=moved.s)
        arrays[_REMOVED["sweep_frequency"]] = _stored_fixture("sweep_frequency", new)
    if len(data.frequency):
        new = _recipe_fixture(recipe, files, data.frequency)
        if reason := _why_not_deembeddable(moved, new):
            key = "port_extension" if recipe.fixtures is None else "fixtures"
            findings.refuse(key.replace("_", " "), reason, f"Supply that, or leave '{key}' out.")
            return data
        back = np.linalg.inv(deembedding.field_matrix(data.s_at_patterns, removed_fixture(data, "frequency")))
        matrices = deembedding.field_matrix(moved.s_at_patterns, new) @ back
        arrays["field_se"] = _mixed_field(data, matrices if data.has_phase else np.abs(matrices) + 0j)
        arrays[_REMOVED["frequency"]] = _stored_fixture("frequency", new)
    return replace(moved, arrays=arrays)


def _why_not_deembeddable(data: SingleEnded, fixture: ComplexArray) -> str:
    forward, backward = fixture[..., 1, 0], fixture[..., 0, 1]
    if (np.abs(forward / backward - 1) > _MAX_NON_RECIPROCITY).any():
        return "A pattern can be de-embedded only from a reciprocal fixture, whose S12 is its S21."
    if data.scale in ("gain", "directivity") and not np.allclose(np.abs(forward), 1):
        return f"To remove a loss or a mismatch, the patterns must be in realised gain, not {data.scale}."
    if not deembedding.reflects(fixture):
        return ""
    if not data.has_phase and data.ports > 1:
        return "A mismatched fixture mixes the ports' patterns, so removing it needs their phase."
    if (unknown := ~np.isfinite(data.s_at_patterns).all(axis=(-2, -1))).any():
        return f"Removing a mismatched fixture needs the whole S-matrix {at_frequencies(data.frequency, unknown)}."
    return ""


def _stored_fixture(dim: str, values: ComplexArray) -> Array:
    return Array((dim, "port", *_SIDES), values, {"units": "1", "long_name": "removed line and fixture"})


def _mixed_field(data: SingleEnded, matrices: ComplexArray) -> Array:
    """Return the patterns at new reference planes, given ``matrices[frequency, port, port]``."""

    def mix(rows: Any, field: ComplexArray) -> ComplexArray:
        # A port that takes nothing from another must not take its NaN either.
        missing: Any = ~np.isfinite(field)
        field = combine_patterns(matrices[rows], np.where(missing, 0, field.astype(complex)))
        field[combine_patterns(np.abs(matrices[rows]) > _NEGLIGIBLE, missing).astype(bool)] = np.nan
        return field

    return data.transformed_field(mix)


def _shifted_field(data: SingleEnded, shift: FloatArray) -> Array:
    """Return the patterns with their origin moved by ``shift[frequency, xyz]``."""
    grid = Grid(data.theta, data.phi)

    def translate(rows: slice, field: ComplexArray) -> ComplexArray:
        field = field.astype(complex)
        field *= shift_factors(data.frequency[rows], shift[rows], grid)[:, None, :, :, None]
        return field

    return data.transformed_field(translate)


def _read_fixtures(recipe: Recipe, data: SingleEnded) -> list[FixtureFile | None]:
    names = recipe.fixtures if isinstance(recipe.fixtures, tuple) else (recipe.fixtures,) * data.ports
    ports = list(zip(names, data.z.tolist(), strict=True))
    with errors_at_key("fixtures"):
        files: Mapping[Any, FixtureFile] = {(n, z): FixtureFile.read(n, z) for n, z in set(ports) if n}
    return [files.get(port) for port in ports]


def _recipe_fixture(recipe: Recipe, files: list[FixtureFile | None], frequency: FloatArray) -> ComplexArray:
    given = recipe.port_extension
    ports = []
    for extension, file in zip(
        given if isinstance(given, tuple) else (given,) * len(files), files, strict=True
    ):
        extension = extension or Extension()
        growth = np.sqrt(frequency / extension.at) if extension.at else np.ones_like(frequency)
        line = deembedding.line(frequency, extension.delay, extension.loss * growth)
        with errors_at_key("fixtures"):
            ports.append(deembedding.behind_line(line, file.at(frequency)) if file else line)
    return np.stack(ports, axis=1)


def _move_origin(data: SingleEnded, recipe: Recipe, findings: Findings) -> SingleEnded:
    if not (len(data.frequency) and data.has_phase):
        findings.notes.append("There are no patterns with phase, so 'phase_reference' is ignored.")
        return data
    old = origin(data)
    if isinstance(recipe.phase_reference, tuple):
        new = np.tile(recipe.phase_reference, (len(old), 1))
    else:
        new = _fitted_centres(data, _shifted_field(data, -old), recipe.elevation_mask, findings)
    arrays = {
        "field_se": _shifted_field(data, new - old),
        "xyz": Array(("xyz",), np.array(list("xyz"))),
        "phase_centre": Array(
            _CENTRE_DIMS, new, {"units": "m", "long_name": "origin of the patterns' phase"}
        ),
    }
    return replace(data, arrays={**data.arrays, **arrays})


def _fitted_centres(data: SingleEnded, measured: Array, mask: float | None, findings: Findings) -> FloatArray:
    fit = CentreFit(Grid(data.theta, data.phi), mask)
    if fit.axes_seen < 3:
        findings.notes.append(
            f"These directions fix only {fit.axes_seen} of the phase centre's 3 coordinates. "
            "Along the rest, the origin stays where it was."
        )
    return np.array([fit(measured.read(slice(n, n + 1))[0], hertz) for n, hertz in enumerate(data.frequency)])
