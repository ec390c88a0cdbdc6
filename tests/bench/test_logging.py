import logging

import pytest

from labctl.testing.analysers import AnalyserRig
from labctl.testing.positioners import PositionerRig


def logged(caplog, level):
    return "\n".join(record.getMessage() for record in caplog.records if record.levelno == level)


def test_connecting_is_logged_at_info_and_a_move_only_at_debug(caplog):
    caplog.set_level(logging.DEBUG, "labctl")
    with PositionerRig("ets-emcenter").open() as mount:
        assert "EMCenter version" in logged(caplog, logging.INFO)
        caplog.clear()
        mount.move_to({"roll": 5})
    assert [(r.levelname, r.getMessage()) for r in caplog.records] == [("DEBUG", "Moving roll to 5°.")]


def test_a_good_sweep_logs_nothing_and_a_repeated_one_warns(caplog):
    caplog.set_level(logging.INFO, "labctl")
    rig = AnalyserRig("keysight-pna")
    with rig.open() as analyser:
        analyser.configure(rig.pattern())
        assert "is set up for" in logged(caplog, logging.INFO)
        caplog.clear()
        analyser.measure()
        assert not caplog.records
        rates = iter([{"overload": 1.0}, {}])
        analyser.measure(lambda: setattr(rig.faults, "rates", next(rates)))
    assert "overload" in logged(caplog, logging.WARNING)
    assert "Repeating the sweep (attempt 2)" in logged(caplog, logging.WARNING)
    assert "restored" in logged(caplog, logging.INFO)


def test_without_logging_configured_only_the_emergency_stop_warning_reaches_stderr(monkeypatch, capsys):
    rig = PositionerRig("ets-emcenter")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt), rig.open():
        patch.setattr(logging.getLogger(), "handlers", [])
        rig.faults.rates = {"truncated": 1}
        raise KeyboardInterrupt
    (line,) = capsys.readouterr().err.splitlines()
    assert line.endswith("use the emergency stop.")
