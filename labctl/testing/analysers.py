"""The conformance suite for an analyser's driver and its twin. Subclass it in a pytest file:

class TestMine(AnalyserSuite):
    driver = "my-analyser"

The twin must play the fault "overload" and the variant ``calibration: none``, hold the calibration that
the station names, and have ``front_panel()``, which returns a comparable copy of the user's settings.

labctl's own small analysers, whose drivers have a ``profile``, have two ports, are never corrected and do not
time their points. For them, the tests of those things check what takes their place.
"""

import re
from random import Random
from typing import Any, ClassVar

import numpy as np

from labctl.bench.analyser_profile import analyser_profile
from labctl.bench.station import Options
from labctl.errors import InputError, InstrumentError
from labctl.sim.twin import Fault
from labctl.testing.analyser_rig import AnalyserRig
from labctl.testing.expecting import LINK_FAULTS, interrupt, raises

__all__ = ["AnalyserRig", "AnalyserSuite", "sweep_with_faults"]

_UNEVEN = (0.7e9, 0.8e9, 0.9e9, 1.57542e9, 2.4e9, 2.45e9)
_SWEEP_FAULTS: tuple[Fault, ...] = ("error-queue", "overload")
_TIMING_SECONDS = 0.005


def sweep_with_faults(driver: str, seed: int, variants: Options | None = None) -> InstrumentError | None:
    """Take seeded sweeps under seeded faults, and return the error that stopped them, if one did.

    Raises AssertionError for a wrong value, a wrong time, a hang, or an error that names no instrument.
    """
    random = Random(seed)
    calibration = random.choice((None, "stored"))
    settings: dict[str, Any] = {"ports": random.choice((2, 4)), "calibration": calibration}
    rig = AnalyserRig(driver, seed=seed, variants=variants, **({} if analyser_profile(driver) else settings))
    link_rate, sweep_rate = random.choice((0.005, 0.02, 0.06)), random.choice((0.0, 0.03, 0.15))
    rig.faults.rates = dict.fromkeys(LINK_FAULTS, link_rate) | dict.fromkeys(_SWEEP_FAULTS, sweep_rate)
    sweeps = [rig.pattern(), rig.pattern(*_UNEVEN, averages=2), rig.matrix(*_UNEVEN[:4]), rig.pattern(1e9)]
    try:
        with rig.open() as analyser:
            for sweep in random.sample(sweeps, 2):
                for _ in range(5):
                    began = rig.clock.now()
                    trace = rig.assert_measures(analyser, sweep)
                    assert rig.clock.now() - began < 900
                    assert sweep.corrected or rig.profile or rig.timing_error(trace) < _TIMING_SECONDS
    except InstrumentError as error:
        assert driver in str(error)
        return error
    return None


