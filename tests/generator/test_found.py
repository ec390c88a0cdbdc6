"""Cases in which the stated uncertainty was once too small, reduced to what mattered."""

import numpy as np
import pytest

from tests.generator.antennas import Antenna, Sources, X, Y, Z
from tests.generator.case import Case, Configuration, span
from tests.generator.judge import judge
from tests.generator.options import draw

SURVEYED = dict.fromkeys(["reflectivity", "support", "probe_cross_polar", "leakage"], -60)
STATION = {
    "distance": 2,
    "vna": {"driver": "keysight-pna", "address": "simulated", "if_bandwidth": 30},
    "geometry": "turntable",
    "controllers": {"positioner": {"driver": "innco", "address": "simulated"}},
    "axes": {"azimuth": {"limits": [-185, 185]}},
    "reference": {"uncertainty": 0.02, "cross_polar": -60},
    "tolerances": SURVEYED
    | {
        "cable_return_loss": 50,
        "alignment": 0.01,
        "phase_centre": 0.005,
        "centring": 0,
        "axis_intersection": 0,
    },
    "corrections": {},
    "simulation": {},
}
LINE = Sources.element(X, 1).array(np.outer(np.arange(6) - 2.5, X) * 0.0625, np.ones(6))
IMPURE_PROBE = {
    "plane_wave": True,
    "tolerances": STATION["tolerances"] | {"probe_cross_polar": -25},
    "simulation": {"probe_cross_polar": -25},
}
CUTS = {
    "the nulls of an array at a finite distance": (LINE, "horizontal", {"distance": 3}),
    "a cross-polar cut with an impure probe": (Sources.element(X + 0.05 * Y, 1), "vertical", IMPURE_PROBE),
    "a cross-polar cut of a dipole off the axis": (
        Sources.element(Z + 0.1 * Y).moved(0.08 * Y),
        "vertical",
        {},
    ),
}


@pytest.mark.parametrize("name", CUTS)
def test_the_uncertainty_of_one_polarisation_covers(name, tmp_path):
    sources, polarisation, changes = CUTS[name]
    step = {"frequencies": [2.4e9], "theta": span(-25, 25, 5), "phi": 0, "polarisation": polarisation}
    case = Case(
        0, STATION | changes | {"probe": {"polarisation": polarisation}}, {"ports": 1}, bands=(2.4e9,)
    )
    cut = Configuration("", Antenna((sources,), ((2.4e9, 4),)), [{"pattern": step}])
    case.configurations.append(cut)
    verdict = judge(case, tmp_path)
    assert verdict.compared
    assert verdict.faults == verdict.excused == []


def test_the_uncertainty_of_a_cut_covers_the_distance_of_ports_in_a_row_across_it(tmp_path):
    ports = tuple(Sources.element(X, 1).moved(y * Y) for y in (-0.09, -0.03, 0.03, 0.09))
    step = {"frequencies": [2.4e9], "theta": span(-15, 15, 5), "phi": 0, "polarisation": "horizontal"}
    station = STATION | {"probe": {"polarisation": "horizontal"}}
    case = Case(0, station, {"ports": 4, "radius": 0.1}, bands=(2.4e9,))
    case.configurations.append(Configuration("", Antenna(ports, ((2.4e9, 4),)), [{"pattern": step}]))
    verdict = judge(case, tmp_path)
    assert verdict.compared
    assert verdict.faults == verdict.excused == []


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(101, id="a cut in one polarisation through the pole"),
        pytest.param(111, id="a circular antenna with a wider cut in one polarisation"),
        pytest.param(113, id="the hand of a mode in its null"),
        pytest.param(115, id="the delay from a reference antenna that stands forward"),
        pytest.param(150, id="a phase centre too far off for the steps"),
    ],
)
def test_the_figures_of_an_antenna_in_service_are_right(seed, tmp_path):
    verdict = judge(draw(seed), tmp_path)
    assert verdict.compared
    assert verdict.faults == []
