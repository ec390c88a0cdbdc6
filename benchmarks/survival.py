"""The long versions of two tests: seeded runs with instrument faults, and seeded kills.

python benchmarks/survival.py faults [RUNS]     200 by default
python benchmarks/survival.py kills [RUNS]      100 by default
"""

import re
import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.kills import killed_and_resumed
from tests.mishaps import run_with_mishaps

PHASES = ["start-up", "measuring", "measuring", "measuring", "processing"]


def each_seed(runs, trial):
    for seed in range(runs):
        with tempfile.TemporaryDirectory() as scratch:
            outcome = trial(Path(scratch), seed)
        assert outcome.error_db < -40, (seed, outcome)
        yield outcome


def faults(runs=200):
    outcomes = list(each_seed(runs, run_with_mishaps))
    print("Faults that struck:", dict(sum((Counter(outcome.struck) for outcome in outcomes), Counter())))
    endings = Counter(
        re.sub(r"\(.*?\)| at \S+|-?[\d.]+", "", o.stopped_by or "finished")[:80] for o in outcomes
    )
    for ending, count in endings.most_common():
        print(f"{count:4} {ending}")
    print(f"Worst error of anything stored: {max(outcome.error_db for outcome in outcomes):.1f} dB")


def kills(runs=100):
    outcomes = list(
        each_seed(runs, lambda scratch, seed: killed_and_resumed(scratch, PHASES[seed % 5], seed))
    )
    empty = sum(not outcome.points_at_kill for outcome in outcomes)
    print(
        f"{runs} killed runs resumed, {empty} of them before the first point; no point was lost or doubled."
    )
    print(f"Worst pattern error: {max(outcome.error_db for outcome in outcomes):.1f} dB")


if __name__ == "__main__":
    {"faults": faults, "kills": kills}[sys.argv[1]](*map(int, sys.argv[2:]))
