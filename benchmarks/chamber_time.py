"""Chamber time of a 5° sphere at three frequencies, each way of measuring it, against the textbook way.

python benchmarks/chamber_time.py [ANTENNA]     a built-in antenna (lopsided), or an imported .nc
"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import labctl
from tests.dry_runs import S_PARAMETERS, dry_run, pattern_error, sphere

WAYS = {
    "one-at-a-time, stepped": ("default", {"ports": "one-at-a-time"}),
    "continuous": ("default", {"scan": "continuous"}),
    "continuous, switched": ("switched", {"scan": "continuous"}),
    "continuous, band-limited, switched": ("switched", {"scan": "continuous", "sampling": "band-limited"}),
}


def main(antenna="lopsided"):
    print(
        "| Way | Calibration | Chamber seconds | Times faster | Plan's error | Pattern error |\n"
        + "|---" * 6
        + "|"
    )
    textbook = None
    for name, (station, keys) in WAYS.items():
        with tempfile.TemporaryDirectory() as scratch:
            for earlier in [None] if textbook is None else [None, Path(scratch) / "own"]:
                out = "reused" if earlier else "own"
                steps = [S_PARAMETERS, sphere(5, **keys)]
                result = dry_run(scratch, steps, station, antenna, out, calibration=earlier, plane_wave=False)
                planned = labctl.plan(Path(scratch) / "procedure.yaml", station=station, calibration=earlier)
                seconds = result.chamber_seconds
                textbook = textbook or seconds
                print(
                    f"| {name} | {out} | {seconds:,.0f} | {textbook / seconds:.1f} "
                    f"| {planned.chamber_seconds / seconds - 1:+.1%} | {pattern_error(result, antenna):.0f} dB |",
                    flush=True,
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
