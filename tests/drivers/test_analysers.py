import pytest

from labctl.bench.station import Vna
from labctl.errors import InstrumentError
from labctl.plugins import load_plugin
from labctl.testing.analysers import AnalyserRig, AnalyserSuite

DRIVERS = ["keysight-pna", "rohde-schwarz", "keysight-ena", "copper-mountain"]
UNEVEN = (0.9e9, 1e9, 1.3e9)
# These are not dialects to accept, but troubles to report. Each has a test of its own.
TROUBLES = {
    "calibration",
    "defect",
    "user_sweep",
    "most_traces",
    "start_up_seconds",
    "processing",
    "selected",
}
VARIANTS = [
    (driver, name, way)
    for driver in DRIVERS
    for name, ways in load_plugin("twins", driver).variants.items()
    for way in ways[1:]
    if name not in TROUBLES
]
every_driver = pytest.mark.parametrize("driver", DRIVERS)


class TestKeysightPna(AnalyserSuite):
    driver = "keysight-pna"


class TestKeysightE5080(TestKeysightPna):
    variants = {"model": "E5080B"}  # noqa: RUF012


class TestRohdeSchwarz(AnalyserSuite):
    driver = "rohde-schwarz"


class TestKeysightEna(AnalyserSuite):
    driver = "keysight-ena"


class TestCopperMountain(AnalyserSuite):
    driver = "copper-mountain"


class TestPnaOverVxi11(TestKeysightPna):
    variants = {"link": "vxi-11"}  # noqa: RUF012


class TestRohdeSchwarzOverHislip(TestRohdeSchwarz):
    variants = {"link": "hislip"}  # noqa: RUF012


@pytest.mark.parametrize(("driver", "name", "way"), VARIANTS)
def test_every_variant_of_a_dialect_is_accepted(driver, name, way):
    rig = AnalyserRig(driver, ports=2, variants={name: way})
    before = rig.twin.front_panel()
    with rig.open() as analyser:
        assert analyser.mismatches() == []
        rig.assert_measures(analyser, rig.pattern(*UNEVEN, averages=2, if_bandwidth=1100))
        rig.assert_measures(analyser, rig.matrix())
        rig.faults.rates = {"overload": 1}
        with pytest.raises(InstrumentError, match="overload"):
            analyser.measure()
    assert rig.twin.front_panel() == before


@every_driver
@pytest.mark.parametrize("calibration", ["off", "narrow", "two-port"])
def test_a_calibration_that_does_not_cover_the_sweep_is_refused_and_kept(driver, calibration):
    rig = AnalyserRig(driver, variants={"calibration": calibration})
    before = rig.twin.front_panel()
    with rig.open() as analyser:
        with pytest.raises(InstrumentError, match=r"correction.* off.*Calibrate it"):
            analyser.configure(rig.matrix())
        with pytest.raises(InstrumentError, match="no sweep set up"):
            analyser.measure()
    assert rig.twin.front_panel() == before


@every_driver
def test_a_sweep_beyond_the_calibration_says_that_it_is_uncorrected_where_that_is_allowed(driver):
    rig = AnalyserRig(driver, variants={"calibration": "narrow"}, allow_uncorrected=True)
    with rig.open() as analyser:
        assert analyser.configure(rig.matrix(20e6, 30e6, 1e9))["corrected"] is False
        rig.assert_measures(analyser, rig.matrix(20e6, 30e6, 1e9), corrected=False)


@every_driver
def test_a_users_segment_table_survives_a_list_sweep(driver):
    rig = AnalyserRig(driver, variants={"user_sweep": "segments"})
    before = rig.twin.front_panel()
    with rig.open() as analyser:
        rig.assert_measures(analyser, rig.pattern(*UNEVEN))
    assert rig.twin.front_panel() == before


@every_driver
def test_a_calibration_that_is_not_stored_is_named_and_stays_text(driver):
    rig = AnalyserRig(driver)
    rig.vna = rig.vna.model_copy(update={"calibration": "x\";*RST;'"})
    with rig.open() as analyser, pytest.raises(InstrumentError, match="is stored on the analyser"):
        analyser.configure(rig.matrix())
    assert rig.twin.panel.correction
    assert len(rig.twin.panel.traces) == 2


@every_driver
def test_the_run_after_a_killed_one_gives_the_user_their_stimulus_and_correction_back(driver):
    rig = AnalyserRig(driver)
    before = rig.twin.front_panel()
    rig.kill_after(rig.pattern(*UNEVEN))
    with rig.open() as analyser:
        rig.assert_measures(analyser, rig.matrix(0.5e9, 3e9))
    after = rig.twin.front_panel()
    for name in ("start", "stop", "points", "sweep_type", "correction", "calibration", "continuous", "title"):
        assert getattr(after, name) == getattr(before, name)
    assert not any("labctl" in trace.name for trace in after.traces.values())


