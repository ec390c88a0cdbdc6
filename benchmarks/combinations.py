"""Faults where features meet: random stations and procedures, judged against antennas known in closed form.

python benchmarks/combinations.py [SEEDS ...] [--jobs N] [--keep DIR]

Give seeds as 7, or as 0-999. With --keep, each seed's files and run stay in DIR/SEED. To repeat one there, type
labctl run procedure.yaml. If there is an earlier.yaml, run that first, and give its folder as --calibration.
The options are in tests/generator/options.py, and the margins in tests/generator/comparisons.py.
"""

import argparse
import logging
import os
import sys
import tempfile
import time
import traceback
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from types import ModuleType

# The seeds run side by side, and a threaded BLAS stalls when the other cores are busy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import labctl

# Only the tests come from this tree, so that another release's Python judges that release.
tests = sys.modules["tests"] = ModuleType("tests")
tests.__path__ = [str(Path(__file__).parents[1] / "tests")]

from tests.generator.judge import KINDS, Verdict, judge  # noqa: E402
from tests.generator.options import draw  # noqa: E402

UNJUDGED = "result that the judge could not read"


def seed_range(text):
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def judge_seed(seed, keep):
    """Return the verdict on a seed, and the processor time that it took."""
    logging.disable()
    started = time.process_time()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["LABCTL_STATE_DIR"] = str(Path(scratch) / "state")
        case = draw(seed)
        try:
            verdict = judge(case, (keep or Path(scratch)) / str(seed))
        except Exception:
            verdict = Verdict(seed, case.drawn, [(UNJUDGED, traceback.format_exc(limit=-3))])
    return verdict, time.process_time() - started


def print_options(verdicts):
    counts = defaultdict(Counter)
    for verdict in verdicts:
        for name, choice in set(verdict.drawn):
            counts[name][choice] += 1
    print("\nThe number of seeds that drew each option:")
    for name, choices in sorted(counts.items()):
        print(f"  {name}: " + ", ".join(f"{choice} ({count})" for choice, count in choices.most_common()))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("seeds", nargs="*", type=seed_range, default=[range(1000)])
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="the number of processes")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep each seed's files")
    arguments = parser.parse_args()
    seeds, verdicts, seconds = sorted({seed for each in arguments.seeds for seed in each}), [], {}
    if arguments.keep and (taken := [seed for seed in seeds if (arguments.keep / str(seed)).exists()]):
        parser.error(f"{arguments.keep / str(taken[0])} exists already. Remove it, or choose another folder")
    print(f"labctl {labctl.__version__} in {Path(labctl.__file__).parent}", flush=True)
    with ProcessPoolExecutor(arguments.jobs, get_context("spawn")) as pool:
        for verdict, took in pool.map(partial(judge_seed, keep=arguments.keep), seeds):
            verdicts.append(verdict)
            seconds[verdict.seed] = took
            for kind, sentence in verdict.faults + [("refused", verdict.refusal)] * bool(verdict.refusal):
                print(f"seed {verdict.seed}: {kind}: {sentence}", flush=True)
    print_options(verdicts)
    print(f"\n{len(seeds)} seeds, {sum(v.compared for v in verdicts)} comparisons. The number of seeds with:")
    for kind in (*KINDS, UNJUDGED):
        print(f"  a {kind}: {sum(kind in dict(verdict.faults) for verdict in verdicts)}")
    print(f"  a refusal by the plan: {sum(bool(verdict.refusal) for verdict in verdicts)}")
    print(f"  a wrong number that has a warning: {sum(bool(verdict.excused) for verdict in verdicts)}")
    slowest = ", ".join(
        f"{seed} ({seconds[seed]:.1f} s)" for seed in sorted(seconds, key=seconds.get)[:-4:-1]
    )
    print(f"Processor time: {sum(seconds.values()) / len(seeds):.2f} s a seed. The slowest: {slowest}.")
    return any(verdict.faults for verdict in verdicts)


if __name__ == "__main__":
    sys.exit(main())
