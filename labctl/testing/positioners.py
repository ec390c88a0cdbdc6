"""The conformance suite for a positioner's driver and its twin. Subclass it in a pytest file:

class TestMine(PositionerSuite):
    driver = "my-positioner"
"""

from collections.abc import Mapping
from contextlib import suppress
from random import Random
from typing import ClassVar

import numpy as np

from labctl.bench.motion.mount import Mount
from labctl.bench.positioner import positioner_driver
from labctl.bench.positioner_layout import usual_layout
from labctl.errors import InputError, MotionError
from labctl.plugins import load_plugin
from labctl.sim.twin import Fault
from labctl.testing.expecting import LINK_FAULTS, interrupt, raises
from labctl.testing.positioner_rig import PositionerRig

__all__ = ["PositionerRig", "PositionerSuite", "run_with_faults"]

_MOVE_FAULTS: tuple[Fault, ...] = ("stall", "early-done", "limit-switch", "reset", "near-miss")
_MOVES = 12
_LONGEST_MOVE_SECONDS = 600


def run_with_faults(driver: str, seed: int, rates: Mapping[Fault, float] | None = None) -> MotionError | None:
    """Make seeded moves under seeded faults, and return the error that stopped them, if one did.

    Raises AssertionError for a wrong angle, a hang, a move past a limit, or an axis left turning.
    """
    random = Random(seed)
    rig = PositionerRig(driver, seed=seed, sign=random.choice((1, -1)))
    link_rate, move_rate = random.choice((0.0, 0.004, 0.02)), random.choice((0.0, 0.02, 0.1))
    usual = dict.fromkeys(LINK_FAULTS, link_rate) | dict.fromkeys(_MOVE_FAULTS, move_rate)
    failure, scans = None, positioner_driver(driver).scans
    with rig.open() as mount:
        rig.faults.rates = usual if rates is None else rates
        try:
            for _ in range(_MOVES):
                began = rig.clock.now()
                _make_random_move(rig, mount, random, scans=scans)
                assert rig.clock.now() - began < _LONGEST_MOVE_SECONDS
        except MotionError as error:
            failure = error
        rig.assert_at_rest()
        rig.assert_within_limits()
    return failure


def _make_random_move(rig: PositionerRig, mount: Mount, random: Random, *, scans: bool) -> None:
    pose = {}
    for name in random.sample(list(rig.motors), random.choice((1, 1, 2))):
        low, high = rig.motors[name].axis.limits
        # Zero is where a reset is hardest to see, and a limit is where it does most harm.
        pose[name] = random.choice((0.0, low, high, *(random.randint(int(low), int(high)) for _ in range(3))))
    if scans and random.random() < 0.1:
        name, target = pose.popitem()
        with mount.scan(name, target, rig.motors[name].axis.speed) as scan:
            while not scan.arrived:
                rig.clock.sleep(0.4)
                scan.read()
        rig.assert_at({name: target})
    else:
        reported = mount.move_to(pose)
        rig.assert_at(pose)
        rig.assert_at(reported)


