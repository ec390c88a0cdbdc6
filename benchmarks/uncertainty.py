"""Whether field_mm_uncertainty tells the truth, over 20 simulated chambers of each kind.

python benchmarks/uncertainty.py [ANTENNA]     a built-in antenna (lopsided), or an imported .nc
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.dry_runs import S_PARAMETERS, dry_run, field_errors, pattern_error, sphere, true_fields


def main(antenna="lopsided"):
    print(
        "| Station | Within twice the uncertainty | Worst seed | Stated rms over real rms | Worst pattern error |"
    )
    print("|---" * 5 + "|")
    for station in ("harsh", "default"):
        errors, stated, worst = [], [], []
        for seed in range(20):
            with tempfile.TemporaryDirectory() as scratch:
                result = dry_run(scratch, [S_PARAMETERS, sphere(15)], station, antenna, seed=seed)
                errors.append(np.abs(field_errors(result.field_mm.values, true_fields(result, antenna))))
                stated.append(result.field_mm_uncertainty.values)
                worst.append(pattern_error(result, antenna))
        within = (np.array(errors) <= 2 * np.array(stated)).reshape(20, -1).mean(axis=1)
        ratio = np.sqrt(np.mean(np.square(stated)) / np.mean(np.square(errors)))
        print(
            f"| `{station}` | {within.mean():.1%} | {within.min():.1%} | {ratio:.2f} | {max(worst):.1f} dB |",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
