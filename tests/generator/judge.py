"""Running a case, and finding the four kinds of fault in what comes of it."""

import traceback
from dataclasses import dataclass, field
from itertools import count

import numpy as np

import labctl
from tests.generator import running
from tests.generator.comparisons import compare, swept_bands, truth_of
from tests.generator.losses import lost_figures, missing_values
from tests.generator.round_trip import round_trip_faults
from tests.generator.service import compare_in_service

WRONG, LOST, FALSE_ALARM, LATE_FAILURE = KINDS = "wrong number", "lost figure", "false alarm", "late failure"

_OF_S = {"s", "return_loss", "bandwidth", "radiation_efficiency", "gain", "sensitivity"}
_INTEGRALS = {"efficiency", "radiation_efficiency", "directivity"}
_FIGURES = _INTEGRALS | {"peak_gain", "beamwidth", "axial_ratio", "handedness"}
_FIGURES |= {"tilt", "elevation_beamwidth", "phase_centre_offset", "phase_centre_variation"}
_OF_PATTERNS = _FIGURES | {"field", "gain", "sensitivity", "group_delay", "gain in a cone"}
# The quantities on which each health check bears. A check that is not listed excuses nothing.
BEARS_ON = {
    **dict.fromkeys(["passivity", "reciprocity", "S-parameter hook-ups"], _OF_S),
    **dict.fromkeys(["analyser calibration", "calibration standards"], _OF_S | {"antenna_gain"}),
    **dict.fromkeys(["reference", "probe", "axis senses", "cables", "loads", "hook-ups"], _OF_PATTERNS),
    **dict.fromkeys(["drift", "echoes", "backlash", "compression", "corrections", "distance"], _OF_PATTERNS),
    **dict.fromkeys(["points measured twice", "steps", "sampling", "radius", "resumption"], _OF_PATTERNS),
    "signal to noise": _FIGURES,
    "near field": _INTEGRALS,
    "radiated power": _INTEGRALS | {"peak_gain"},
    "interpolation": {"radiation_efficiency", "gain", "sensitivity"},
    "beamformer": {"gain", "sensitivity"},
}
# The same for the plan's warnings, by some of their words.
WARNING_BEARS_ON = {"can miss lobes": _FIGURES}


@dataclass
class Verdict:
    """What came of a case."""

    seed: int
    drawn: list
    faults: list[tuple[str, str]] = field(default_factory=list)
    """The kind of each fault, and a sentence."""
    refusal: str | None = None
    compared: int = 0
    excused: list[str] = field(default_factory=list)
    """The numbers that are wrong, but with a warning."""


def _wrong_limits(case, configuration, result, comparisons):
    """Yield the kind, quantity and sentence for each verdict on a limit that no allowed value would give."""
    verdicts = {check.name: check.verdict for check in labctl.checks(result, "limits")}
    for limit in (own for own in case.recipe.get("limits", ()) if "scan_angle" not in own):
        kind = "mm" if "modes" in case.recipe and "ports" not in limit else "se"
        (quantity, bound), verdict = next(iter(limit.items())), verdicts.get(limit["name"])
        start, stop = limit.get("band", (0, np.inf))
        found = [
            c
            for c in comparisons
            if (c.quantity, c.kind) == (quantity, kind) and start <= (c.frequency or 0) <= stop
        ]
        found = [c for c in found if c.where == "se[0]" or "ports" not in limit]
        bound = 10 ** (bound / 10) if quantity in ("peak_gain", "axial_ratio") else bound
        sign = -1 if quantity == "axial_ratio" else 1
        margins = np.reshape([[sign * (c.low - bound), sign * (c.high - bound)] for c in found], (-1, 2))
        broken, met = (margins.max(axis=1) < 0).any(), bool(found) and (margins > 0).all()
        covered = "band" not in limit or any(a <= start and stop <= b for a, b in swept_bands(configuration))
        if verdict == "pass" and (broken or not covered or not found):
            yield WRONG, quantity, f"{limit} passes, but {'is broken' if broken else 'was not measured'}"
        elif verdict == "fail" and met:
            yield WRONG, quantity, f"{limit} fails, but is met"
        elif verdict == "undecided" and quantity in ("peak_gain", "efficiency") and (broken or met):
            yield LOST, quantity, f"{limit} is undecided, though it lies far outside the uncertainty"
        elif verdict == "pass" and "decision" in case.recipe and quantity == "efficiency":
            lowest = result[f"efficiency_{kind}"] - 2 * result[f"efficiency_{kind}_uncertainty"]
            if lowest.min() < bound:
                yield WRONG, quantity, f"{limit} passes inside its guard band"
        elif verdict not in ("pass", "fail") and quantity == "return_loss" and covered and (broken or met):
            yield LOST, quantity, f"{limit} is {verdict}, though its band was swept"


