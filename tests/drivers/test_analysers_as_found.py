"""Analysers in the states in which users leave them, and on the links that they really have."""

import numpy as np
import pytest

from labctl.errors import InstrumentError
from labctl.sim.twins._processing import PROCESSING
from labctl.testing.analysers import AnalyserRig

DRIVERS = ["keysight-pna", "rohde-schwarz", "keysight-ena", "copper-mountain"]
REFUSED_BY_ROHDE_SCHWARZ = {
    "port-extension": "port extension",
    "impedance": "reference impedance",
    "balanced": "balanced",
}
LEFT_ON = [
    (driver, {"processing": kind})
    for driver in DRIVERS
    for kind in PROCESSING
    if driver != "rohde-schwarz" or kind not in REFUSED_BY_ROHDE_SCHWARZ
] + [("copper-mountain", {"processing": kind, "fixture_switch": False}) for kind in PROCESSING[1:4]]


def assert_measures_and_restores(rig, *sweeps):
    before = rig.twin.front_panel()
    with rig.open() as analyser:
        assert analyser.mismatches() == []
        for sweep in sweeps or (rig.pattern(), rig.matrix()):
            rig.assert_measures(analyser, sweep)
    assert rig.twin.front_panel() == before


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("kind", PROCESSING)
def test_processing_that_is_left_on_changes_the_simulated_data(driver, kind):
    rig = AnalyserRig(driver, ports=2, variants={"processing": kind})
    with rig.host:
        true = rig.device.matrix(rig.twin.panel.frequencies)[:, 1, 0]
        assert np.abs(rig.twin.values((2, 1)) - true).max() > 5e-3


@pytest.mark.parametrize(("driver", "variants"), LEFT_ON)
def test_processing_is_switched_off_for_the_run_and_put_back(driver, variants):
    assert_measures_and_restores(AnalyserRig(driver, ports=2, variants=variants))


def test_processing_that_a_recalled_state_brings_with_it_is_switched_off_too():
    rig = AnalyserRig("keysight-ena", ports=2, calibration="x.sta", variants={"processing": "balanced"})
    rig.twin.panel.others["fixture"] = False
    assert_measures_and_restores(rig)


@pytest.mark.parametrize(("kind", "name"), REFUSED_BY_ROHDE_SCHWARZ.items())
def test_processing_that_cannot_be_put_back_is_refused_by_name(kind, name):
    rig = AnalyserRig("rohde-schwarz", variants={"processing": kind}, allow_uncorrected=True)
    before = rig.twin.front_panel()
    with rig.open() as analyser:
        assert name in " ".join(analyser.mismatches())
        with pytest.raises(InstrumentError, match=name):
            analyser.configure(rig.pattern())
    assert rig.twin.front_panel() == before


def test_processing_that_stays_on_is_refused_by_name():
    rig = AnalyserRig("keysight-ena", variants={"processing": "port-extension"})
    rig.twin.on("SENSe@:CORRection:EXTension[:STATe]", lambda state: None)
    with rig.open() as analyser, pytest.raises(InstrumentError, match="port extension"):
        analyser.configure(rig.pattern())


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("user_sweep", ["linear", "segments"])
def test_the_run_after_a_killed_one_switches_the_users_processing_on_again(driver, user_sweep):
    rig = AnalyserRig(driver, ports=2, variants={"processing": "de-embedding", "user_sweep": user_sweep})
    rig.kill_after(rig.pattern())
    with rig.open() as analyser:
        rig.assert_measures(analyser, rig.pattern())
    assert rig.twin.processing() == {"de-embedding"}


@pytest.mark.parametrize("model", ["N5222B", "E8362C", "E5080B"])
def test_a_pna_with_no_measurement_selected_is_found_calibrated_and_changes_sweeps(model, caplog):
    rig = AnalyserRig("keysight-pna", variants={"selected": False, "model": model})
    with rig.open() as analyser:
        assert analyser.inspect().corrected
        for sweep in (rig.matrix(), rig.pattern(), rig.matrix()):
            rig.assert_measures(analyser, sweep)
    assert rig.twin.panel.correction
    assert "put back" not in caplog.text


def test_a_pna_with_no_measurement_at_all_takes_patterns():
    rig = AnalyserRig("keysight-pna", variants={"selected": False})
    rig.twin.panel.traces.clear()
    with rig.open() as analyser:
        rig.assert_measures(analyser, rig.pattern())


def test_a_power_that_moves_the_attenuator_is_refused_for_s_parameters_only():
    rig = AnalyserRig("keysight-pna", ports=2)
    with rig.open() as analyser:
        with pytest.raises(InstrumentError, match=r"doubtful calibration.*attenuator"):
            analyser.configure(rig.matrix(power_dbm=-30))
        analyser.configure(rig.pattern(power_dbm=-30))
        rig.assert_measures(analyser, rig.matrix())


def test_an_attenuator_that_had_moved_before_the_run_is_noticed():
    rig = AnalyserRig("keysight-pna", ports=2)
    rig.twin.panel.powers = [-30.0, -30.0]
    before = rig.twin.front_panel()
    with rig.open() as analyser:
        with pytest.raises(InstrumentError, match="attenuator"):
            analyser.configure(rig.matrix(power_dbm=-30))
        rig.assert_measures(analyser, rig.matrix())
    assert rig.twin.front_panel() == before


