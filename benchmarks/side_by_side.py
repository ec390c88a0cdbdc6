"""The processor time of ``labctl run quad-mode`` and ``labctl process``, over that of another checkout.

Run it as ``python benchmarks/side_by_side.py OTHER/.venv/bin/python``. The two take turns, and each counts at its
best round. ``process`` gets the input of ``process.py``. It fails if either ratio is above 1. Windows does not
report a child's processor time.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from process import FREQUENCIES, RECIPE, aside, write_input

COMMANDS = {
    "process": (["process", "input.nc", "--recipe", "recipe.yaml", "--out", "out/result.nc"], 4),
    "run": (["run", "quad-mode", "--out", "out"], 1),
}


def processor_seconds(python, arguments, folder):
    shutil.rmtree(folder / "out", ignore_errors=True)
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    before = os.times()
    command = [python, "-m", "labctl", *arguments]
    subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def main(folder):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", type=Path, help="the other checkout's Python")
    parser.add_argument("--rounds", type=int, default=2, help="of 'run'; 'process' has four times as many")
    parser.add_argument("--only", choices=COMMANDS)
    asked = parser.parse_args()
    (folder / "recipe.yaml").write_text(RECIPE, encoding="utf-8")
    aside(write_input, folder / "input.nc", FREQUENCIES)
    pythons, ratios = (sys.executable, asked.python.absolute()), []
    for name in [asked.only] if asked.only else COMMANDS:
        arguments, repeats = COMMANDS[name]
        rounds = [
            [processor_seconds(python, arguments, folder) for python in pythons]
            for _ in range(repeats * asked.rounds)
        ]
        own, other = map(min, zip(*rounds, strict=True))
        ratios.append(own / other)
        print(f"{name:8} {own:6.2f} s against {other:6.2f} s: {own / other:.2f} times as much", flush=True)
    return int(max(ratios) > 1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
