"""What a figure of merit, a recipe's key or a health check may need of the measured data."""

from enum import Flag, auto


class Need(Flag):
    """A property of the data. Several are joined with ``|``."""

    NOTHING = 0
    PATTERNS = auto()
    SPHERE = auto()
    """Directions that fill the sphere, but for caps of up to a quarter of it, in steps fine enough to integrate."""
    WHOLE_SPHERE = auto()
    """The same with no cap missing."""
    PHASE = auto()
    """The phase of the patterns."""
    S_PHASE = auto()
    """The phase of the S-parameters."""
    ABSOLUTE_SCALE = auto()
    """Patterns in gain or in realised gain."""
    REALISED_GAIN = auto()
    """Patterns in realised gain."""
    COMMON_SCALE = auto()
    """The patterns of all ports on one scale and phase."""
    BOTH_POLARISATIONS = auto()
    """Both polarisations of one direction, on one scale and phase."""
    PASSIVE = auto()
    """An antenna with no amplifier."""
