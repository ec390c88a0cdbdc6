"""Reading and validating the data files that a recipe names: fixtures, amplifiers and brightness tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from labctl.analysis.diagnostics import at_frequencies
from labctl.analysis.recipe.sections import Amplifier, Brightness
from labctl.analysis.recipe.values import FrequencyTable
from labctl.arrays import ComplexArray, FloatArray
from labctl.config.model import errors_at_key
from labctl.errors import InputError
from labctl.physics.network import sweeps
from labctl.physics.network.modes import renormalised
from labctl.units import format_frequency

MATCHED_AMPLIFIER = {"s11": 0, "s12": 0, "s21": 1, "s22": 0}
_MIN_TRANSMISSION = 1e-3


def _read_two_port(name: str, z: float, advice: str) -> tuple[Any, ComplexArray]:
    """Return a two-port Touchstone file's data set, and its S-parameters renormalised to ``z``."""
    from labctl.formats.touchstone.read import read_touchstone

    data = read_touchstone(Path(name))
    if data.sizes["port"] != 2:
        raise InputError(f"{name} has {data.sizes['port']} ports. {advice}")
    return data, renormalised(data["s_se"].values, data["z_se"].values, z)


@dataclass(frozen=True)
class FixtureFile:
    """A fixture's S-parameters ``s[sweep, 2, 2]``, renormalised to the impedance of its antenna port."""

    name: str
    sweep: FloatArray
    s: ComplexArray

    @classmethod
    def read(cls, name: str, z: float) -> "FixtureFile":
        data, s = _read_two_port(name, z, "Name a two-port file for each port.")
        return cls(name, data["sweep_frequency"].values, s)

    def at(self, frequency: FloatArray) -> ComplexArray:
        """Interpolate S with the delay removed, because a long fixture's phase turns fast between points."""
        if (outside := ~sweeps.within(frequency, self.sweep[0], self.sweep[-1])).any():
            raise InputError(
                f"{self.name} has no data {at_frequencies(frequency, outside)}. Give a file that covers those."
            )
        phase = np.unwrap(np.angle(np.nan_to_num(self.s[:, 1, 0])))
        crossings = np.array([[0, 1], [1, 0]])
        still = self.s * np.exp(-1j * phase[:, None, None] * crossings)
        turn = np.exp(1j * np.interp(frequency, self.sweep, phase)[:, None, None] * crossings)
        s = sweeps.resample_s(self.sweep, still, frequency) * turn
        passes = (np.abs(s[:, [0, 1], [1, 0]]) >= _MIN_TRANSMISSION).all(axis=1) & np.isfinite(s).all(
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
    with errors_at_key("fixtures"):
        for name in names:
            FixtureFile.read(name, 50.0).at(np.array(frequencies, dtype=float))


def check_amplifiers(amplifiers: Sequence[Amplifier], frequencies: Sequence[float]) -> None:
    """Raise InputError if an amplifier's file is unusable, or its data misses one of the frequencies."""
    frequency = np.asarray(frequencies, dtype=float)
    for amplifier in dict.fromkeys(amplifiers):
        for key, value in amplifier_parameters(amplifier, 50.0).items():
            if not isinstance(value, FrequencyTable):
                continue
            start, stop = value.frequencies[0], value.frequencies[-1]
            if (outside := ~sweeps.within(frequency, start, stop)).any():
                raise InputError(
                    f"the amplifier's {key} is known from {format_frequency(start)} to "
                    f"{format_frequency(stop)}, but there are patterns {at_frequencies(frequency, outside)}. "
                    "Give data that covers them."
                )


def amplifier_parameters(amplifier: Amplifier, z: float) -> dict[str, Any]:
    typed = {key: value for key, value in amplifier if value is not None and key != "file"}
    parameters = MATCHED_AMPLIFIER | (_read_amplifier(amplifier.file, z) if amplifier.file else {}) | typed
    if "nf_min" in parameters:
        parameters.pop("t_min", None)
    if not ({"r_n", "gamma_opt"} <= set(parameters) and {"t_min", "nf_min"} & set(parameters)):
        raise InputError(f"{amplifier.file} has no noise data. Add t_min, r_n and gamma_opt beside 'file'.")
    gain = parameters["s21"]
    if not np.all(gain.values if isinstance(gain, FrequencyTable) else gain):
        raise InputError("the amplifier's s21 is zero, so nothing comes out of it. Give its gain.")
    return parameters


def _read_amplifier(path: str, z: float) -> dict[str, FrequencyTable]:
    """Return a Touchstone file's parameters, referred to ``z``."""
    data, s = _read_two_port(path, z, "Name the two-port file of one amplifier.")
    sweep = tuple(data["sweep_frequency"].values.tolist())
    tables = {
        key: FrequencyTable(sweep, tuple(row))
        for key, row in zip(MATCHED_AMPLIFIER, s.reshape(-1, 4).T, strict=True)
    }
    if "noise_t_min" not in data:
        return tables
    frequency = data["noise_frequency"].values
    t_min, r_n, gamma = (data[f"noise_{key}"].values for key in ("t_min", "r_n", "gamma_opt"))
    if (impossible := ~((t_min > 0) & (r_n > 0) & (np.abs(gamma) < 1))).any():
        raise InputError(
            f"{path} has impossible noise parameters {at_frequencies(frequency, impossible)}: the noise "
            "figure and R_n must be above zero, and |Γ_opt| below 1. Check the file."
        )
    gamma = renormalised(gamma[:, None, None], data["z_se"].values[0], z)[:, 0, 0]
    rows = {"t_min": t_min, "r_n": r_n, "gamma_opt": gamma}
    return tables | {key: FrequencyTable(tuple(frequency.tolist()), tuple(row)) for key, row in rows.items()}


def check_brightness(brightness: Brightness, frequencies: Sequence[float]) -> None:
    """Raise InputError if the table is unusable, or misses one of the frequencies."""
    from labctl.formats.table.brightness import read_brightness_table

    known = read_brightness_table(Path(brightness.file))[0][0] if brightness.file else None
    if known is None:
        return
    if brightness.index is not None:
        raise InputError(f"{brightness.file} has frequencies of its own. Remove 'at' and 'index'.")
    frequency = np.asarray(frequencies, dtype=float)
    if (outside := ~sweeps.within(frequency, known[0], known[-1])).any():
        raise InputError(
            f"{brightness.file} gives no brightness {at_frequencies(frequency, outside)}. Extend the table."
        )
