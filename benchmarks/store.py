"""The cost of one durable point of 201 frequencies × 4 × 4, beside QCoDeS and a bare write and sync.

python benchmarks/store.py [FOLDER]     on the disk to be measured; it needs 3 GB, and the 'clients' extra
"""

import os
import sys
import tempfile
import time
import tracemalloc
from contextlib import contextmanager, redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np

from labctl.campaign.store import VALUE_TYPE, Point
from labctl.campaign.store_writer import Store

VALUES = (np.random.default_rng(0).normal(size=(201, 16, 2)) @ [1, 1j]).astype(VALUE_TYPE)
ROUNDS, POINTS = 10, 200


@contextmanager
def ours(folder):
    with Store.creating(folder, {}):
        pass
    with Store(folder) as store:
        angles = {"azimuth": 35.0, "roll": 120.0, "probe": 0.0}
        yield lambda n: store.add_point(Point(n // 73, 0, n % 73, 0, time.time(), 0.2, angles, VALUES))


@contextmanager
def bare(folder):
    with (folder / "bare").open("wb", buffering=0) as file:

        def add(_):
            file.write(VALUES.tobytes())
            os.fsync(file.fileno())

        yield add


@contextmanager
def qcodes(folder, **options):
    """As one array parameter, which is the quickest form that QCoDeS has."""
    from qcodes import dataset

    dataset.initialise_or_create_database_at(folder / f"qcodes{len(options)}.db")
    measurement = dataset.Measurement(dataset.load_or_create_experiment("store", "antenna"))
    for name in ("azimuth", "roll"):
        measurement.register_custom_parameter(name)
    measurement.register_custom_parameter("s", paramtype="array", setpoints=("azimuth", "roll"))
    with redirect_stdout(StringIO()), measurement.run(**options) as saver:

        def add(_):
            saver.add_result(("azimuth", 35.0), ("roll", 120.0), ("s", VALUES))
            saver.flush_data_to_database(block=True)

        yield add


def seconds_each(add, first, count):
    began = time.perf_counter()
    for number in range(first, first + count):
        add(number)
    return (time.perf_counter() - began) / count


def side_by_side(folder):
    with (
        ours(folder) as a,
        bare(folder) as b,
        qcodes(folder) as c,
        qcodes(folder, in_memory_cache=False) as d,
    ):
        times = [[seconds_each(add, turn * POINTS, POINTS) for add in (a, b, d, c)] for turn in range(ROUNDS)]
    own, plain, uncached, default = np.median(times, axis=0)
    print(f"labctl {own * 1e3:.2f} ms a point")
    print(f"bare write and sync {plain * 1e3:.2f} ms: labctl takes {own / plain:.2f} times that (at most 3)")
    # Its cache makes each point dearer than the last, so its first hundreds flatter it.
    for name, theirs in (
        ("as it comes, first 200 points", times[0][3]),
        ("as it comes, median", default),
        ("with its cache off", uncached),
    ):
        print(f"QCoDeS {name} {theirs * 1e3:.2f} ms: labctl takes {own / theirs:.2f} of that (at most 0.5)")


def growth(folder):
    tracemalloc.start()
    with ours(folder) as add, bare(folder) as plain:
        for first, last in ((0, 10_000), (10_000, 100_000)):
            seconds_each(add, first, last - 2000 - first)
            pairs = [
                (seconds_each(add, n, POINTS), seconds_each(plain, n, POINTS))
                for n in range(last - 2000, last, POINTS)
            ]
            ratio = np.median([own / bare for own, bare in pairs])
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            print(
                f"At {last:,} points: {ratio:.2f} times the bare write; Python's peak memory {peak:.2f} MB{resident()}"
            )


def resident():
    status = Path("/proc/self/statm")
    return f", resident {int(status.read_text().split()[1]) * 4096 / 1e6:.0f} MB" if status.exists() else ""


if __name__ == "__main__":
    for part in (side_by_side, growth):
        with tempfile.TemporaryDirectory(dir=next(iter(sys.argv[1:]), None)) as scratch:
            part(Path(scratch))
