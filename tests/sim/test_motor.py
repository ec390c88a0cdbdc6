import numpy as np
import pytest

from labctl.bench.station import Axis
from labctl.sim.motor import Motor
from labctl.sim.scheduler import VirtualClock
from labctl.sim.twin import TwinContext


def motor_and_clock(backlash=0.0, **settings):
    clock = VirtualClock()
    axis = Axis(**{"limits": (-185, 185)} | settings)
    return Motor(axis, TwinContext(clock.scheduler), backlash=backlash), clock


def test_a_move_is_a_trapezoid():
    motor, _ = motor_and_clock()
    motor.go(30, 12)
    # 24°/s² for 0.5 s covers 3°, then 24° take 2 s, then the same ramp down.
    times = np.array([-1, 0.25, 0.5, 1.5, 2.5, 2.75, 3.0, 4.0])
    assert motor.true_angle(times) == pytest.approx([0, 0.75, 3, 15, 27, 29.25, 30, 30])


def test_a_short_move_never_reaches_full_speed():
    motor, _ = motor_and_clock()
    motor.go(1.5, 12)
    assert motor.arrival == pytest.approx(2 * (1.5 / 24) ** 0.5)


def test_it_starts_at_the_allowed_angle_nearest_zero_and_reads_with_sign_and_offset():
    motor, _ = motor_and_clock(limits=(20, 90), sign=-1, offset=100)
    assert (motor.still_since(-1.0), motor.reading()) == (20, 80)


def test_the_load_rings_only_until_it_has_settled():
    motor, _ = motor_and_clock()
    motor.go(30, 12)
    ringing = motor.true_angle(np.linspace(3, 3.3, 50)) - 30
    assert 0.01 < np.abs(ringing).max() < 0.1
    assert motor.still_since(3.29) is None
    assert motor.still_since(3.301) == 30


def test_backlash_leaves_the_load_behind_after_a_downward_move_only():
    motor, clock = motor_and_clock(backlash=0.8, sign=-1)
    for target, true in ((30, 30), (10, 10.8), (10.5, 10.8), (12, 12)):
        motor.go(-target, 12)
        clock.sleep(10)
        assert motor.reading() == pytest.approx(-target)
        assert motor.still_since(clock.now()) == pytest.approx(true)


def test_braking_from_full_speed_takes_one_ramp_and_the_past_is_kept():
    motor, clock = motor_and_clock()
    motor.go(100, 12)
    clock.sleep(1.5)
    motor.go(0, 12)
    clock.sleep(30)
    assert motor.true_angle(np.array([1.0, 1.75, 2.0, 2.5, 20.0])) == pytest.approx([9, 17.25, 18, 15, 0])
    assert motor.extremes == pytest.approx((0, 18))


def test_relabelling_changes_the_reading_and_later_moves_but_not_the_load():
    motor, clock = motor_and_clock()
    motor.place(50)
    motor.relabel(0)
    assert (motor.reading(), motor.still_since(clock.now())) == (0, 50)
    motor.go(10, 12)
    assert motor.still_since(100.0) == 60


def test_extremes_outlast_the_history():
    motor, clock = motor_and_clock()
    motor.place(-70)
    motor.place(0)
    for target in (120, *[1, 2] * 50):
        motor.go(target, 12)
        clock.sleep(20)
    assert motor.extremes == (-70, 120)