def test_a_calibration_that_is_marked_doubtful_is_refused_or_else_switched_off():
    rig = AnalyserRig("rohde-schwarz", variants={"calibration": "doubtful"})
    with rig.open() as analyser:
        with pytest.raises(InstrumentError, match=r"doubtful calibration.*Ca\?"):
            analyser.configure(rig.matrix())
        assert "Ca?" in " ".join(analyser.mismatches())
    rig = AnalyserRig("rohde-schwarz", variants={"calibration": "doubtful"}, allow_uncorrected=True)
    with rig.open() as analyser:
        assert analyser.configure(rig.matrix())["corrected"] is False
        rig.assert_measures(analyser, rig.matrix(), corrected=False)


@pytest.mark.parametrize("link", ["socket", "vxi-11", "hislip"])
def test_an_unknown_query_is_harmless_where_each_connection_has_its_own_error_queue(link):
    variants = {"error_queue": "per-connection", "model": "E8362C", "link": link}
    assert_measures_and_restores(AnalyserRig("keysight-pna", ports=2, variants=variants))


@pytest.mark.parametrize("driver", DRIVERS[:3])
def test_a_write_that_is_held_back_during_a_recall_is_waited_for(driver, caplog):
    rig = AnalyserRig(driver, ports=2, calibration="stored", variants={"link": "vxi-11", "recall_seconds": 6})
    with rig.open() as analyser:
        rig.assert_measures(analyser, rig.matrix())
    assert "WARNING" not in caplog.text
    assert rig.twin.panel.points == 201


def test_a_pna_trace_with_a_title_is_addressed_by_its_name():
    assert_measures_and_restores(AnalyserRig("keysight-pna", variants={"trace_title": True}))


def test_reading_a_pnas_traces_does_not_redraw_its_display():
    rig = AnalyserRig("keysight-pna")
    with rig.open() as analyser:
        analyser.configure(rig.matrix())
        began = rig.clock.now()
        analyser.measure()
        assert rig.clock.now() - began < 0.05


def test_trace_names_that_are_listed_in_capitals_are_recognised():
    rig = AnalyserRig("rohde-schwarz", variants={"model": "ZVA8", "names_in_capitals": True})
    rig.twin.panel.selected = 2
    assert_measures_and_restores(rig, rig.matrix(), rig.pattern(), rig.matrix())


@pytest.mark.parametrize("link", ["vxi-11", "hislip"])
def test_a_block_that_is_shorter_than_its_header_says_is_read_again(link):
    rig = AnalyserRig("keysight-pna", ports=2, variants={"link": link})
    with rig.open() as analyser:
        analyser.configure(rig.pattern())
        whole, short = rig.twin.pairs, [b"#41000" + bytes(48)] * 2
        rig.twin.pairs = lambda *parameters: short.pop() if short else whole(*parameters)
        rig.assert_measures(analyser, rig.pattern())
    assert not short


@pytest.mark.parametrize("driver", ["keysight-pna", "copper-mountain"])
def test_a_killed_run_leaves_the_overload_preference_as_it_was(driver):
    rig = AnalyserRig(driver, ports=2)
    rig.kill_after(rig.pattern())
    assert not rig.twin.panel.others["trip"]
    # An analyser may drop the rest of a message when its connection goes in the middle of a sweep.
    rig.twin.panel.others["trip"] = True
    with rig.open() as analyser:
        analyser.configure(rig.pattern())
    assert not rig.twin.panel.others["trip"]


def test_a_user_who_has_the_overload_preference_on_keeps_it():
    rig = AnalyserRig("keysight-pna", ports=2)
    rig.twin.panel.others["trip"] = True
    assert_measures_and_restores(rig)


def test_a_hislip_server_that_prefers_overlapped_mode_puts_nothing_on_standard_output(capsys):
    assert_measures_and_restores(AnalyserRig("keysight-pna", ports=2, variants={"link": "hislip-overlapped"}))
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(("ports", "points", "binary"), [(4, 401, True), (2, 41, False)])
def test_a_serial_link_is_given_the_time_that_its_speed_needs(ports, points, binary, caplog):
    rig = AnalyserRig("keysight-pna", ports=ports, variants={"link": "serial"}, options={"binary": binary})
    frequencies = np.linspace(1e9, 2e9, points).tolist()
    assert_measures_and_restores(rig, rig.matrix(*frequencies), rig.pattern(0.5e9, *frequencies[:40]))
    assert "WARNING" not in caplog.text


def test_a_znb_in_cw_mode_gets_its_start_and_stop_back():
    rig = AnalyserRig("rohde-schwarz", variants={"user_sweep": "cw"})
    assert_measures_and_restores(rig, rig.pattern())


@pytest.mark.parametrize(
    ("defect", "cause"), [("excess-power", "power beyond"), ("internal-fault", "internal")]
)
def test_a_znbs_other_hardware_faults_spoil_a_sweep(defect, cause):
    rig = AnalyserRig("rohde-schwarz", variants={"defect": defect})
    with rig.open() as analyser, pytest.raises(InstrumentError, match=cause):
        rig.assert_measures(analyser, rig.matrix())


@pytest.mark.parametrize("link", ["vxi-11", "hislip"])
@pytest.mark.parametrize("real_time", [False, True])
def test_a_long_matrix_arrives_whole_over_a_message_link(link, real_time):
    rig = AnalyserRig("keysight-pna", ports=2, variants={"link": link}, real_time=real_time)
    sweep = rig.matrix(*np.linspace(1e9, 2e9, 2501).tolist(), if_bandwidth=1e5, power_dbm=10)
    with rig.open() as analyser:
        analyser.configure(sweep)
        assert np.abs(rig.error(sweep, analyser.measure())).max() < 1e-3
