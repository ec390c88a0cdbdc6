"""A health check that can name a mistake in the set-up, together with the measurements that the mistake spoils."""

from typing import Generic, NamedTuple, TypeVar

from labctl.dataset import Check

Measurement = TypeVar("Measurement")


class SetupCheck(NamedTuple, Generic[Measurement]):
    """A run knows a measurement by the index of its block, and a calibration kit by a standard and its ports."""

    check: Check
    spoiled: tuple[Measurement, ...] = ()
    """What to measure again once the mistake is mended."""
