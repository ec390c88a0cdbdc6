"""The draws are repeatable, and reach the places where features are known to meet."""

import pytest

from tests.generator import options
from tests.generator.case import Case


@pytest.fixture(scope="module")
def cases():
    return [options.draw(seed) for seed in range(1000)]


def differ(case, key):
    return len({str(keys.get(key)) for keys in case.of_kind("pattern")}) > 1


def drew(case, **choices):
    return all((name.replace("_", " "), choice) in case.drawn for name, choice in choices.items())


MEETINGS = {
    "a gate and unequal cables": lambda c: (
        c.applies("gating") and c.ports > 1 and max(c.antenna.delays) > 4e-9
    ),
    "a continuous scan far from the axis": lambda c: drew(c, scan="continuous", mounting="far forward"),
    "one polarisation beside both": lambda c: differ(c, "polarisation") and drew(c, polarisation="both"),
    "an old calibration and drift": lambda c: c.earlier_steps and c.chose("hours") and c.chose("drift"),
    "two uncalibrated channels": lambda c: (
        drew(c, reference="none", probe="switched") and differ(c, "polarisation")
    ),
    "limits across two bands": lambda c: drew(c, dual_band=True, limits=True) and c.of_kind("s_parameters"),
    "uncalibrated cables that change": lambda c: drew(c, reference="none") and differ(c, "ports"),
    "a sphere beside another grid": lambda c: drew(c, grid="sphere") and differ(c, "theta"),
    "a few circles of a fan beam": lambda c: drew(c, grid="four circles", antenna="fan beam"),
}


@pytest.mark.parametrize("meeting", MEETINGS)
def test_a_thousand_seeds_hold_several_cases_of(cases, meeting):
    assert sum(bool(MEETINGS[meeting](case)) for case in cases) >= 3


def test_a_new_option_leaves_the_other_draws_as_they_were(cases):
    case = Case(7)
    case.pick("something new", [1, 2, 3])
    for each in options.OPTIONS:
        each(case)
    assert (case.drawn[1:], case.station) == (cases[7].drawn, cases[7].station)
