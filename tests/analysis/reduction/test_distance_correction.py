from pathlib import Path

import numpy as np
import pytest

import labctl
from labctl.dataset import checks, record
from labctl.engine.dry_run.simulated_horns import horn_beams
from labctl.engine.files.station import load_station
from labctl.errors import InputError
from labctl.physics.waves import range_antenna
from tests.dipoles import LOPSIDED_PROBE, Dipoles, write_pattern
from tests.dry_runs import Interrupt, dry_run, pattern_error, sphere, verdicts, write_station

ONE_PORT = {"antenna": "single-port", "procedure": {"ports": 1, "radius": None}}
FORWARD = {"reference": {"phase_centre": "150 mm"}, "simulation": {"reference_phase_centre": "150 mm"}}


def run(folder, steps, options=None, **changes):
    station = write_station(folder, "switched", **{"plane_wave": False, "distance": "1.2 m"} | changes)
    return dry_run(folder, steps, station, **ONE_PORT | (options or {}))


def scan(step=30, **keys):
    return sphere(step, frequencies=["500 MHz"], **keys)


def error_db(result):
    return pattern_error(result, "single-port")


def finding(result, name):
    return next(check.finding for check in checks(result) if check.name == name)


@pytest.fixture(scope="module")
def sphere_and_cut(tmp_path_factory):
    """A band-limited sphere and a cut that overlaps it, resumed after the probe's pattern file has gone."""
    folder = tmp_path_factory.mktemp("near-field")
    probe = write_pattern(folder / "probe.csv", Dipoles.single([1, 0, 0]), [0.4e9, 0.6e9], step=30)
    steps = [scan(sampling="band-limited", phi={"start": 0, "stop": 345, "step": 15}), scan(phi=[0])]
    options = {"progress": Interrupt(20), "procedure": {"ports": 1, "radius": "180 mm"}}
    with pytest.raises(KeyboardInterrupt):
        run(folder, steps, options, probe={"pattern": probe}, **FORWARD)
    Path(probe).unlink()
    labctl.process(folder / "run", out=folder / "unfinished.nc")
    labctl.resume(folder / "run")
    return folder / "run"


def test_auto_transforms_a_sphere_and_none_does_not(sphere_and_cut):
    result, plain = labctl.load(sphere_and_cut), labctl.process(sphere_and_cut, {"corrections": "none"})
    assert error_db(result) < -38
    assert error_db(plain) > -25
    assert [entry["name"] for entry in record(result, "corrections")] == ["near_field"]
    assert "as in probe.csv" in record(result, "corrections")[0]["effect"]
    assert result.far_field_valid.all()
    assert not result.measured.all()
    assert "order_power" in result
    assert "order_power" not in plain
    assert labctl.process(sphere_and_cut, {"corrections": ["near_field"]}).field_se.equals(result.field_se)


def test_a_recipe_can_correct_the_stations_distance(sphere_and_cut):
    assert error_db(labctl.process(sphere_and_cut, {"near_field": {"distance": "3 m"}})) > -25


def test_a_run_can_be_had_on_a_finer_grid(sphere_and_cut):
    result = labctl.process(sphere_and_cut, {"grid_step": 10})
    assert error_db(result) < -38
    assert result.measured.sel(theta=30, phi=0)
    assert not result.measured.sel(theta=40).any()
    assert result.efficiency_se.item() == pytest.approx(
        labctl.load(sphere_and_cut).efficiency_se.item(), rel=0.02
    )


def test_a_cut_deep_in_the_near_field_fails_a_check_and_allows_for_the_references_phase_centre(tmp_path):
    result = run(tmp_path, [scan(90, phi=[0])], distance="0.55 m", **FORWARD)
    plain = labctl.process(tmp_path / "run", {"corrections": "none"})
    points = (Dipoles.single([1, 0, 0], position) for position in ((0.04, 0.04, 0.15), (0, 0, 0)))
    forward, centred = (point.readings(0.5e9, [0], [0], 0.55)[0, 0, 0] for point in points)
    assert np.abs(result.field_se / plain.field_se)[0, 0, 0, 0, 0] == pytest.approx(
        abs(forward / centred), rel=1e-4
    )
    (entry,) = record(result, "corrections")
    assert entry["name"] == "near_field"
    assert f"{20 * np.log10(abs(forward / centred)):+.2f} dB for the phase centre" in entry["effect"]
    assert record(plain, "corrections") == []
    assert "cuts" in finding(result, "near field")
    assert verdicts(result)["distance"] == "fail"


def test_a_compact_range_has_no_distance_to_undo_or_to_check(tmp_path):
    result = run(tmp_path, [scan(90, phi=[0])], distance="0.55 m", plane_wave=True)
    assert not {"distance", "near field"} & verdicts(result).keys()


def test_an_unfinished_scan_is_left_alone_and_says_so(sphere_and_cut):
    unfinished = labctl.load(sphere_and_cut.parent / "unfinished.nc")
    assert "not finished" in finding(unfinished, "near field")
    assert "are not transformed" in record(unfinished, "corrections")[0]["effect"]
    assert "order_power" not in unfinished


def test_a_frequency_that_the_probes_pattern_lacks_is_refused_before_anything_moves(tmp_path):
    probe = write_pattern(tmp_path / "probe.csv", Dipoles.single([1, 0, 0]), [1e9, 2e9], step=30)
    with pytest.raises(InputError, match=r"probe\.csv covers only"):
        run(tmp_path, [scan()], probe={"pattern": probe})


@pytest.mark.slow
def test_a_lopsided_and_impure_probe_is_corrected_once_and_at_its_true_attitudes(tmp_path):
    probe = write_pattern(tmp_path / "probe.csv", LOPSIDED_PROBE, [0.5e9], step=15)
    changes = {"reference": {"cross_polar": "-80 dB"}, "corrections": {"polarisation": True}}
    # A whole circle passes over the pole, beyond which the probe stands upside down to the antenna.
    result = run(tmp_path, [scan(scan="continuous")], probe={"pattern": probe}, **changes)
    assert [entry["name"] for entry in record(result, "corrections")] == ["polarisation", "near_field"]
    assert error_db(result) < -38


def test_the_simulated_probe_is_its_files_samples_and_not_the_processings_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(range_antenna, "_MAX_ORDER", 1)
    probe = write_pattern(tmp_path / "probe.csv", LOPSIDED_PROBE, [1e9], step=15)
    (beam,) = horn_beams(load_station(write_station(tmp_path, probe={"pattern": probe}))).values()
    theta, phi = np.array([0.0, 40.0, 100.0]), np.array([20.0, 200.0])
    simulated, true = (
        beam.sampled(np.array([1e9]), theta, phi).field_se[0, 0],
        LOPSIDED_PROBE.far_field(1e9, theta, phi),
    )
    assert simulated.values / simulated.values[0, 0, 0] == pytest.approx(true / true[0, 0, 0], abs=1e-3)
