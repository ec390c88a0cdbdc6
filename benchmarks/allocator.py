"""``labctl process`` with and without the allocation that raises glibc's mmap threshold.

Run it as ``python benchmarks/allocator.py``, on the input of ``process.py``. It fails if the allocation no
longer avoids a third of the page faults, in which case remove it from ``labctl/own_process.py``.
Processor time is printed but not judged, because the saving is within the scatter of a busy machine.
"""

import platform
import subprocess
import sys
import tempfile
from pathlib import Path

from process import FREQUENCIES, RECIPE, write_input

ROUNDS, MIN_SAVING = 5, 1 / 3
COMMAND = """
import runpy, sys
from labctl import own_process
if sys.argv.pop(1) == "without":
    own_process._MMAP_THRESHOLD = 0
runpy.run_module("labctl", run_name="__main__")
"""


def cost(variant, source, recipe, result):
    """Return the processor seconds and the page faults of one command."""
    import resource

    result.unlink(missing_ok=True)
    command = [sys.executable, "-c", COMMAND, variant, "process", source, "--recipe", recipe, "--out", result]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return seconds, after.ru_minflt - before.ru_minflt


def main(folder):
    if platform.libc_ver()[0] != "glibc":
        print("This system does not use glibc, so there is nothing to measure.")
        return 0
    source, recipe, result = folder / "input.nc", folder / "recipe.yaml", folder / "result.nc"
    recipe.write_text(RECIPE, encoding="utf-8")
    write_input(source, FREQUENCIES)
    runs = {"with": [], "without": []}
    for _ in range(ROUNDS):
        for variant, costs in runs.items():
            costs.append(cost(variant, source, recipe, result))
    for variant, costs in runs.items():
        seconds, faults = min(costs)
        print(f"{variant:8} {seconds:5.2f} s of processor time, {faults:,} page faults")
    seconds, faults = (1 - a / b for a, b in zip(min(runs["with"]), min(runs["without"]), strict=True))
    print(f"It saves {faults:.0%} of the page faults (target {MIN_SAVING:.0%}) and {seconds:.0%} of the time")
    return 0 if faults >= MIN_SAVING else 1


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
