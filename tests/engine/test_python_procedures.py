"""The built-in Python procedures, as dry runs on the default station."""

import numpy as np
import pytest
from labctl.procedures import BEAM_PEAK, BEAM_STATES, RESONANCE

import labctl
from labctl.sim.antenna import load_antenna
from tests.dry_runs import Interrupt, verdicts

pytestmark = pytest.mark.usefixtures("no_reports")


def edited(folder, procedure, settings):
    """Return a user's copy of a procedure, with other settings."""
    path = folder / procedure.name
    path.write_text(f"{procedure.read_text('utf-8')}\n{settings}\n", "utf-8")
    return path


def results(folder):
    return [labctl.load(folder / "result.nc"), *map(labctl.load, sorted(folder.glob("result-*.nc")))]


@pytest.mark.parametrize(
    ("name", "complete"), [("resonance", False), ("beam-peak", False), ("beam-states", True)]
)
def test_each_is_planned_by_name(name, complete):
    plan = labctl.plan(name, station="default")
    assert (plan.procedure, plan.complete) == (name, complete)


def test_the_pattern_is_measured_where_the_antenna_is_best_matched(tmp_path):
    copy = edited(tmp_path, RESONANCE, "THETA, PHI = [0, 30], 0")
    result = labctl.run(copy, station="default", antenna="patch@1.234GHz", out=tmp_path / "run")
    frequencies = np.arange(1.2e9, 1.27e9, 1e6)
    true = load_antenna("patch@1.234GHz").s(frequencies)
    assert result.frequency.item() == pytest.approx(frequencies[np.abs(true).argmin()], abs=2e6)


def test_the_fine_cut_goes_through_the_beam(tmp_path):
    copy = edited(tmp_path, BEAM_PEAK, "THETA, PHI, HALF_SPAN = [10, 20, 40], [0, 90, 180], 5")
    labctl.run(copy, station="default", out=tmp_path / "run")
    cut = results(tmp_path / "run")[1]
    assert (cut.theta.values.tolist(), cut.phi.item()) == (list(range(15, 26)), 0)
    array = load_antenna("{kind: array, frequency: 10 GHz, elements: 4, steer: 23}")
    true = (abs(array.sampled([10e9], np.arange(0, 90, 0.1), [0]).field_se) ** 2).sum("component")
    assert cut.peak_theta_se.item() == pytest.approx(true.idxmax("theta").item(), abs=1)


def test_each_beam_has_its_own_result(tmp_path):
    copy = edited(tmp_path, BEAM_STATES, "THETA = [-30, 0, 30]")
    labctl.run(copy, station="default", out=tmp_path / "run")
    peaks = [
        r.peak_theta_se.item() * np.cos(np.radians(r.peak_phi_se.item())) for r in results(tmp_path / "run")
    ]
    assert peaks == pytest.approx([-30, 0, 30], abs=2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["resonance", "beam-peak", "beam-states"])
def test_each_runs_by_name_and_resumes(tmp_path, name):
    with pytest.raises(KeyboardInterrupt):
        labctl.run(name, station="default", out=tmp_path / "run", progress=Interrupt(20))
    labctl.resume(tmp_path / "run")
    for result in results(tmp_path / "run"):
        assert result.attrs["finished"]
        assert "fail" not in verdicts(result).values()
