"""The simulated antenna under test. Its maths is independent of the processing code."""

from labctl.sim.antenna.model import BUILT_IN, Antenna, load_antenna

__all__ = ["BUILT_IN", "Antenna", "load_antenna"]
