import pytest

from labctl.errors import InputError, InstrumentError, LinkError
from labctl.testing.analysers import AnalyserRig


@pytest.fixture
def rig():
    return AnalyserRig("keysight-pna", band=(300e6, 6e9))


def test_an_unchanged_sweep_is_not_sent_again_and_a_measurement_is_two_exchanges(rig):
    with rig.open() as analyser:
        settings = analyser.configure(rig.pattern())
        rig.wire.clear()
        assert analyser.configure(rig.pattern()) == settings
        analyser.measure()
        assert sum(direction == ">" for direction, _ in rig.wire) == 2


@pytest.mark.parametrize(
    ("frequencies", "changes", "problem"),
    [
        ((2e9, 1e9), {}, "ascending"),
        ((1e9, 7e9), {}, "300 MHz to 6 GHz"),
        ((float("nan"),), {}, "band"),
        ((), {"parameters": ((5, 1),)}, "ports 1 to 4"),
        ((), {"parameters": ((2, 1), (2, 1))}, "twice"),
        ((), {"power_dbm": float("nan")}, "max_power"),
        ((), {"averages": 0}, "average"),
    ],
)
def test_a_sweep_that_the_station_does_not_allow_is_bad_input(rig, frequencies, changes, problem):
    with rig.open() as analyser, pytest.raises(InputError, match=problem):
        analyser.configure(rig.pattern(*frequencies, **changes))


def test_a_station_that_claims_more_than_the_analyser_has_is_told_so():
    rig = AnalyserRig("keysight-pna", ports=2, band=(300e6, 6e9))
    rig.vna = rig.vna.model_copy(update={"ports": 4, "band": (300e6, 9e9), "calibration": "absent"})
    with rig.open() as analyser:
        calibration, ports, band = analyser.mismatches()
        with pytest.raises(InstrumentError, match="needs port 4"):
            analyser.configure(rig.pattern())
    assert "no calibration 'absent'" in calibration
    assert "2 ports" in ports
    assert "300 MHz to 6 GHz" in band


def test_the_wrong_driver_is_a_mismatch(rig):
    rig.vna = rig.vna.model_copy(update={"driver": "rohde-schwarz"})
    with rig.open() as analyser:
        assert "which rohde-schwarz is not for" in analyser.mismatches()[0]


@pytest.mark.parametrize("fault", ["overload", "error-queue", "dropped", "truncated"])
def test_a_repeated_sweep_has_the_timing_of_the_one_that_was_kept(rig, fault):
    rates = iter([{fault: 1}, {}])

    def spoil_only_the_first():
        rig.faults.rates = next(rates)
        rig.host.scheduler.at(rig.clock.now() + 0.05, lambda: setattr(rig.faults, "rates", {}))

    with rig.open() as analyser:
        analyser.configure(rig.pattern())
        began = rig.clock.now()
        trace = analyser.measure(spoil_only_the_first)
        assert trace.start > began + 0.1
        assert rig.timing_error(trace) < 0.003
        assert abs(rig.error(rig.pattern(), trace)).max() < 3e-4


def test_another_instruments_failure_during_a_sweep_is_not_taken_for_the_analysers(rig):
    calls = []

    def lose_the_positioner():
        calls.append(1)
        raise LinkError("positioner")

    with rig.open() as analyser:
        analyser.configure(rig.pattern())
        with pytest.raises(LinkError, match="positioner"):
            analyser.measure(lose_the_positioner)
        rig.assert_measures(analyser, rig.pattern())
    assert len(calls) == 1


def test_settings_that_cannot_be_put_back_are_a_warning_beside_the_real_error(rig, caplog):
    with pytest.raises(LinkError, match="no whole reply"), rig.open() as analyser:
        analyser.configure(rig.pattern())
        rig.faults.rates = {"truncated": 1}
        analyser.measure()
    assert "could not all be put back" in caplog.text


def test_it_works_on_the_real_clock():
    rig = AnalyserRig("keysight-pna", real_time=True)
    before = rig.twin.front_panel()
    with rig.open() as analyser:
        rig.assert_measures(analyser, rig.matrix())
        rig.assert_measures(analyser, rig.pattern())
    assert rig.twin.front_panel() == before