class AnalyserSuite:
    """Conformance tests for an analyser driver and its simulated instrument."""

    driver: ClassVar[str]
    variants: ClassVar[Options] = {}

    def rig(self, variants: Options | None = None, **settings: Any) -> AnalyserRig:
        return AnalyserRig(self.driver, variants=self.variants | (variants or {}), **settings)

    @property
    def _small(self) -> bool:
        return analyser_profile(self.driver) is not None

    def test_inspecting_changes_nothing(self) -> None:
        rig = self.rig() if self._small else self.rig(ports=2, band=(300e6, 6e9))
        before = rig.twin.front_panel()
        with rig.open() as analyser:
            found = analyser.inspect()
            assert "TWIN" in analyser.identity
            if self._small:
                assert (found.ports, found.band[1], found.corrected) == (2, rig.vna.band[1], False)
            else:
                assert (found.ports, found.band, found.corrected) == (2, (300e6, 6e9), True)
            assert analyser.mismatches() == []
            assert rig.twin.front_panel() == before

    def test_no_parameter_is_swapped_with_another_at_two_ports_or_four(self) -> None:
        for ports in (2,) if self._small else (2, 4):
            rig = self.rig(ports=ports)
            with rig.open() as analyser:
                rig.assert_measures(analyser, rig.matrix())
                crossed = rig.matrix(parameters=((1, 2), (2, 1)))
                if rig.vna.one_path:
                    with raises(InstrumentError, "only S11 and S21"):
                        analyser.configure(crossed)
                    crossed = rig.matrix(parameters=((2, 1), (1, 1)))
                rig.assert_measures(analyser, crossed)

    def test_one_frequency_a_list_and_an_average_are_right_with_and_without_correction(self) -> None:
        rig = self.rig(ports=2)
        with rig.open() as analyser:
            for frequencies, averages in (((1e9,), 1), (_UNEVEN, 1), (_UNEVEN[1:], 4), (_UNEVEN[:3], 3)):
                for make in (rig.pattern, rig.matrix):
                    rig.assert_measures(analyser, make(*frequencies, averages=averages))

    def test_a_pattern_drives_only_the_probe_and_knows_when_each_point_was_taken(self) -> None:
        rig = self.rig()
        with rig.open() as analyser:
            for averages in (1, 3):
                analyser.configure(rig.pattern(if_bandwidth=100, averages=averages))
                rig.device.asked.clear()
                if self._small:
                    # Only a drift correction needs its times, for which the right sweep is near enough.
                    trace = analyser.measure()
                    times = np.concatenate([times for _, times in rig.device.asked])
                    assert times.min() < trace.start + trace.seconds / 2 < times.max()
                    continue
                trace = analyser.measure(lambda: rig.clock.sleep(0.5))
                assert [source for source, _ in rig.device.asked] == [1]
                assert rig.timing_error(trace) < _TIMING_SECONDS

    def test_a_sweep_of_minutes_does_not_time_out(self) -> None:
        rig = self.rig()
        with rig.open() as analyser:
            trace = rig.assert_measures(
                analyser, rig.matrix(*np.linspace(1e9, 2e9, 401).tolist(), if_bandwidth=10, averages=2)
            )
        assert (rig.clock.now() if self._small else trace.seconds) > 150

    def test_the_users_settings_and_calibration_come_back_even_after_ctrl_c(self) -> None:
        for calibration in (None,) if self._small else (None, "stored"):
            rig = self.rig(calibration=calibration)
            before, power = rig.twin.front_panel(), rig.profile.powers[0] if rig.profile else 3
            with raises(KeyboardInterrupt), rig.open() as analyser:
                rig.assert_measures(analyser, rig.matrix())
                rig.assert_measures(analyser, rig.pattern(*_UNEVEN, averages=2, power_dbm=power))
                analyser.measure(interrupt)
            assert _unnamed(rig.twin.front_panel()) == _unnamed(before)

    def test_s_parameters_are_refused_without_correction_unless_allowed_or_recalled(self) -> None:
        if self._small:
            rig = self.rig()
            with rig.open() as analyser, raises(InstrumentError, "correction off"):
                analyser.configure(rig.matrix(corrected=True))
            return
        rig = self.rig({"calibration": "none"})
        with rig.open() as analyser:
            assert "correction is off" in " ".join(analyser.mismatches())
            with raises(InstrumentError, "allow_uncorrected"):
                analyser.configure(rig.matrix())
            rig.assert_measures(analyser, rig.pattern())
        for settings, corrected in (({"allow_uncorrected": True}, False), ({"calibration": "stored"}, True)):
            rig = self.rig({"calibration": "none"}, **settings)
            with rig.open() as analyser:
                assert analyser.configure(rig.matrix())["corrected"] is corrected
                rig.assert_measures(analyser, rig.matrix(), corrected=corrected)

    def test_a_new_connection_copes_with_what_a_killed_one_left(self) -> None:
        rig = self.rig(calibration=None if self._small else "stored")
        rig.kill_after(rig.pattern(*_UNEVEN))
        with rig.open() as analyser:
            rig.assert_measures(analyser, rig.pattern(*_UNEVEN[2:]))
            rig.assert_measures(analyser, rig.matrix())

    def test_power_above_the_ceiling_is_never_sent(self) -> None:
        rig = self.rig(max_power=5)
        with rig.open() as analyser, raises(InputError, "max_power"):
            rig.wire.clear()
            analyser.configure(rig.pattern(power_dbm=5.5))
        assert not rig.wire

    def test_a_lasting_overload_is_named_and_never_returned(self) -> None:
        rig = self.rig()
        with rig.open() as analyser:
            analyser.configure(rig.pattern())
            # A NanoVNA's shell cannot show an overload. The bad sweep that it can show has missing data.
            shown = getattr(rig.twin, "shows_overload", True)
            fault: Fault = "overload" if shown else "error-queue"
            rig.faults.rates = {fault: 1.0}
            with raises(InstrumentError, "overload" if shown else "missing data"):
                analyser.measure()
            assert rig.faults.struck[fault] == 3
            rig.faults.rates = {}
            rig.assert_measures(analyser, rig.pattern())

    def test_under_faults_every_sweep_is_right_or_the_cause_is_named(self) -> None:
        failures = [sweep_with_faults(self.driver, seed, self.variants) for seed in range(6)]
        assert None in failures


def _unnamed(panel: Any) -> str:
    """Allow for a calibration that had no name, and has been stored under one so as to keep it."""
    return re.sub(r"labctl-\d+\.cal", "", repr(panel))
