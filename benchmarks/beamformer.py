"""The beamformer kernel against general eigensolvers, on four ports and one core.

Each finds the largest ‖wᴴF‖² / wᴴBw and its weights in every direction of a 5° sphere.
Run it as ``python benchmarks/beamformer.py``.
"""

import sys
import time

import numpy as np
import scipy.linalg
from threadpoolctl import threadpool_limits

from labctl.physics.network.noise import accepted_power
from labctl.physics.pattern.beams import best_beam, whitener

PORTS, DIRECTIONS, FREQUENCIES, ROUNDS = 4, 37 * 72, 4, 7
TARGETS = {"loop over scipy.linalg.eigh": 200, "numpy.linalg.eigh, batched": 8}


def scipy_loop(accepted, field):
    return [
        [scipy.linalg.eigh(f @ f.conj().T, b)[0][-1] for f in directions]
        for b, directions in zip(accepted, field, strict=True)
    ]


def numpy_batched(accepted, field):
    inverse = np.linalg.inv(np.linalg.cholesky(accepted))[:, None]
    white = inverse @ field
    values, vectors = np.linalg.eigh(white @ white.conj().swapaxes(-1, -2))
    return values[..., -1], inverse.conj().swapaxes(-1, -2) @ vectors[..., -1:]


def timed(function, repeats=1):
    """Return the nanoseconds for each direction."""
    start = time.perf_counter()
    for _ in range(repeats):
        function()
    return (time.perf_counter() - start) / (repeats * FREQUENCIES * DIRECTIONS) * 1e9


def main():
    random = np.random.default_rng(1)
    s = random.normal(size=(FREQUENCIES, PORTS, PORTS, 2)) @ [0.1, 0.1j]
    accepted = accepted_power(s + s.swapaxes(-1, -2) / 2)
    planes = random.normal(size=(FREQUENCIES, PORTS, 2, DIRECTIONS, 2)) @ [1, 1j]
    single = planes.astype(np.complex64)
    matrices = np.ascontiguousarray(np.moveaxis(planes, -1, 1))
    baselines = dict(zip(TARGETS, (scipy_loop, numpy_batched), strict=True))
    kernels = {"kernel, double precision": planes, "kernel, single precision": single}

    expected = np.array(scipy_loop(accepted, matrices))
    np.testing.assert_allclose(numpy_batched(accepted, matrices)[0], expected, rtol=1e-10)
    np.testing.assert_allclose(best_beam(whitener(accepted), planes).value, expected, rtol=1e-10)
    np.testing.assert_allclose(best_beam(whitener(accepted), single).value, expected, rtol=1e-5)

    # The contenders take turns, so that other work on the machine slows them alike.
    times = {name: [] for name in (*baselines, *kernels)}
    for _ in range(ROUNDS):
        for name, baseline in baselines.items():
            times[name].append(timed(lambda b=baseline: b(accepted, matrices)))
        for name, field in kernels.items():
            times[name].append(timed(lambda f=field: best_beam(whitener(accepted), f), repeats=10))
    best = {name: min(values) for name, values in times.items()}
    for name, nanoseconds in best.items():
        print(f"{name:30}{nanoseconds:9.0f} ns per direction")
    met = True
    for kernel in kernels:
        for name, target in TARGETS.items():
            ratio = best[name] / best[kernel]
            met &= ratio >= target
            print(f"{kernel}: {ratio:.0f} times as fast as {name} (target {target})")
    return 0 if met else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
