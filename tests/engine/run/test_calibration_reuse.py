"""A calibration is reused only on the same range, and the time since it counts in the budget."""

import numpy as np
import pytest

import labctl
from labctl.campaign.plan.stored_pattern import StoredPattern
from labctl.dataset import checks
from labctl.engine.files.station import LoadedStation, load_station
from labctl.engine.files.station_changes import changed_keys
from labctl.physics.waves.range_antenna import RangeAntenna
from tests.dry_runs import dry_run, merged, verdicts, write_procedure, write_station

CUT = {"pattern": {"frequencies": "1 GHz", "theta": [-30, 0, 30], "phi": 0}}
DUAL = {"antenna": "dual-mode", "procedure": {"ports": 2}}
RANGE = {"plane_wave": False, "reference": {"phase_centre": "100 mm"}}
# This slow sweep lets about four hours pass on the simulator's clock.
HOURS = {
    "s_parameters": {
        "frequencies": {"start": "900 MHz", "stop": "1100 MHz", "points": 201},
        "if_bandwidth": "1 Hz",
        "averages": 8,
    }
}
# The default of 0.1 dB is 1.15 % of the amplitude, and the phase changes by as much.
DRIFT_TOLERANCE = 0.01628


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    dry_run(folder, [CUT], write_station(folder, "switched", **RANGE), **DUAL)
    return folder / "run"


def plan_with(folder, earlier, changes):
    station = write_station(folder, "switched", **merged(RANGE, changes))
    return labctl.plan(write_procedure(folder, [CUT], ports=2), station=station, calibration=earlier)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"reference": {"phase_centre": "400 mm"}}, "reference.phase_centre"),
        ({"reference": {"gain": [["0.5 GHz", 5], ["2 GHz", 9]]}}, "reference.gain"),
        ({"axes": {"roll": {"offset": 2}}}, "axes.roll.offset"),
        ({"axes": {"azimuth": {"sign": -1}}}, "axes.azimuth.sign"),
        ({"distance": "3.1 m"}, "distance"),
    ],
)
def test_a_change_of_the_range_is_refused_by_its_key(tmp_path, earlier, changes, key):
    with pytest.raises(labctl.InputError, match=f"differs from this one in '{key}'"):
        plan_with(tmp_path, earlier, changes)


def test_changes_that_do_not_touch_the_paths_keep_the_calibration(tmp_path, earlier):
    harmless = {
        "name": "renamed",
        "vna": {"timeout": "9 s"},
        "axes": {"roll": {"speed": 5}},
        "reference": {"uncertainty": "0.5 dB"},
        "tolerances": {"drift": "0.2 dB"},
    }
    assert plan_with(tmp_path, earlier, harmless).stages


@pytest.mark.parametrize("antenna", ["probe", "reference"])
def test_patterns_are_compared_by_their_waves_and_not_by_their_names(antenna):
    plain = load_station("switched")

    def with_pattern(name, size):
        stored = StoredPattern.of(RangeAntenna(name, np.array([1e9]), np.full((1, 2, 3, 2), size + 0j)))
        return LoadedStation(**vars(plain) | {f"{antenna}_pattern": stored})

    horn = with_pattern("horn.ffs", 1)
    assert not list(changed_keys(horn, with_pattern("renamed.ffs", 1)))
    assert list(changed_keys(horn, with_pattern("horn.ffs", 1.01))) == [f"{antenna}.pattern"]
    assert list(changed_keys(plain, horn)) == [f"{antenna}.pattern"]


def assert_hours_are_counted(result):
    (check,) = (check for check in checks(result) if check.name == "drift")
    assert check.verdict == "warn"
    assert "No drift check watched a path for" in check.finding
    stated = result.error_relative.sel(source="drift").isel(frequency=-1)
    assert (stated >= DRIFT_TOLERANCE).all()


def test_hours_between_two_runs_count_as_drift(tmp_path):
    station = write_station(tmp_path, "switched", corrections={"drift": True})
    first = dry_run(tmp_path, [CUT, HOURS], station, out="first", **DUAL)
    assert verdicts(first)["drift"] == "pass"
    assert first.error_relative.sel(source="drift").max() < DRIFT_TOLERANCE / 10
    assert_hours_are_counted(dry_run(tmp_path, [CUT], station, calibration=tmp_path / "first", **DUAL))


def test_hours_between_two_steps_count_as_drift(tmp_path):
    station = write_station(tmp_path, "switched", corrections={"drift": True})
    later = {"pattern": CUT["pattern"] | {"frequencies": "1.1 GHz"}}
    assert_hours_are_counted(dry_run(tmp_path, [CUT, HOURS, later], station, **DUAL))


def test_slow_changes_of_cables_count_as_drift(tmp_path):
    station = write_station(tmp_path, "switched", recabling="40 min")
    one_by_one = {"pattern": CUT["pattern"] | {"ports": "one-at-a-time"}}
    result = dry_run(tmp_path, [one_by_one], station, **DUAL)
    assert_hours_are_counted(result)
    first, second = result.error_relative.sel(source="drift").values[0]
    # Cable 1 also waited while the reference antenna was moved to cable 2.
    assert first > second
