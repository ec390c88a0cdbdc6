"""The compact tables of the built-in antennas, which ``tools/make_antenna_tables.py`` writes.

The patterns of all ports and frequencies are mixes of a few dozen shapes. Each shape is a Fourier
series of Eθ and Eφ on the doubled sphere, where θ runs on through 360°. Values are rounded to
integers, which compress well because most terms of the series are tiny.
"""

from importlib.resources import files
from pathlib import Path

import numpy as np

from labctl.arrays import ComplexArray, FloatArray, IntArray
from labctl.errors import LabctlError
from labctl.sim.antenna.data import AntennaData, PatternTable
from labctl.sim.antenna.spectrum import Scattering
from labctl.sim.antenna.sphere import TableGrid, cartesian

TABLE_VERSION = 1
# The ending of an antenna's name that puts it on an infinite ground. Its table includes the ground's image.
ON_GROUND = "-infinite-ground"
_S_STEP = 1e-7
_TERM_STEP = 4e-6
_MIX_STEP = 5e-6
# The rms field of the weakest shape that is kept, summed over ports and frequencies.
_WEAKEST_SHAPE = 3e-4
_POINTS_ROUND = 72


def read_antenna_table(name: str) -> AntennaData:
    """Return a built-in antenna."""
    with (files("labctl.sim") / "tables" / f"{name}.npz").open("rb") as file, np.load(file) as table:
        if table["version"] != TABLE_VERSION:
            raise LabctlError(
                f"The table of the antenna '{name}' is from another labctl. Install labctl again."
            )
        frequencies, sizes = table["frequencies"], table["sizes"]
        s = _complex(table["s"]) * _S_STEP
        mix = _complex(table["mix"]) * _MIX_STEP / sizes
        terms = _complex(table["terms"]) * _TERM_STEP
    phi = np.arange(_POINTS_ROUND) * 360 / _POINTS_ROUND
    on_ground = name.endswith(ON_GROUND)
    theta = phi[: _POINTS_ROUND // (4 if on_ground else 2) + 1]
    orders = np.fft.fftfreq(len(terms), 1 / len(terms))
    waves = np.exp(1j * np.outer(np.radians(phi), orders))
    shapes = np.einsum("tn,pm,nmsc->tpsc", waves[: len(theta)], waves, terms, optimize=True)
    grid = TableGrid(theta, phi, np.ones(shapes.shape[:2], dtype=bool), on_ground)
    patterns = PatternTable(frequencies, grid, cartesian(theta, phi, shapes), mix)
    return AntennaData(Scattering(frequencies, s), True, patterns)


def write_table(path: Path, frequencies: FloatArray, s: ComplexArray, field: ComplexArray) -> None:
    """Write ``s[f, port, port]`` and ``field[f, port, theta, phi, (θ, φ)]``, each angle even round 360°."""
    terms = np.fft.fft2(field, axes=(2, 3), norm="forward")
    mix, sizes, shapes = np.linalg.svd(
        terms.reshape(field.shape[0] * field.shape[1], -1), full_matrices=False
    )
    kept = sizes > _WEAKEST_SHAPE
    mix, sizes, shapes = mix[:, kept], sizes[kept], shapes[kept]
    np.savez_compressed(
        path,
        version=TABLE_VERSION,
        frequencies=frequencies,
        sizes=sizes,
        s=_integers(s / _S_STEP),
        mix=_integers((mix * sizes).reshape(*field.shape[:2], -1) / _MIX_STEP),
        terms=_integers(
            np.moveaxis((sizes[:, None] * shapes).reshape(-1, *field.shape[2:]), 0, 2) / _TERM_STEP
        ),
    )


def _integers(values: ComplexArray) -> IntArray:
    return np.rint([values.real, values.imag]).astype(np.int32)


def _complex(parts: IntArray) -> ComplexArray:
    return np.asarray(parts[0] + 1j * parts[1])
