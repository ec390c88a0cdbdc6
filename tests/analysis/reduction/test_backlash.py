"""Scanning in both directions on an axis with backlash."""

import numpy as np
import pytest

import labctl
from labctl.analysis.reduction.backlash import fit_backlash
from labctl.campaign.store import StoredRun
from labctl.dataset import checks
from tests.dry_runs import Interrupt, dry_run, pattern_error, sphere, write_station

ANGLES = np.array([[38.0, 40.0, 42.0, 40.0]] * 6)


def sweeps(backlash, radians_per_degree, noise):
    true = ANGLES + np.array([0, 0, 0, backlash])
    clean = np.exp(1j * radians_per_degree * true)[:, :, None, None]
    return clean + np.random.default_rng(0).normal(0, noise, (6, 4, 2, 6)).view(complex)


@pytest.mark.parametrize("backlash", [0.0, 0.3, 1.0])
def test_backlash_is_found_within_its_uncertainty(backlash):
    found, uncertainty = fit_backlash(ANGLES, sweeps(backlash, 0.04, 1e-3), 2.0)
    assert abs(found - backlash) < 3 * uncertainty < 0.06


def test_a_signal_that_does_not_change_with_angle_leaves_the_backlash_unknown():
    assert fit_backlash(ANGLES, sweeps(0.3, 0.0, 1e-3), 2.0)[1] > 0.3


@pytest.mark.slow
def test_downward_scans_allow_for_the_measured_backlash_not_the_stated_one_across_a_pause(tmp_path):
    play = {"backlash": 2.0}
    station = write_station(
        tmp_path, "switched", axes={"azimuth": play, "roll": play}, simulation={"backlash": 1.4}
    )
    step = sphere(45, theta={"start": 0, "stop": 180, "step": 5}, frequencies="1 GHz", scan="continuous")
    with pytest.raises(KeyboardInterrupt):
        dry_run(tmp_path, [step], station, "single-port", procedure={"ports": 1}, progress=Interrupt(90))
    result = labctl.resume(tmp_path / "run")
    with StoredRun(tmp_path / "run") as store:
        cuts = [block.poses for block in store.blocks() if block.scan_axis]
    assert [cut[-1]["azimuth"] < cut[0]["azimuth"] for cut in cuts] == [True, False, True, False]
    finding = next(check.finding for check in checks(result) if check.name == "backlash")
    assert float(finding.split(" has ")[1].split("°")[0]) == pytest.approx(1.4, abs=0.1)
    assert pattern_error(result, "single-port") < -45
