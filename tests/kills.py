"""Kill ``labctl run`` at a seeded moment, and resume it in a new process."""

import random
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from typing import NamedTuple

import labctl
from labctl.campaign.store import StoredRun
from tests.dry_runs import S_PARAMETERS, compact, pattern_error, sphere, write_procedure

LABCTL = [sys.executable, "-m", "labctl"]
STEPS = [
    S_PARAMETERS,
    sphere(60),
    sphere(5, theta={"start": 0, "stop": 90, "step": 5}, phi=[0], scan="continuous"),
]
POINTS = 480


class Outcome(NamedTuple):
    points_at_kill: int
    error_db: float


def stored_rows(folder):
    if not (folder / "raw.sqlite").exists():
        return []
    with closing(sqlite3.connect(f"{(folder / 'raw.sqlite').as_uri()}?mode=ro", uri=True)) as db:
        return db.execute("SELECT * FROM points ORDER BY id").fetchall()


def _due(folder, phase, points):
    if phase == "start-up":
        return any((folder / name).exists() for name in ("order.json", "raw.sqlite"))
    try:
        with StoredRun(folder) as store:
            return store.finished() or (phase == "measuring" and store.point_count() >= points)
    except labctl.InputError:
        return False


def killed_and_resumed(scratch, phase, seed):
    """Raises AssertionError if the resumption fails, or a stored point is lost, changed or doubled."""
    chance, folder = random.Random(seed), scratch / "run"
    options = ["--station", compact(scratch, "switched"), "--antenna", "lopsided", "--out", folder]
    command = [*LABCTL, "run", write_procedure(scratch, STEPS), *options]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        points = chance.randrange(1, POINTS)
        while process.poll() is None and not _due(folder, phase, points):
            time.sleep(0.002)
        time.sleep(chance.uniform(0, 0.002 if phase == "measuring" else 1.0))
        process.kill()
    before = stored_rows(folder)
    resumed = subprocess.run(
        [*LABCTL, "resume", folder, "--yes"], capture_output=True, text=True, timeout=240
    )
    assert resumed.returncode == 0, resumed.stderr
    assert stored_rows(folder)[: len(before)] == before
    with StoredRun(folder) as store:
        for index, block in enumerate(store.blocks()):
            if not block.scan_axis:
                points = store.points(index)
                # Only a revisit is begun afresh.
                take = (
                    next(point.take for point in points if point.closes) if block.purpose == "revisit" else 0
                )
                assert [point.number for point in points if point.take == take] == list(range(block.size))
    assert (folder / "report.html").exists()
    result = labctl.load(folder)
    parts = [result.sel(theta=[0, 60, 120, 180]), result.sel(theta=slice(0, 90), phi=[0])]
    return Outcome(len(before), max(pattern_error(part) for part in parts))
