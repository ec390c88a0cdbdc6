"""Finding axes that turn, and stopping every axis, even when a link has failed."""

from collections.abc import Sequence
from contextlib import suppress

from labctl.bench.clock import Clock
from labctl.bench.motion.axis import DrivenAxis
from labctl.errors import InstrumentError, LinkError, MotionError
from labctl.interrupts import record_stop, uninterrupted
from labctl.logs import get_logger

_log = get_logger(__name__)

_STOP_TIMEOUT_SECONDS = 0.3
_STEADY_SECONDS = 0.25
_BRAKING_SECONDS = 3.0
_ROUNDS = 3


def found_turning(axes: Sequence[DrivenAxis]) -> list[DrivenAxis]:
    """Return the axes that their controllers report as moving, or whose readings keep changing one way."""
    turning = [driven for driven in axes if driven.driver.was_turning or driven.moving()]
    # A rotator reports nothing. One change may be a garbled reply or a noisy sensor, so two are needed.
    suspects = {driven: [driven.read().degrees] for driven in axes if not turning}
    for _ in range(2):
        if suspects:
            axes[0].link.clock.sleep(max(map(_steady_seconds, suspects)))
        read = {driven: [*angles, driven.read().degrees] for driven, angles in suspects.items()}
        suspects = {driven: angles for driven, angles in read.items() if angles[-1] != angles[-2]}
    return turning or [driven for driven, (a, b, c) in suspects.items() if (b - a) * (c - b) > 0]


def _steady_seconds(driven: DrivenAxis) -> float:
    """Return how long a reading must stay the same to show rest: enough for a step of it at 1°/s."""
    return min(max(_STEADY_SECONDS, driven.driver.resolution(driven.axis)), 1.0)


def halt(axes: Sequence[DrivenAxis], clock: Clock) -> str:
    """Stop every axis, and return a warning if any stop was not confirmed. Signals wait until it is over."""
    with uninterrupted():
        names = " and ".join(driven.name for driven in _stop_all(axes, clock))
        warning = f"Every axis was told to stop, but {names} did not confirm it: use the emergency stop."
        record_stop(warning if names else "")
    return warning if names else ""


def _stop_all(axes: Sequence[DrivenAxis], clock: Clock) -> list[DrivenAxis]:
    """Stop every axis, and return those whose stop could not be confirmed."""
    _abandon_replies(axes)
    # Those under way go first, and nothing is verified until all have been told.
    unconfirmed = sorted(axes, key=lambda driven: driven.angle is not None)
    for _ in range(_ROUNDS):
        told = [driven for driven in unconfirmed if _send_stop(driven)]
        _abandon_replies(unconfirmed)
        unconfirmed = [
            driven for driven in unconfirmed if not (driven in told and _stop_confirmed(driven, clock))
        ]
    return unconfirmed


def _abandon_replies(axes: Sequence[DrivenAxis]) -> None:
    for driven in axes:
        with suppress(Exception):
            driven.link.abandon()


def _send_stop(driven: DrivenAxis) -> bool:
    """Send the stop command without resynchronising, and return whether it may have reached the controller."""
    link = driven.link
    usual = link.synchronise, link.timeout
    link.synchronise, link.timeout = lambda: None, min(link.timeout, _STOP_TIMEOUT_SECONDS)
    try:
        # A controller that does not reply may still obey.
        with suppress(InstrumentError):
            driven.driver.stop(driven.axis)
    except Exception as error:
        # A maker's library can raise anything, and the other axes must still be stopped.
        _log.warning("The driver of %s failed to send a stop: %r", driven.name, error)
        return False
    finally:
        link.synchronise, link.timeout = usual
    return True


def _stop_confirmed(driven: DrivenAxis, clock: Clock) -> bool:
    for _ in range(_ROUNDS):
        try:
            return _comes_to_rest(driven, clock)
        except LinkError:
            return False
        except MotionError:
            # Some controllers give a fault once, in the place of a reply.
            continue
        except Exception as error:
            _log.warning("The driver of %s failed to confirm a stop: %r", driven.name, error)
            return False
    # One that answers nothing but an alarm has halted of itself.
    return True


def _comes_to_rest(driven: DrivenAxis, clock: Clock) -> bool:
    deadline = clock.now() + 2 * driven.axis.ramp + _BRAKING_SECONDS
    angle = driven.read().degrees
    while True:
        clock.sleep(_steady_seconds(driven))
        previous, angle = angle, driven.read().degrees
        if angle == previous and not driven.moving():
            return True
        if clock.now() > deadline:
            return False
