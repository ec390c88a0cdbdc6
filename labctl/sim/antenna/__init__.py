"""The simulated antenna under test. Its maths is independent of the processing code."""

from labctl.config.stand_in import BUILT_IN
from labctl.sim.antenna.base import Antenna
from labctl.sim.antenna.model import load_antenna

__all__ = ["BUILT_IN", "Antenna", "load_antenna"]