def judge_result(verdict, case, result, warnings=()):
    """Add the faults of one result to a verdict, except for figures that only another run can show to be lost."""
    configuration, checks = _configuration_of(case, result), labctl.checks(result)
    excused = {
        q for check in checks if check.verdict in ("warn", "fail") for q in BEARS_ON.get(check.name, ())
    }
    excused |= {q for words, bears in WARNING_BEARS_ON.items() if words in " ".join(warnings) for q in bears}
    comparisons = compare(case, configuration, result) + compare_in_service(case, configuration, result)
    verdict.compared += len(comparisons)
    # One sentence for each quantity is enough to find a fault by.
    wrong = {c.quantity: (WRONG, c.quantity, str(c)) for c in reversed(comparisons) if c.is_wrong}
    for kind, quantity, sentence in [
        *wrong.values(),
        *_wrong_limits(case, configuration, result, comparisons),
    ]:
        if kind == WRONG and quantity in excused:
            verdict.excused.append(sentence)
        else:
            verdict.faults.append((kind, sentence))
    verdict.faults += [(LOST, sentence) for sentence in missing_values(case, configuration, result)]
    for check in checks:
        if check.verdict == "fail" and not case.mistake and check.name not in case.may_fail:
            if check.name == "signal to noise" and _sees_only_a_null(case, configuration, result):
                continue
            verdict.faults.append((FALSE_ALARM, f"{check.name}: {check.finding}"))


def _sees_only_a_null(case, configuration, result):
    """Return whether all that was measured at some frequency is truly 25 dB below the peak, and so may be noise."""
    truth = truth_of(case, configuration, "se")
    for frequency in result.frequency.values if "field_se" in result else ():
        true = truth.fields(frequency, result.theta.values[:, None], result.phi.values)
        seen = np.abs(true[np.isfinite(result.field_se.sel(frequency=frequency).values)]) ** 2
        if seen.max(initial=0) < 10**-2.5 * truth.peak_gain(frequency).max():
            return True
    return False


def _configuration_of(case, result):
    return next(c for c in reversed(case.configurations) if result.attrs["configuration"].startswith(c.name))


def judge(case, folder):
    """Run a case in a folder, and return the verdict."""
    verdict, numbers = Verdict(case.seed, case.drawn), count(1)
    try:
        warnings, results = running.run(case, folder)
    except running.Refused as refusal:
        verdict.refusal = str(refusal)
        return verdict
    except labctl.LabctlError as error:
        stopped = "--keep-going" in str(error)
        if not (stopped and case.mistake):
            verdict.faults.append((FALSE_ALARM if stopped else LATE_FAILURE, str(error)))
        return verdict
    except Exception:
        verdict.faults.append((LATE_FAILURE, traceback.format_exc(limit=-3)))
        return verdict

    def run_alone(part):
        return running.run(part, folder / f"alone-{next(numbers)}")[1][0]

    if len(results) < (wanted := len(case.configurations) * (2 if case.chose("states") else 1)):
        verdict.faults.append((LOST, f"there are {len(results)} results, not {wanted}"))
    if any(own.of_kind("gain") for own in case.configurations) and not any(
        "antenna_gain" in r for r in results
    ):
        verdict.faults.append((LOST, "no result has antenna_gain"))
    for result in results:
        judge_result(verdict, case, result, warnings)
    if case.chose("exported sweeps"):
        verdict.faults += [(WRONG, sentence) for sentence in round_trip_faults(case, results[0], folder)]
    own = [result for result in results if _configuration_of(case, result) is case.configurations[0]]
    first = next((result for result in own if "field_se" in result), own[0])
    verdict.faults += [
        (LOST, sentence) for sentence in lost_figures(case, case.configurations[0], first, run_alone)
    ]
    return verdict
