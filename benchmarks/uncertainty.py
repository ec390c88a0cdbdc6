"""Whether field_mm_uncertainty tells the truth, over 20 simulated chambers of each kind.

python benchmarks/uncertainty.py [--antenna NAME] [--seeds N] [--runs DIR] [CASE ...]
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml

sys.path.insert(0, str(Path(__file__).parents[1]))

import labctl
from labctl.engine.files.station import BUILT_IN
from tests.dry_runs import S_PARAMETERS, dry_run, field_errors, pattern_error, sphere, true_fields

# The widest steps at which an antenna of 240 mm is transformed to the far field at 1.1 GHz.
SPHERE = sphere(20)
CUTS = sphere(theta={"start": -180, "stop": 170, "step": 10}, phi=[0, 90])


def starter_station(folder, **changes):
    """Return the station that ``labctl init`` writes, in a chamber with the faults of ``ordinary``."""
    path, _ = labctl.init(Path(folder) / "starter")
    faults = yaml.safe_load((BUILT_IN / "ordinary.yaml").read_text(encoding="utf-8"))["simulation"]
    # It has no switch.
    faults = {key: value for key, value in faults.items() if not key.startswith("switch_")}
    content = yaml.safe_load(path.read_text(encoding="utf-8")) | {"simulation": faults} | changes
    path.write_text(yaml.safe_dump(content), encoding="utf-8")
    return path


CASES = {
    "ordinary": (lambda folder: "ordinary", SPHERE),
    "cuts": (lambda folder: "switched", CUTS),
    "init": (starter_station, SPHERE),
    "init-uncorrected": (lambda folder: starter_station(folder, corrections={}), SPHERE),
    "ordinary-cuts": (lambda folder: "ordinary", CUTS),
    "harsh": (lambda folder: "harsh", SPHERE),
    "switched": (lambda folder: "switched", SPHERE),
}


def one_run(case, antenna, seed, runs):
    """Return the errors, their stated uncertainty, the cover of the peak gains, and the pattern error."""
    station, step = CASES[case]
    folder = Path(runs) / f"{case}-{Path(antenna).stem}-{seed}"
    if (folder / "run" / "result.nc").exists():
        result = labctl.process(folder / "run")
    else:
        folder.mkdir(parents=True)
        result = dry_run(folder, [S_PARAMETERS, step], station(folder), antenna, seed=seed, plane_wave=False)
    true = true_fields(result, antenna)
    errors = np.abs(field_errors(result.field_mm.values, true))
    measured, exact = (
        (np.abs(field) ** 2).sum(axis=-1).max(axis=(2, 3)) for field in (result.field_mm.values, true)
    )
    peaks = np.abs(measured / exact - 1) <= 2 * (result.peak_gain_mm_uncertainty / result.peak_gain_mm).values
    return (
        errors.ravel(),
        result.field_mm_uncertainty.values.ravel(),
        peaks.mean(),
        pattern_error(result, antenna),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", default=list(CASES), help=", ".join(CASES))
    parser.add_argument(
        "--antenna", default="lopsided", help="a built-in antenna of four ports, or an imported .nc"
    )
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument(
        "--runs", help="a folder in which to keep the runs; those in it are only processed again"
    )
    asked = parser.parse_args()
    print(
        "| Case | Cover | Worst seed | Stated over real rms | Peak gains covered | Pattern error, median and worst |"
    )
    print("|---" * 6 + "|")
    for case in asked.cases:
        with tempfile.TemporaryDirectory() as scratch:
            runs = [one_run(case, asked.antenna, seed, asked.runs or scratch) for seed in range(asked.seeds)]
        errors, stated, peaks, worst = map(np.array, zip(*runs, strict=True))
        within = (errors <= 2 * stated).mean(axis=1)
        ratio = np.sqrt(np.mean(stated**2) / np.mean(errors**2))
        print(
            f"| `{case}` | {within.mean():.1%} | {within.min():.1%} | {ratio:.2f} | {peaks.mean():.0%} | "
            f"{np.median(worst):.1f} dB, {worst.max():.1f} dB |",
            flush=True,
        )


if __name__ == "__main__":
    main()
