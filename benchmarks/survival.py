"""The long versions of two tests: seeded runs with instrument faults, and seeded kills.

python benchmarks/survival.py faults [RUNS [PROCESSES]]    1,000 runs in one process by default
python benchmarks/survival.py kills [RUNS]                 100 by default
"""

import faulthandler
import io
import logging
import re
import sys
import tempfile
import traceback
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, suppress
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.kills import killed_and_resumed
from tests.mishaps import run_with_mishaps

PHASES = ["start-up", "measuring", "measuring", "measuring", "processing"]
# A run takes about a second. One that is still going after this long ends the benchmark with its stack.
HANG_SECONDS = 600


def each_seed(runs, trial):
    for seed in range(runs):
        with tempfile.TemporaryDirectory() as scratch:
            outcome = trial(Path(scratch), seed)
        assert outcome.error_db < -40, (seed, outcome)
        yield outcome


def one_run(seed):
    """Return the outcome of a run with faults, or else a sentence on the promise that it broke."""
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
    logging.disable()
    try:
        with tempfile.TemporaryDirectory() as scratch, redirect_stderr(io.StringIO()):
            outcome = run_with_mishaps(Path(scratch), seed)
    except Exception as error:
        return f"Seed {seed}: {error!r} in {traceback.extract_tb(error.__traceback__)[-1].line}"
    finally:
        faulthandler.cancel_dump_traceback_later()
    return outcome if outcome.error_db < -40 else f"Seed {seed}: {outcome}"


def print_endings(title, outcomes):
    endings = defaultdict(list)
    for seed, outcome in outcomes.items():
        endings[re.sub(r"\(.*?\)| at \S+|-?[\d.]+", "", outcome.stopped_by or "finished")[:80]].append(seed)
    print(f"{title}: {len(endings['finished'])} of {len(outcomes)} finish")
    for ending, seeds in sorted(endings.items(), key=lambda item: -len(item[1])):
        print(f"{len(seeds):5} {ending}, as with seeds {seeds[:3]}")


def faults(runs=1000, processes=1):
    results, pool = {}, ProcessPoolExecutor(processes)
    # Ctrl-C gives the figures of the runs so far.
    with suppress(KeyboardInterrupt):
        for seed, result in enumerate(pool.map(one_run, range(runs))):
            results[seed] = result
            if isinstance(result, str) or seed % 50 == 49:
                print(result if isinstance(result, str) else f"{seed + 1} runs", file=sys.stderr)
    pool.shutdown(cancel_futures=True)
    broken = [result for result in results.values() if isinstance(result, str)]
    outcomes = {seed: result for seed, result in results.items() if not isinstance(result, str)}
    print("Faults that struck:", dict(sum((Counter(o.struck) for o in outcomes.values()), Counter())))
    print("The analyser's links:", dict(Counter(outcome.link for outcome in outcomes.values())))
    for title, alone in (("With faults of the link alone", True), ("With faults of every kind", False)):
        print_endings(title, {seed: o for seed, o in outcomes.items() if o.link_faults_only == alone})
    print(f"Worst error of anything stored: {max(o.error_db for o in outcomes.values()):.1f} dB")
    print(
        f"{len(broken)} runs passed a limit, left an axis turning, stored a wrong value or crashed.",
        *broken,
        sep="\n",
    )
    sys.exit(bool(broken))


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
