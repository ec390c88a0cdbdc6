"""Two-ports between the analyser and an antenna's ports: cables, adapters and feed boards.

A fixture is ``[..., port, 2, 2]``. Its side 1 faces the analyser and its side 2 the antenna. Below, A11 to
A22 are the diagonal matrices of all ports' entries, and S is the antenna's own ``[..., n, n]``.
"""

import numpy as np

from labctl.arrays import ComplexArray, FloatArray


def line(frequency: FloatArray, delay: float, loss_db: FloatArray) -> ComplexArray:
    """Return ``[frequency, 2, 2]`` of a matched line, from its one-way delay in seconds and loss."""
    through = 10 ** (-loss_db / 20) * np.exp(-2j * np.pi * frequency * delay)
    return np.asarray(through[:, None, None] * np.array([[0, 1], [1, 0]]))


def behind_line(matched: ComplexArray, fixture: ComplexArray) -> ComplexArray:
    """Return a :func:`line` and a fixture in series, with the line on the analyser's side."""
    factors = np.stack([matched[..., 1, 0], np.ones(matched.shape[:-2])], axis=-1)
    return np.asarray(fixture * factors[..., :, None] * factors[..., None, :])


def reflects(fixture: ComplexArray) -> bool:
    """Return whether waves bounce between fixture and antenna, so that every port depends on the whole of S."""
    return bool(fixture[..., 1, 1].any())


def _diagonal(values: ComplexArray) -> ComplexArray:
    return np.asarray(values[..., None] * np.eye(values.shape[-1]))


def _bounced(s: ComplexArray, reflection: ComplexArray) -> ComplexArray:
    """Return (I − S·Γ)⁻¹·S. With no reflection, an entry that was not measured spoils no other."""
    if not reflection.any():
        return s
    return np.asarray(np.linalg.solve(np.eye(s.shape[-1]) - s * reflection[..., None, :], s))


def embedded(s: ComplexArray, fixture: ComplexArray) -> ComplexArray:
    """Return what the analyser sees: A11 + A12·(I − S·A22)⁻¹·S·A21."""
    inner = fixture[..., :, None, 0, 1] * _bounced(s, fixture[..., 1, 1]) * fixture[..., None, :, 1, 0]
    return _diagonal(fixture[..., 0, 0]) + inner


def de_embedded(measured: ComplexArray, fixture: ComplexArray) -> ComplexArray:
    """Return the antenna's own S: the inverse of :func:`embedded`."""
    inner = measured - _diagonal(fixture[..., 0, 0])
    return _bounced(inner / (fixture[..., :, None, 0, 1] * fixture[..., None, :, 1, 0]), -fixture[..., 1, 1])


def field_matrix(s: ComplexArray, fixture: ComplexArray) -> ComplexArray:
    """Return M = (I − A22·S)ᵀ·A21⁻¹, which takes the measured patterns to the antenna's own.

    A wave a from the analyser arrives, after all its reflections, as (I − A22·S)⁻¹·A21·a.
    """
    known = s if reflects(fixture) else np.nan_to_num(s)
    bounce = np.eye(s.shape[-1]) - fixture[..., :, None, 1, 1] * known
    return np.asarray(np.swapaxes(bounce, -1, -2) / fixture[..., None, :, 1, 0])


def s_slopes(s: ComplexArray, fixture: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """Return L and R, for which a small error E in the measured S-matrix becomes L·E·R in the antenna's."""
    left = field_matrix(np.swapaxes(s, -1, -2), np.swapaxes(fixture, -1, -2))
    return left, np.swapaxes(field_matrix(s, fixture), -1, -2)


def field_feedback(s: ComplexArray, fixture: ComplexArray) -> ComplexArray:
    """Return G, for which a small error dS in the antenna's S changes its patterns by −dSᵀ·G·F."""
    scaled = np.linalg.inv(field_matrix(s, fixture))
    return np.asarray((fixture[..., 1, 1] / fixture[..., 1, 0])[..., None] * scaled)
