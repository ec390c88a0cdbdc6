"""A fixture's Touchstone file, at any frequency."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labctl.analysis.diagnostics import at_frequencies
from labctl.arrays import ComplexArray, FloatArray
from labctl.config.model import WrongKey
from labctl.errors import InputError
from labctl.physics import sweeps
from labctl.physics.modes import renormalised

_LEAST_THROUGH = 1e-3


@dataclass(frozen=True)
class FixtureFile:
    """``s[sweep, 2, 2]``, on the reference impedance of the port that it stands in front of."""

    name: str
    sweep: FloatArray
    s: ComplexArray

    @classmethod
    def read(cls, name: str, z: float) -> "FixtureFile":
        from labctl.formats.touchstone.read import read_touchstone

        data = read_touchstone(Path(name))
        if data.sizes["port"] != 2:
            raise InputError(f"{name} has {data.sizes['port']} ports. Name a two-port file for each port.")
        s = renormalised(data["s_se"].values, data["z_se"].values, z)
        return cls(name, data["sweep_frequency"].values, s)

    def at(self, frequency: FloatArray) -> ComplexArray:
        """Interpolate with the delay taken out, because a long fixture turns far between its points."""
        if (outside := ~sweeps.within(frequency, self.sweep[0], self.sweep[-1])).any():
            raise InputError(
                f"{self.name} has no data {at_frequencies(frequency, outside)}. Give a file that covers those."
            )
        phase = np.unwrap(np.angle(np.nan_to_num(self.s[:, 1, 0])))
        crossings = np.array([[0, 1], [1, 0]])
        still = self.s * np.exp(-1j * phase[:, None, None] * crossings)
        turn = np.exp(1j * np.interp(frequency, self.sweep, phase)[:, None, None] * crossings)
        s = sweeps.resample_s(self.sweep, still, frequency) * turn
        passes = (np.abs(s[:, [0, 1], [1, 0]]) >= _LEAST_THROUGH).all(axis=1) & np.isfinite(s).all(
            axis=(1, 2)
        )
        if not passes.all():
            raise InputError(
                f"{self.name} passes next to nothing {at_frequencies(frequency, ~passes)}, so what lies "
                "behind it cannot be recovered. Check the file."
            )
        return np.asarray(s)


def check_fixtures(names: Sequence[str], frequencies: Sequence[float]) -> None:
    """Raise WrongKey if a fixture's file is unusable, or misses one of the frequencies."""
    try:
        for name in names:
            FixtureFile.read(name, 50.0).at(np.array(frequencies, dtype=float))
    except InputError as error:
        raise WrongKey("fixtures", str(error)) from None
