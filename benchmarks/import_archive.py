"""An archive of per-angle Touchstone files, imported by labctl and by a loop over scikit-rf.

The loop only reads each file and keeps its S21. The import also lists and hashes the files, reads
their names and builds the data set. Each figure is the best of three, from the disk cache.
"""

import tempfile
import timeit
from pathlib import Path

import numpy as np
import skrf

import labctl

POINTS = 201
TEMPLATE = "az{theta}_roll{phi}_{pol}.s2p"


def write_archive(folder, files):
    rng = np.random.default_rng(0)
    rows = np.column_stack([np.linspace(7e8, 1.4e9, POINTS), rng.normal(0, 0.1, (POINTS, 8))])
    np.savetxt(folder / "sweep", rows, fmt="%.9e", header="! A sweep\n# Hz S RI R 50", comments="")
    text = (folder / "sweep").read_bytes()
    (folder / "sweep").unlink()
    for n in range(files):
        (folder / f"az{n // 2 % 50 * 3}_roll{n // 100 * 5}_{'HV'[n % 2]}.s2p").write_bytes(text)


def loop_over_scikit_rf(folder):
    sweeps = []
    for path in sorted(folder.iterdir()):
        network = skrf.Network()
        network.read_touchstone(str(path))
        sweeps.append(network.s[:, 1, 0])
    return np.array(sweeps)


def measure(files):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_archive(folder, files)
        jobs = (lambda: labctl.import_files(folder, template=TEMPLATE), lambda: loop_over_scikit_rf(folder))
        ours, theirs = np.min([[timeit.timeit(job, number=1) for job in jobs] for _ in range(3)], axis=0)
    print(f"{files} files: labctl {ours:.2f} s, scikit-rf {theirs:.2f} s, {theirs / ours:.2f} times as fast")
    return ours


if __name__ == "__main__":
    small, large = measure(500), measure(5000)
    print(f"Ten times the files take {large / small:.1f} times as long")