@every_driver
def test_a_killed_runs_note_is_ignored_once_somebody_has_used_the_analyser(driver):
    rig = AnalyserRig(driver)
    trigger = rig.twin.panel.others["trigger"]
    rig.kill_after(rig.pattern())
    rig.twin.panel.continuous, rig.twin.panel.others["trigger"] = True, trigger
    with rig.open() as analyser, pytest.raises(InstrumentError, match="correction off"):
        analyser.configure(rig.matrix())


@every_driver
@pytest.mark.parametrize(("defect", "cause"), [("unlevelled", "unlevel"), ("no-data", "zeros|missing data")])
def test_data_that_are_not_measurements_are_never_returned(driver, defect, cause):
    rig = AnalyserRig(driver, variants={"defect": defect})
    with rig.open() as analyser:
        analyser.configure(rig.pattern(1e9))
        with pytest.raises(InstrumentError, match=cause):
            analyser.measure()


@every_driver
def test_correction_switched_off_at_the_panel_is_noticed(driver):
    rig = AnalyserRig(driver)
    with rig.open() as analyser:
        analyser.configure(rig.matrix())
        rig.twin.panel.correction = False
        with pytest.raises(InstrumentError, match="correction has been switched off"):
            analyser.measure()


@every_driver
def test_a_power_that_the_analyser_does_not_have_is_never_passed_over(driver):
    rig = AnalyserRig(driver)
    with rig.open() as analyser, pytest.raises(InstrumentError, match=r"out of range|instead of -90 dBm"):
        analyser.configure(rig.pattern(power_dbm=-90))


@every_driver
def test_patterns_are_stepped_and_the_bandwidth_is_reported_as_rounded(driver):
    rig = AnalyserRig(driver, variants={"generation": "ANAL"} if driver == "rohde-schwarz" else {})
    with rig.open() as analyser:
        assert analyser.configure(rig.pattern(if_bandwidth=1100))["if_bandwidth"] == 1500
        assert rig.twin.panel.others.get("generation", "STEP") == "STEP"


@every_driver
@pytest.mark.parametrize("binary", [True, False])
def test_a_long_matrix_arrives_whole_in_either_format(driver, binary):
    rig = AnalyserRig(driver, ports=2, options={"binary": binary})
    with rig.open() as analyser:
        rig.assert_measures(analyser, rig.matrix(*(1e9 + 1e5 * k for k in range(2501))))
    blocks = any(direction == "<" and b";#" in data for direction, data in rig.wire)
    assert blocks == (binary and driver != "copper-mountain")


@pytest.mark.parametrize(
    ("driver", "link", "bits"), [("copper-mountain", "hislip", 64), ("keysight-pna", "serial", 0)]
)
def test_the_format_follows_the_kind_of_link(driver, link, bits):
    rig = AnalyserRig(driver, ports=2, variants={"link": link})
    with rig.open() as analyser:
        rig.assert_measures(analyser, rig.matrix())
        assert rig.twin.panel.bits == bits


def test_an_ena_with_too_few_traces_says_how_to_get_more():
    rig = AnalyserRig("keysight-ena", variants={"most_traces": 9})
    with rig.open() as analyser, pytest.raises(InstrumentError, match=r"allows 9 traces.*allocation"):
        analyser.configure(rig.matrix())


def test_an_ena_is_left_without_the_state_file_that_kept_its_calibration():
    rig = AnalyserRig("keysight-ena", calibration="chamber.sta")
    with rig.open() as analyser:
        analyser.configure(rig.matrix())
        assert len(rig.twin.files) == 2
    assert list(rig.twin.files) == ["chamber.sta"]


def test_copper_mountains_program_is_given_time_to_start_but_not_for_ever():
    rig = AnalyserRig("copper-mountain", variants={"start_up_seconds": 20})
    with rig.open() as analyser:
        rig.assert_measures(analyser, rig.pattern())
    rig = AnalyserRig("copper-mountain", variants={"start_up_seconds": 600})
    with pytest.raises(InstrumentError, match="not ready"), rig.open():
        pass


@every_driver
@pytest.mark.parametrize(
    ("settings", "problem"),
    [
        ({"options": {"binry": True}}, "'binary'"),
        ({"options": {"binary": 2}}, "true"),
        ({"calibration": "a\nb"}, "ASCII"),
    ],
)
def test_bad_settings_are_refused_with_the_station(driver, settings, problem):
    with pytest.raises(ValueError, match=problem):
        load_plugin("drivers", driver).check_settings(Vna(driver=driver, **settings))
