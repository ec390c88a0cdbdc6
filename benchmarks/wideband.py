"""Memory and processor time of a wideband run: four ports, a 5° sphere and 801 frequencies.

The run is simulated and processed, and its patterns are processed again as an import would give them, with no error
terms. ``--large`` adds a store with ten times the frequencies, made by repeating each reading, which needs 14 GB of
disk. It needs ``os.wait4``, which Windows lacks.
"""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
from process import aside

MEMORY_LIMIT, TIME_LIMIT, WIDENING = 600e6, 4, 10
# Ten times the data may take a quarter longer than ten times as long.
GROWTH_LIMIT = 1.25 * WIDENING
RECIPE = "{modes: quad, receiver: {t_min: 37 K, r_n: 3 ohm, gamma_opt: first-mode}}"
PROCEDURE = f"""
antenna: {{name: A, ports: 4, radius: 240 mm}}
steps:
  - s_parameters:
      frequencies: {{start: 700 MHz, stop: 1400 MHz, points: 801}}
  - pattern:
      frequencies: {{start: 700 MHz, stop: 1400 MHz, points: 801}}
      theta: {{start: 0, stop: 180, step: 5}}
      phi: {{start: 0, stop: 355, step: 5}}
process: {RECIPE}
"""


def cost(label, *arguments):
    """Print and return the processor seconds and the peak bytes of one command."""
    with subprocess.Popen([sys.executable, "-m", "labctl", *arguments], stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit(f"labctl {arguments[0]} failed")
    seconds, peak = (
        usage.ru_utime + usage.ru_stime,
        usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024),
    )
    print(f"{label:32} {seconds:6.1f} s {peak / 1e6:5.0f} MB", flush=True)
    return seconds, peak


def write_import(result, path):
    import xarray as xr

    with xr.open_dataset(result, engine="h5netcdf") as data:
        data[["s_se", "field_se", "z_se"]].drop_attrs(deep=False).to_netcdf(path, engine="h5netcdf")


def widen(run, wide):
    """Copy a run, with each sweep's frequencies made ten times as dense and its readings repeated."""

    def denser(text):
        value = json.loads(text)
        holder = value.get("stimulus", value)
        if known := holder["frequencies"]:
            holder["frequencies"] = np.linspace(known[0], known[-1], WIDENING * len(known)).tolist()
        return json.dumps(value)

    def repeated(data, width):
        return np.repeat(np.frombuffer(data, "<c8").reshape(-1, width), WIDENING, axis=0).tobytes()

    wide.mkdir()
    shutil.copyfile(run / "raw.sqlite", wide / "raw.sqlite")
    with closing(sqlite3.connect(wide / "raw.sqlite")) as store, store:
        store.execute("PRAGMA journal_mode = OFF")
        store.create_function("denser", 1, denser)
        store.create_function("repeated", 2, repeated)
        store.execute("UPDATE steps SET goal = denser(goal)")
        store.execute("UPDATE blocks SET block = denser(block)")
        store.execute("UPDATE points SET data = repeated(data, width)")


def main(folder):
    run, result, imported = folder / "run", folder / "result.nc", folder / "imported.nc"
    (folder / "procedure.yaml").write_text(PROCEDURE, encoding="utf-8")
    (folder / "recipe.yaml").write_text(RECIPE, encoding="utf-8")
    options = ("--station", "switched", "--out", run, "--yes")
    peaks = [cost("run, with its result and report", "run", folder / "procedure.yaml", *options)[1]]
    seconds, peak = cost("process the run", "process", run, "--out", result)
    aside(write_import, result, imported)
    options = ("--recipe", folder / "recipe.yaml", "--out", result, "--overwrite")
    ratio = seconds / cost("process the imported patterns", "process", imported, *options)[0]
    print(f"The run takes {ratio:.1f} times as long as the import (target {TIME_LIMIT}).")
    peaks, growth = [*peaks, peak], 0
    if "--large" in sys.argv:
        aside(widen, run, folder / "wide")
        longer, peak = cost(
            "process ten times the store", "process", folder / "wide", "--out", result, "--overwrite"
        )
        peaks += [peak, cost("report on that", "report", result, "--out", folder / "report.html")[1]]
        print(f"Ten times the store takes {(growth := longer / seconds):.1f} times as long.")
    return 0 if max(peaks) < MEMORY_LIMIT and ratio <= TIME_LIMIT and growth <= GROWTH_LIMIT else 1


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
