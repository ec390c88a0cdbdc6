"""What each block of a plan is for, and what follows from that."""

from enum import StrEnum
from typing import TYPE_CHECKING

from labctl.corrections import CORRECTIONS


class Purpose(StrEnum):
    """The purpose of a block. The values are stored with a run, and shown as its activity."""

    PROMPT = "prompt"
    """A request to the operator, with no points."""
    S_PARAMETERS = "s-parameters"
    PATTERN = "pattern"
    GAIN = "gain"
    """The cables joined, or one pair of antennas of a ``gain`` step."""
    REFLECTIONS = "reflections"
    """The cables and antennas of a ``gain`` step, on calibrated test-port cables."""
    # Each correction that has blocks of its own gives a purpose its name.
    if TYPE_CHECKING:
        TERMINATIONS = "terminations"
        LEAKAGE = "leakage"
    else:
        vars().update({name.upper(): name for name, entry in CORRECTIONS.items() if entry.blocks})
    CABLE_TRANSFER = "cable transfer"
    """The transmission from test-port cables through the range cables and the switch."""
    REFERENCE = "reference"
    """The reference antenna at boresight."""
    AXIS_DIRECTION = "sense"
    """The reference antenna tilted either way, to check each axis's direction of rotation."""
    COMPRESSION = "compression"
    """An active antenna at two power levels."""
    DRIFT_CHECK = "revisit"
    """The same few directions, again and again."""
    EARLIER_DRIFT_CHECK = "earlier revisit"
    """A drift check of the run whose calibration is reused."""
    BACKLASH = "backlash"
    """A few directions, reached from below and from above."""
    STANDARD = "standard"
    """A standard of the analyser's calibration kit."""
    SWITCH_TERMS = "switch terms"
    VERIFICATION = "verification"
    """A known device that verifies the analyser's calibration."""
    IN_ANALYSER = "analyser calibration"
    """A calibration that the analyser runs and keeps itself."""

    @property
    def calibrates_paths(self) -> bool:
        """Whether the block is part of the calibration of the range's signal paths."""
        return self in CORRECTIONS or self in (
            Purpose.CABLE_TRANSFER,
            Purpose.REFERENCE,
            Purpose.AXIS_DIRECTION,
        )

    @property
    def measures_standard(self) -> bool:
        """Whether the block is part of a calibration of the analyser that labctl solves."""
        return self in (Purpose.STANDARD, Purpose.SWITCH_TERMS, Purpose.VERIFICATION)

    @property
    def is_reusable(self) -> bool:
        """Whether a later step or run may use the block's points instead of measuring them again."""
        return self.calibrates_paths or self.measures_standard

    @property
    def is_scanning(self) -> bool:
        """Whether the block is a cut of a pattern step, or a drift check between its cuts."""
        return self in (Purpose.PATTERN, Purpose.DRIFT_CHECK)

    @property
    def checks_drift(self) -> bool:
        """Whether the block is a drift check, of this run or of an earlier one."""
        return self in (Purpose.DRIFT_CHECK, Purpose.EARLIER_DRIFT_CHECK)

    @property
    def can_show_a_shift(self) -> bool:
        """Whether it is short and strong enough to be repeated after a pause, to show that nothing has shifted."""
        return self not in CORRECTIONS and self not in (
            Purpose.PATTERN,
            Purpose.EARLIER_DRIFT_CHECK,
            Purpose.AXIS_DIRECTION,
            Purpose.BACKLASH,
        )
