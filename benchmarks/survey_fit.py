"""The time and memory of a survey's fit, and the error that it leaves, in rooms that are known in closed form.

python benchmarks/survey_fit.py [--largest]

Each case runs in a process of its own, so that its peak memory is its own. The time is judged against the estimate
by which ``labctl plan`` refuses a size, scaled by how fast this machine multiplies matrices. ``--largest`` adds an
order near the highest that the plan accepts.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[1]))

from labctl.analysis.survey.apply import remove_room
from labctl.analysis.survey.build import make_survey
from labctl.physics.survey.design import fit_seconds
from tests.dipole_rooms import Room, calibrated_scan, error_db, horn, sphere, survey_input
from tests.dipoles import Dipoles

MEMORY_LIMIT, ERROR_LIMIT_DB, TIME_LIMIT = 1e9, -40, 2
# The processor time of `products` on the machine for which `fit_seconds` is stated.
PRODUCTS_SECONDS = 0.2
# The frequencies, the radii of the largest antenna and of the reference, and its dipoles along each side.
CASES = {
    "101 frequencies, 0.5 to 1.5 GHz, 230 mm": (np.linspace(0.5e9, 1.5e9, 101), 0.23, 0.11, 2),
    "a 10 GHz horn of 100 mm radius": (np.array([9.99e9, 10e9]), 0.1, 0.1, 6),
}
LARGEST = {"a high order, 10 GHz and 210 mm": (np.array([10e9]), 0.21, 0.1, 6)}


def products():
    matrix, start = np.full((400, 400), 1e-3 + 0j), time.process_time()
    for _ in range(20):
        matrix @ matrix
    return time.process_time() - start


def scans(frequency, radius, reference_radius, side):
    reference = horn(reference_radius, frequency.mean(), side)
    third = horn(reference_radius / (side - 1), frequency.mean(), cross=-0.05)
    return reference, survey_input(Room(), reference, frequency, radius, reference_radius, third)


def fitted(given):
    """Return the room, the processor time, the peak memory, and this machine's slowness."""
    with threadpool_limits(1):
        slowness, start = products() / PRODUCTS_SECONDS, time.process_time()
        room = make_survey(given).room
        seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return room, seconds, peak, slowness


def main():
    passed = True
    for name, case in (CASES | LARGEST if "--largest" in sys.argv else CASES).items():
        reference, given = scans(*case)
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            room, seconds, peak, slowness = pool.submit(fitted, given).result()
        # Between two surveyed frequencies, at the top of the band.
        frequency, antenna = case[0][-2:].mean(keepdims=True), Dipoles.scattered(0.8 * case[1], 8, seed=0)
        theta, phi = np.arange(0, 181, 5.0), np.arange(0, 360, 5.0)
        step = 180 / (room.order.max() + 1)
        scan = calibrated_scan(room, Room(), reference, antenna, frequency, *sphere(step))
        error = error_db(
            remove_room(room, frequency, scan, theta, phi)[0][:, 0], antenna, frequency, theta, phi
        )
        ratio = seconds / slowness / sum(map(fit_seconds, room.order))
        print(
            f"{name}: order {room.order.max()}, {seconds:.0f} s ({seconds / len(room.order):.2g} s a frequency, "
            f"{ratio:.2f} of the estimate), {peak / 1e6:.0f} MB, pattern error {error:.1f} dB"
        )
        passed &= peak < MEMORY_LIMIT and error <= ERROR_LIMIT_DB and ratio <= TIME_LIMIT
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
