"""The whole ``labctl process`` command against a plain loop, on four ports and a 5° sphere.

The command's time includes start-up, reading, hashing, every figure of merit, and writing to disk.
The loop solves two eigenproblems and one SVD per direction, on arrays already in memory. It is timed
on a sample of the frequencies and scaled, and its answers are checked against the command's.

Run it as ``python benchmarks/process.py``. ``--large`` adds an input ten times the size, which needs
5 GB of disk. Peak memory is measured only where the system has ``os.wait4``.
"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

FREQUENCIES, ROUNDS, SAMPLE = 401, 5, 3
TARGET, MEMORY_LIMIT = 40, 1e9
T_MIN, R_N, GAMMA_OPT = 37.0, 3.0, 0.1
RECIPE = f"""
modes: quad
mode_impedances: [44, 44, 43, 25]
receiver: {{t_min: {T_MIN}, r_n: {R_N}, gamma_opt: {GAMMA_OPT}}}
"""


def write_input(path, count):
    """Four tilted short dipoles round the axis, with a passive S-matrix that turns with frequency."""
    import xarray as xr

    from labctl import dataset

    frequency, theta, phi = np.linspace(8e8, 1.2e9, count), np.arange(0, 181, 5), np.arange(0, 360, 5)
    t, p = np.radians(theta)[:, None], np.radians(phi) - np.radians([0, 90, 185, 270])[:, None, None]
    element = np.stack(np.broadcast_arrays(np.cos(t) * np.cos(p) - np.sin(t), -np.sin(p)), axis=-1) / 2
    field = np.empty((count, *element.shape), complex)
    for row, hertz in enumerate(frequency):
        field[row] = element * np.exp(1.5j * hertz / 1e9 * np.sin(t) * np.cos(p))[..., None]
    coupling = np.random.default_rng(1).normal(size=(4, 4, 2)) @ [0.06, 0.06j]
    s = (coupling + coupling.T) * np.exp(-4j * frequency / 1e9)[:, None, None]
    parts = (
        dataset.network_data(frequency, s),
        dataset.pattern_data(frequency, theta, phi, field, "realised_gain"),
    )
    xr.merge(parts, compat="override").to_netcdf(path, engine="h5netcdf")


def plain_loop(s, field):
    """Return maximum gain, maximum SNR and IXR for ``field[direction, port, component]``."""
    import scipy.linalg

    accepted = np.eye(4) - s @ s.conj().T
    off = s - GAMMA_OPT * np.eye(4)
    noise = T_MIN * accepted + 4 * R_N * 290 / (50 * abs(1 + GAMMA_OPT) ** 2) * off @ off.conj().T
    inverse, answers = np.linalg.inv(noise), []
    for f in field:
        signal = f @ f.conj().T
        gain, snr = (scipy.linalg.eigh(signal, matrix)[0][-1] for matrix in (accepted, noise))
        high, low = np.linalg.svd(f.conj().T @ inverse @ f, compute_uv=False)
        answers.append((gain, snr, ((high + low) / (high - low)) ** 2))
    return np.array(answers).T


def time_loop(result):
    """Return the loop's seconds for all frequencies, at the pace of the quickest that it tried."""
    import xarray as xr

    seconds = []
    with xr.open_dataset(result, engine="h5netcdf") as data:
        for row in np.linspace(0, FREQUENCIES - 1, SAMPLE).astype(int):
            here = data.isel(frequency=row, sweep_frequency=row).load()
            field = np.ascontiguousarray(here.field_se.values.reshape(4, -1, 2).swapaxes(0, 1))
            start = time.perf_counter()
            gain, snr, ixr = plain_loop(here.s_se.values, field)
            seconds.append(time.perf_counter() - start)
            area = (299792458 / float(here.frequency)) ** 2 / (4 * np.pi)
            np.testing.assert_allclose(here.gain.values[0].ravel(), gain, rtol=1e-4)
            np.testing.assert_allclose(here.sensitivity.values[1].ravel(), area * snr, rtol=1e-4)
            np.testing.assert_allclose(here.ixr.values.ravel() ** -0.5, ixr**-0.5, atol=1e-4)
    return min(seconds) * FREQUENCIES


def time_command(source, recipe, result):
    """Return the command's seconds and peak bytes."""
    result.unlink(missing_ok=True)
    command = [sys.executable, "-m", "labctl", "process", source, "--recipe", recipe, "--out", result]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as child:
        peak = float("nan")
        if hasattr(os, "wait4"):
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
            peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    if child.returncode:
        sys.exit("labctl process failed")
    return time.perf_counter() - start, peak


def aside(function, *arguments):
    """A child's peak memory starts from its parent's, so large work is kept out of this process."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main(folder):
    source, recipe, result = folder / "input.nc", folder / "recipe.yaml", folder / "result.nc"
    recipe.write_text(RECIPE, encoding="utf-8")
    aside(write_input, source, FREQUENCIES)
    runs, loops = [], []
    for _ in range(ROUNDS):
        runs.append(time_command(source, recipe, result))
        loops.append(aside(time_loop, result))
    (seconds, peak), loop = min(runs), min(loops)
    print(f"plain loop      {loop:6.1f} s")
    written = result.stat().st_size
    print(f"labctl process  {seconds:6.2f} s, {peak / 1e6:.0f} MB of memory, {written / 1e6:.0f} MB written")
    print(f"{loop / seconds:.1f} times as fast (target {TARGET}), each at its best of {ROUNDS} rounds")
    met = loop / seconds >= TARGET and not peak >= MEMORY_LIMIT

    recipe.write_text(RECIPE + "polarimeter: ludwig3\n", encoding="utf-8")
    longer, peak = time_command(source, recipe, result)
    print(f"with the whole polarimeter, which the loop lacks: {longer:.2f} s, {peak / 1e6:.0f} MB")
    if "--large" in sys.argv:
        recipe.write_text(RECIPE, encoding="utf-8")
        aside(write_input, source, 10 * FREQUENCIES)
        longer, peak = time_command(source, recipe, result)
        print(
            f"ten times the input: {longer:.1f} s, {longer / seconds:.1f} times as long, {peak / 1e6:.0f} MB"
        )
        met &= not peak >= MEMORY_LIMIT
    return 0 if met else 1


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
