"""The figures' uncertainties against Monte Carlo: each "frequency" of one data set is another draw of the errors."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import labctl
from tests.analysis.antennas import joined, tangents
from tests.analysis.stages.test_uncertainty import circular, stating

DRAWS = 200
THETA, PHI = np.arange(0, 181, 12), np.arange(0, 360, 15)
ALONG = tangents(THETA, PHI)
TOWARDS = np.cross(*ALONG, axis=0)
MOMENTS = np.array([[1, 0.5j, 0], [0.3j, 0.8, 0.1]]) * 0.6
AIMS = np.array([[0.4, 0.3, 0.9], [0.5, 0.1, 0.85]])
SIZE = 1e-4
FIGURES = ("peak_gain", "efficiency", "directivity", "beamwidth", "axial_ratio")


def beams(turns):
    """Return two elliptically polarised beams, turned by each of the rotations."""
    moments, aims = (v @ turns.as_matrix() for v in (MOMENTS, AIMS))
    return (
        np.einsum("fnx,cxtp->fntpc", moments, ALONG) * np.exp(np.tensordot(aims, TOWARDS, 1) - 1)[..., None]
    )


def errors_of(term, exact, random):
    if term == "error_additive":
        return circular(random, DRAWS, *exact.shape)
    if term == "error_relative":
        return circular(random, DRAWS, 2, 1, 1, 1) * exact
    if term == "error_crosstalk":
        return circular(random, DRAWS, 2, 1, 1, 1) * exact[::-1]
    if term == "error_polarisation":
        return circular(random, DRAWS, 1, 1, 1, 2) * exact[..., ::-1]
    if term == "error_stray":
        return circular(random, DRAWS, 1, 1, 1, 1) * beams(Rotation.random(DRAWS, random_state=1))
    return {"error_scale": 1, "error_phase": 1j}[term] * random.normal(size=(DRAWS, 1, 1, 1, 1)) * exact


def stated_and_real(term):
    """Yield each figure's name, its stated relative uncertainty and its real relative scatter."""
    exact = beams(Rotation.identity(1))
    field = np.concatenate([exact, exact + SIZE * errors_of(term, exact[0], np.random.default_rng(3))])
    frequency = 1e9 + 200.0 * np.arange(DRAWS + 1)
    data = joined(frequency, np.zeros((DRAWS + 1, 2, 2)), frequency, THETA, PHI, field)
    draws = labctl.process(data, {"modes": "dual"})
    first = labctl.process(stating(data.isel(frequency=[0]), **{term: SIZE}), {"modes": "dual"})
    for name in (f"{figure}_{kind}" for figure in FIGURES for kind in ("se", "mm")):
        values = draws[name].values
        known = np.isfinite(values[0])
        real = np.sqrt(np.mean((values[1:] - values[0]) ** 2, axis=0))
        yield name, (first[f"{name}_uncertainty"].values[0] / values[0])[known], (real / values[0])[known]


@pytest.mark.parametrize(
    "term", ["additive", "relative", "crosstalk", "polarisation", "scale", "phase", "stray"]
)
def test_each_figure_scatters_as_much_as_is_stated(term):
    # An echo is the pattern itself, seen from elsewhere. It moves a wide beam's peak and edges together, which the
    # budget does not count on.
    most, floor = 4 if term == "stray" else 1.3, 0.1 * SIZE
    for name, stated, real in stated_and_real(f"error_{term}"):
        ratio = (stated + floor) / (real + floor)
        assert 0.75 < ratio.min() <= ratio.max() < most, name


def test_a_reference_known_to_a_fifth_of_a_decibel_is_that_much_of_peak_gain():
    data = joined([1e9], np.zeros((1, 2, 2)), [1e9], THETA, PHI, beams(Rotation.identity(1)))
    result = labctl.process(stating(data, error_scale=10 ** (0.2 / 20) - 1), {"modes": "dual"})
    np.testing.assert_allclose(result.peak_gain_budget_db, 0.2, rtol=0.02)
