"""The size and the processor time of a batch's report, from copies of a few results.

The copies are in memory. Opening a stored result takes a constant time, which is printed apart.

python benchmarks/batch_report.py FOLDER [UNITS ...]
"""

import json
import sys
import time
from pathlib import Path

import numpy as np

import labctl

PROCEDURE = """
antenna: {name: Patch, ports: 1, radius: 31 mm}
steps:
  - s_parameters: {frequencies: {start: 2.2 GHz, stop: 2.7 GHz, points: 1001}}
  - pattern:
      frequencies: {start: 2.4 GHz, stop: 2.48 GHz, points: 9}
      theta: {start: -180, stop: 180, step: 5}
      phi: [0, 90]
process:
  limits: [{return_loss: 10 dB, band: [2.4 GHz, 2.48 GHz]}, {peak_gain: 6.5 dBi}, {beamwidth: 100}]
"""


def copies(folder, count):
    """Return the results of so many units. One in twenty is mistuned, and no two have the same curves."""
    (folder / "unit.yaml").write_text(PROCEDURE, encoding="utf-8")
    measured = [
        labctl.run(folder / "unit.yaml", antenna=f"patch@{ghz}GHz", station="switched", out=folder / str(ghz))
        for ghz in (2.52, 2.436, 2.44, 2.444)
    ]
    random, units = np.random.default_rng(1), []
    for number in range(count):
        result = measured[0 if number % 20 == 6 else 1 + number % 3].copy()
        # A page stores equal curves once, which would flatter its size.
        for name in ("s_se", "field_se", "peak_gain_se", "beamwidth_se"):
            result[name] = result[name].copy(data=result[name] * random.normal(1, 0.003, result[name].shape))
        result.attrs["front_page"] = json.dumps({"serial_number": f"SN{number + 1:03}"})
        units.append(result)
    return units


def main(folder, *counts):
    folder, counts = Path(folder), [int(count) for count in counts] or [25, 200]
    folder.mkdir(parents=True)
    units = copies(folder, max(counts))
    start = time.process_time()
    labctl.load(folder / "2.44")
    print(f"Opening one stored result: {1e3 * (time.process_time() - start):.0f} ms")
    for ending in ("html", "pdf"):
        labctl.write_report(units[:2], folder / f"imports.{ending}", all_units=True)
        each = {}
        for count in counts:
            start = time.process_time()
            out = labctl.write_report(units[:count], folder / f"{count}.{ending}", all_units=True)
            each[count] = (time.process_time() - start) / count
            print(
                f"{ending}, {count} units: {out.stat().st_size / 1e6:.2f} MB, {1e3 * each[count]:.0f} ms for each, "
                f"{each[count] / each[counts[0]]:.2f} times that with {counts[0]}"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
