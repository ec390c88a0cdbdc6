"""The near-field to far-field transformation: its error on a closed form, and its speed against ducc0.

python benchmarks/near_field.py

ducc0 is only a baseline, and is not installed with labctl. Without it the speed is printed but not judged.
"""

import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[1]))

from labctl.analysis.near_field.scan import FarFieldScan, frequency_chunks
from labctl.physics.waves.far_field import RangeModel, wavenumber
from labctl.physics.waves.range_antenna import RangeAntenna
from tests.dipoles import Dipoles

MAX_ERROR_DB = -100
MAX_RATIO = 2
PORTS, FREQUENCIES, REPEATS = 4, 100, 5


def grid(order):
    """Return the coarsest grid that resolves the order."""
    return np.linspace(0, 180, order + 2), np.arange(2 * order + 2) * 180 / (order + 1)


def transform(theta, phi, model, radius, frequency, field):
    """Return the far field and the orders used, with nothing prepared beforehand."""
    scan, far, orders = FarFieldScan(theta, phi, model, radius, frequency[-1]), np.empty_like(field), []
    for rows in frequency_chunks(field.shape):
        far[rows], done = scan.transform(frequency[rows], field[rows])
        orders += done.order.tolist()
    return far, orders


def error_db(order, probe):
    """Return the error of the far field of dipoles on a sphere, seen by a probe made of dipoles."""
    (theta, phi), frequency, distance = grid(order), np.array([10e9]), 3.0
    radius = (order - 5.1) / wavenumber(frequency)[0]
    antenna, coarse = Dipoles.scattered(0.87 * radius, 12, seed=0), grid(35)
    pattern = probe.far_field(frequency[0], *coarse)
    model = RangeModel(distance, RangeAntenna.fit("probe", frequency, *coarse, pattern[None]))
    # Gain transfer, with a reference dipole of unit field at the centre.
    reference = Dipoles.single([1, 0, 0]).readings(frequency[0], [0], [0], distance, probe)[0, 0, 0]
    scan = antenna.readings(frequency[0], theta, phi, distance, probe) / reference
    far, orders = transform(theta, phi, model, radius, frequency, scan[None, None])
    true = antenna.far_field(frequency[0], theta, phi)
    return 20 * np.log10(np.abs(far[0, 0] - true).max() / np.abs(true).max()), orders[0]


def bare_transforms(maps, order):
    """Analyse and synthesise the real and the imaginary part of every field, as ducc0 takes them."""
    from ducc0.sht import analysis_2d, synthesis_2d

    settings = {"spin": 1, "lmax": order, "geometry": "CC", "nthreads": 1}
    result = np.empty_like(maps)
    for one, out in zip(maps, result, strict=True):
        synthesis_2d(alm=analysis_2d(map=one, **settings), map=out, **settings)
    return result


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def speed_ratio(order, resolved):
    theta, phi = grid(resolved)
    frequency = np.linspace(9.9e9, 10e9, FREQUENCIES)
    radius = (order - 5.1) / wavenumber(frequency)[-1]
    ports = [
        Dipoles.scattered(0.7 * radius, 4, port).readings(10e9, theta, phi, 3.0) for port in range(PORTS)
    ]
    field = np.tile(ports, (FREQUENCIES, 1, 1, 1, 1))
    maps = np.ascontiguousarray(np.moveaxis([field.real, field.imag], -1, -3)).reshape(
        -1, 2, len(theta), len(phi)
    )

    def ours():
        assert set(transform(theta, phi, RangeModel(3.0), radius, frequency, field)[1]) == {order}

    try:
        pairs = [(seconds(ours), seconds(lambda: bare_transforms(maps, order))) for _ in range(REPEATS)]
    except ImportError:
        print(f"N = {order}: {seconds(ours):.2f} s. For the baseline: pip install ducc0")
        return 0
    own, baseline = np.min(pairs, axis=0)
    print(
        f"N = {order}, {PORTS} ports, {FREQUENCIES} frequencies on {len(theta)} × {len(phi)}: {own:.2f} s; "
        f"ducc0's bare transforms: {baseline:.2f} s; ratio {own / baseline:.2f}"
    )
    return own / baseline


def main():
    lopsided = Dipoles(np.array([[0, 0, 0], [4e-3, 3e-3, -7e-3]]), np.array([[1, 0, 0], [0.5j, 0.1, 0.2]]))
    probes = {"a dipole": Dipoles.single([1, 0, 0]), "a lopsided probe": lopsided}
    errors = []
    with threadpool_limits(1):
        # The coarsest grid, and one of 2.5°, whose sizes suit an FFT better.
        ratio = max(speed_ratio(60, 60), speed_ratio(60, 71))
        for name, probe in probes.items():
            error, order = error_db(200, probe)
            print(f"N = {order}, {name}: {error:.0f} dB")
            errors.append(error)
    return int(ratio > MAX_RATIO or not all(error <= MAX_ERROR_DB for error in errors))


if __name__ == "__main__":
    sys.exit(main())
