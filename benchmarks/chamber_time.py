"""Chamber time of a 5° sphere, each way of measuring it, against the textbook way.

python benchmarks/chamber_time.py [ANTENNA [WORD...]]

ANTENNA is a built-in antenna (lopsided) or an imported .nc. With WORDs, only the ways whose names hold them all are
run, and the textbook's time is the planned one.
"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import labctl
from tests.dry_runs import S_PARAMETERS, dry_run, pattern_error, sphere, write_procedure

TEXTBOOK = {"ports": "one-at-a-time"}
FEW_CUTS = {"scan": "continuous", "sampling": "band-limited"}
ACCURATE = {"accuracy": "-40 dB"}
WIDE = {"frequencies": {"start": "900 MHz", "stop": "1100 MHz", "points": 201}}
# The name, the station, the pattern step's keys, and whether to run it again with its calibration reused.
WAYS = [
    ("one-at-a-time, stepped", "default", TEXTBOOK, False),
    ("continuous", "default", {"scan": "continuous"}, False),
    ("continuous", "switched", {"scan": "continuous"}, False),
    ("continuous, band-limited", "switched", FEW_CUTS, True),
    ("continuous, band-limited", "harsh", FEW_CUTS, False),
    ("continuous, band-limited, surveyed", "harsh", FEW_CUTS, False),
    ("accuracy -40 dB", "switched", ACCURATE, True),
    ("accuracy -40 dB", "harsh", ACCURATE, False),
    ("201 frequencies, continuous, band-limited", "switched", FEW_CUTS | WIDE, False),
    ("201 frequencies, accuracy -40 dB", "switched", ACCURATE | WIDE, False),
]


def planned(scratch, station, keys, calibration=None, survey=None):
    procedure = write_procedure(scratch, [S_PARAMETERS, sphere(5, **keys)])
    return labctl.plan(procedure, station=station, calibration=calibration, survey=survey)


def main(antenna="lopsided", *words):
    titles = [
        "Way",
        "Station",
        "Calibration",
        "Seconds",
        "Axes alone",
        "Times faster",
        "Plan's error",
        "Pattern error",
    ]
    print(f"| {' | '.join(titles)} |\n{'|---' * len(titles)}|")
    with tempfile.TemporaryDirectory() as scratch:
        textbook = planned(scratch, "default", TEXTBOOK).chamber_seconds
    for name, station, keys, again in WAYS:
        if not all(word in f"{name} {station}" for word in words):
            continue
        with tempfile.TemporaryDirectory() as scratch:
            survey = Path(scratch) / "survey" if "surveyed" in name else None
            if survey:
                labctl.survey(write_procedure(scratch, [sphere(5)]), station=station, out=survey)
            for earlier in [None, Path(scratch) / "own"][: 1 + again]:
                out, plan = "reused" if earlier else "own", planned(scratch, station, keys, earlier, survey)
                steps = [S_PARAMETERS, sphere(5, **keys)]
                result = dry_run(
                    scratch,
                    steps,
                    station,
                    antenna,
                    out,
                    calibration=earlier,
                    survey=survey,
                    plane_wave=False,
                )
                seconds = result.chamber_seconds
                textbook = seconds if keys is TEXTBOOK else textbook
                print(
                    f"| {name} | {station} | {out} | {seconds:,.0f} | {plan.turning_seconds:,.0f} "
                    f"| {textbook / seconds:.1f} | {plan.chamber_seconds / seconds - 1:+.1%} "
                    f"| {pattern_error(result, antenna):.1f} dB |",
                    flush=True,
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