class PositionerSuite:
    """Conformance tests for a positioner driver. It and its twin must be installed as ``driver``."""

    driver: ClassVar[str]
    seeds: ClassVar[int] = 5
    """How many runs to make with random faults."""

    def test_opening_identifies_the_controller_and_moves_nothing(self) -> None:
        rig = PositionerRig(self.driver)
        with rig.open() as mount:
            assert mount.identities["positioner"]
            rig.clock.sleep(5)
            assert mount.where() == dict.fromkeys(rig.motors, 0.0)
        assert {motor.extremes for motor in rig.motors.values()} == {(0.0, 0.0)}

    def test_moves_end_settled_on_target_whatever_the_sign_and_offset(self) -> None:
        rig = PositionerRig(self.driver, sign=-1, offset=usual_layout(self.driver).axes["azimuth"].offset + 7)
        with rig.open() as mount:
            for azimuth, other in ((12.3, 40), (-185, 40), (-0.1, 0), (0, 90), (185, 2.5)):
                pose = {"azimuth": azimuth, rig.second: other}
                rig.assert_at(mount.move_to(pose))
                rig.assert_at(pose)
                assert all(
                    motor.still_since(rig.clock.now() + 0.05) is not None for motor in rig.motors.values()
                )
            with raises(InputError, "185"):
                mount.move_to({"azimuth": 185.5})
        rig.assert_within_limits()

    def test_a_scan_reports_true_angles_and_is_never_too_fast(self) -> None:
        rig = PositionerRig(self.driver)
        with rig.open() as mount:
            if not positioner_driver(self.driver).scans:
                with raises(InputError, "stepped"), mount.scan("azimuth", 40, 5):
                    pass
                return
            with mount.scan("azimuth", 40, 5) as scan:
                readings = [scan.read()]
                while not scan.arrived:
                    rig.clock.sleep(0.1)
                    readings.append(scan.read())
            before, after, degrees = np.array([(r.before, r.after, r.degrees) for r in readings]).T
            angle = rig.motors["azimuth"].true_angle
            assert np.all((angle(before) - 0.11 <= degrees) & (degrees <= angle(after) + 0.11))
            steady = np.diff(angle(before[0] + np.array([2.0, 3.0])))[0]
            assert 2.5 < steady <= 5 + 1e-6 and abs(steady - scan.speed) < 0.01
            began = rig.clock.now()
            mount.move_to({"azimuth": -80})
            assert 10 < rig.clock.now() - began < 13, "the full speed was not restored"

    def test_an_interruption_stops_every_axis(self) -> None:
        rig = PositionerRig(self.driver)
        with suppress(KeyboardInterrupt), rig.open() as mount:
            rig.host.scheduler.at(rig.clock.now() + 3, interrupt)
            mount.move_to({"azimuth": 170, rig.second: 170})
        rig.assert_at_rest()
        assert 5 < max(rig.truth().values()) < 60

    def test_a_stall_or_a_limit_switch_stops_every_axis_and_is_named(self) -> None:
        faults: tuple[Fault, ...] = ("stall", "limit-switch")
        for fault in faults:
            rig = PositionerRig(self.driver)
            with rig.open() as mount, raises(MotionError, "stall|limit switch"):
                rig.faults.rates = {fault: 1}
                mount.move_to({"azimuth": 90, rig.second: 170})
            rig.assert_at_rest()

    def test_an_early_done_is_not_believed(self) -> None:
        assert run_with_faults(self.driver, 0, {"early-done": 1}) is None

    def test_a_reset_never_leads_to_a_wrong_angle(self) -> None:
        for in_motion in (False, True):
            rig = PositionerRig(self.driver)
            with rig.open() as mount:
                mount.move_to({"azimuth": 150})
                rig.host.scheduler.at(
                    rig.clock.now() + (4 if in_motion else 0), rig.twins["positioner"].reset
                )
                rig.clock.sleep(0.01)
                # A controller with absolute sensors may carry on, and any other must raise.
                with suppress(MotionError):
                    target = {"azimuth": 0.0 if in_motion else 100.0}
                    mount.move_to(target)
                    rig.assert_at(target)
                rig.assert_at_rest()
                rig.assert_within_limits()

    def test_a_controller_that_falls_silent_is_still_told_to_stop(self) -> None:
        rig = PositionerRig(self.driver, speed=3)
        with rig.open() as mount, raises(MotionError, "emergency stop"):
            rig.host.scheduler.at(rig.clock.now() + 3, lambda: setattr(rig.faults, "rates", {"truncated": 1}))
            mount.move_to({"azimuth": 185})
        rig.assert_at_rest()
        assert rig.truth()["azimuth"] < 120

    def test_every_variant_of_the_twin_is_accepted(self) -> None:
        for name, choices in load_plugin("twins", self.driver).variants.items():
            for choice in choices[1:]:
                rig = PositionerRig(self.driver, variants={name: choice})
                with rig.open() as mount:
                    for pose in ({"azimuth": -20.0, rig.second: 35.0}, {"azimuth": 0.0}):
                        rig.assert_at(mount.move_to(pose))
                        rig.assert_at(pose)

    def test_random_faults_end_in_the_right_angle_or_a_safe_stop(self) -> None:
        for seed in range(self.seeds):
            run_with_faults(self.driver, seed)
