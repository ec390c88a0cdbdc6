"""Fixtures in front of an antenna, and what an analyser then sees, by solving the whole circuit."""

import numpy as np


def mismatched(frequency, ports):
    """Return ``[frequency, port, 2, 2]``: lossy, reciprocal, and different on each side and port."""
    n = np.arange(ports)
    turn = np.exp(-2j * np.pi * np.asarray(frequency)[:, None] * (0.3e-9 + 0.1e-9 * n))
    through = (0.8 - 0.05 * n) * turn
    entries = [0.2 * np.exp(1j * n) * turn, through, through, 0.25 * np.exp(-2j * n) * turn]
    return np.stack(entries, axis=-1).reshape(-1, ports, 2, 2)


def write_files(folder, frequency, fixture):
    paths = [folder / f"fixture{n + 1}.s2p" for n in range(fixture.shape[1])]
    for path, s in zip(paths, fixture.swapaxes(0, 1), strict=True):
        columns = np.ascontiguousarray(s.swapaxes(1, 2)).reshape(-1, 4).view(float)
        np.savetxt(path, np.column_stack([frequency, columns]), header="Hz S RI R 50")
    return [str(path) for path in paths]


def _waves(s, fixture):
    """Return the waves into the antenna and back to the analyser, for a unit wave at each outer port."""
    (a11, a12), (a21, a22) = np.moveaxis(fixture, (-2, -1), (0, 1))[..., None] * np.eye(s.shape[-1])
    inward = a21
    for _ in range(60):
        inward = a21 + a22 @ s @ inward
    return inward, a11 + a12 @ s @ inward


def behind(data, fixture_at):
    """Return the data set as measured through ``fixture_at(frequencies)``. Its patterns are on sweep points."""
    _, seen = _waves(data.s_se.values, fixture_at(data.sweep_frequency.values))
    s = data.s_se.sel(sweep_frequency=data.frequency.values).values
    inward, _ = _waves(s, fixture_at(data.frequency.values))
    field = np.einsum("fkn,fktpc->fntpc", inward, data.field_se.values)
    return data.assign(s_se=data.s_se.copy(data=seen), field_se=data.field_se.copy(data=field))
