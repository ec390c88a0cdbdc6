"""What a survey of the simulated chamber takes, and what it gives later runs.

python benchmarks/survey.py [--seeds N] [--stepped] [--runs DIR] [CASE ...]

A survey and the runs of one seed are in the same chamber. Each run is a 20° sphere of ``lopsided``.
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
from tests.dry_runs import (
    S_PARAMETERS,
    dry_run,
    field_errors,
    pattern_error,
    sphere,
    true_fields,
    verdicts,
    write_procedure,
    write_station,
)

STEPS = [S_PARAMETERS, sphere(20)]
OBJECTS = yaml.safe_load((BUILT_IN / "walls.yaml").read_text(encoding="utf-8"))["simulation"]["room"][
    "objects"
]
CHANGES = {
    "Walls 30 % stronger": {"scale": 1.3},
    "Walls 30 % weaker": {"scale": 0.7},
    "An object of −33 dB at the side": {"objects": [*OBJECTS, {"position": [1.2, -0.6, 0.8], "level": -33}]},
    "An object of −33 dB behind": {"objects": [*OBJECTS, {"position": [0.3, -0.9, -1.1], "level": -33}]},
}


def surveyed(runs, station, seed, stepped):
    """Return the folder of one chamber's survey with a third antenna, and make it if it is not there."""
    folder = Path(runs) / f"{station}-{seed}{'-stepped' * stepped}"
    folder.mkdir(parents=True, exist_ok=True)
    if (folder / "survey").exists():
        labctl.resume(folder / "survey")
    else:
        procedure = write_procedure(folder, STEPS)
        labctl.survey(
            procedure, station=station, third_antenna=True, stepped=stepped, seed=seed, out=folder / "survey"
        )
    return folder / "survey"


def measured(survey, station, seed, out="run"):
    if (survey.parent / out).exists():
        return labctl.process(survey.parent / out, {"modes": "quad", "survey": survey})
    return dry_run(survey.parent, STEPS, station, out=out, seed=seed, survey=survey, plane_wave=False)


def accuracy(runs, station, seeds, stepped):
    """Print the pattern error over the seeds, and how well the uncertainty tells it."""
    surveys = [surveyed(runs, station, seed, stepped) for seed in seeds]
    results = [measured(survey, station, seed) for survey, seed in zip(surveys, seeds, strict=True)]
    errors = np.array([np.abs(field_errors(r.field_mm.values, true_fields(r))).ravel() for r in results])
    stated = np.array([result.field_mm_uncertainty.values.ravel() for result in results])
    worst, within = [pattern_error(result) for result in results], (errors <= 2 * stated).mean(axis=1)
    warned = sum(verdicts(result)["survey"] != "pass" for result in results)
    print(
        f"{station}: pattern error {np.median(worst):.1f} dB in the median, and {max(worst):.1f} dB at worst "
        f"({', '.join(f'{error:.1f}' for error in worst)}).\n"
        f"  Cover {within.mean():.1%}, and {within.min():.1%} at worst. "
        f"Stated over real rms {np.sqrt(np.mean(stated**2) / np.mean(errors**2)):.2f}.\n"
        f"  The check 'survey' warned in {warned} of {len(results)} runs. "
        f"The survey took {labctl.load(surveys[0] / 'survey.nc').chamber_seconds / 60:.0f} min.",
        flush=True,
    )


def changed_rooms(runs, seeds, stepped):
    """Print how often the check ``survey`` notices each change of the room with walls."""
    for number, (name, room) in enumerate(CHANGES.items()):
        results = []
        for seed in seeds:
            survey = surveyed(runs, "walls", seed, stepped)
            station = write_station(survey.parent, "walls", plane_wave=False, simulation={"room": room})
            results.append(measured(survey, station, seed, f"changed-{number}"))
        warned = sum(verdicts(result)["survey"] != "pass" for result in results)
        error = np.median([pattern_error(result) for result in results])
        print(
            f"{name}: noticed in {warned} of {len(results)} runs. Pattern error {error:.1f} dB.", flush=True
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    cases = ["ordinary", "walls", "changed"]
    parser.add_argument("cases", nargs="*", metavar="CASE", default=cases, help=", ".join(cases))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument(
        "--runs", help="a folder in which to keep the runs; those in it are only processed again"
    )
    parser.add_argument(
        "--stepped", action="store_true", help="stepped surveys, which are far quicker to simulate"
    )
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for case in asked.cases:
            if case == "changed":
                changed_rooms(asked.runs or scratch, range(asked.seeds), asked.stepped)
            else:
                accuracy(asked.runs or scratch, case, range(asked.seeds), asked.stepped)


if __name__ == "__main__":
    main()
