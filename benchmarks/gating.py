"""The automatic gate against a plain window and scikit-rf's gate, and its memory on a large archive.

The sweeps are those of a patch with echoes 12 and 21 ns late, in closed form. Each window is given the true delay and
the best of three widths. Errors are rms over the middle 80 % of the band, in dB of the peak. The archive has 801
frequencies on a 5° sphere. It needs ``os.wait4``, which Windows lacks.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from process import aside
from wideband import MEMORY_LIMIT, cost

EVEN = np.linspace(1.9e9, 2.9e9, 201)
ANGLES = np.arange(0, 181, 5)
WIDTHS = (6e-9, 12e-9, 18e-9)
# The frequencies, the rms noise, and the size of two steps at band changes.
CASES = {
    "clean": (EVEN, 0, 0),
    "noise of -40 dB": (EVEN, 0.01, 0),
    "noise of -20 dB": (EVEN, 0.1, 0),
    "uneven, with noise": (np.geomspace(1.9e9, 2.9e9, 151), 0.01, 0),
    "steps, with noise": (EVEN, 0.01, 0.1),
}


def wave(frequency, nanoseconds):
    return np.exp(-2j * np.pi * frequency * nanoseconds * 1e-9)


def room(frequency):
    """Return ``[angle, frequency]``: the direct wave, and the same with its echoes."""
    direct, *echoes = (
        size
        * np.outer(
            np.cos(np.radians(ANGLES - side) / 2) ** 4 + 0.08, wave(frequency, delay) * 2.4e9 / frequency
        )
        for size, side, delay in ((1, 0, 10), (0.3, 70, 22), (0.25, 180, 31))
    )
    return direct, direct + sum(echoes)


def archive(frequency, sweeps, phi):
    import labctl

    basis = np.stack([np.cos(np.radians(phi)), -np.sin(np.radians(phi))], axis=-1)
    field = sweeps.T[:, None, :, None, None] * basis
    return labctl.from_arrays(frequency=frequency, theta=ANGLES, phi=phi, field=field, scale="relative")


def automatic(frequency, sweeps):
    import labctl

    result = labctl.process(archive(frequency, sweeps, [0]), {"corrections": ["gating"]})
    return result.field_se.values[:, 0, :, 0, 0].T


def plain(frequency, sweeps, width):
    apart = np.subtract.outer(frequency, frequency) * width
    kernel = np.sinc(0.75 * apart) * np.sinc(0.25 * apart) * np.gradient(frequency)
    return (sweeps / wave(frequency, 10)) @ kernel.T / kernel.sum(axis=1) * wave(frequency, 10)


def scikit_rf(frequency, sweeps, width):
    import skrf

    networks = (skrf.Network(f=frequency, s=sweep, f_unit="hz") for sweep in sweeps)
    return np.array(
        [each.time_gate(center=10, span=width * 1e9, t_unit="ns").s[:, 0, 0] for each in networks]
    )


def errors(frequency, noise, step):
    steps = (1 + step * (1 + 1j) * (frequency > 2.3e9)) * (1 - step * (frequency > 2.65e9))
    true, seen = (sweeps * steps for sweeps in room(frequency))
    seen = seen + noise * np.random.default_rng(0).normal(size=(*seen.shape, 2)) @ [1, 1j] / np.sqrt(2)

    def error_db(found):
        margin = len(frequency) // 10
        return 10 * np.log10(np.mean(np.abs(found - true)[:, margin:-margin] ** 2))

    windows = (plain, scikit_rf) if frequency is EVEN else (plain,)
    best = [min(error_db(window(frequency, seen, width)) for width in WIDTHS) for window in windows]
    return [error_db(automatic(frequency, seen)), *best]


def write_archive(path):
    frequency = np.linspace(1.9e9, 2.9e9, 801)
    archive(frequency, room(frequency)[1], np.arange(0, 360, 5)).to_netcdf(path, engine="h5netcdf")


def main(folder):
    # The memory is measured first, because a child starts as large as this process is.
    aside(write_archive, folder / "archive.nc")
    (folder / "gate.yaml").write_text("corrections: [gating]", encoding="utf-8")
    command = ("process", folder / "archive.nc", "--overwrite", "--out", folder / "result.nc")
    ungated, _ = cost("process the archive", *command)
    seconds, peak = cost("gate and process it", *command, "--recipe", folder / "gate.yaml")
    print(f"Gating takes {seconds / ungated:.1f} times as long.\n{'':20}  automatic    plain  scikit-rf")
    found = {name: errors(*case) for name, case in CASES.items()}
    for name, levels in found.items():
        print(f"{name:20}", *(f"{level:9.0f}" for level in levels))
    return 0 if peak < MEMORY_LIMIT and all(own <= min(others) for own, *others in found.values()) else 1


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
