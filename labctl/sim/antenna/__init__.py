"""The antenna in the simulated chamber, with maths of its own: it shares none with the processing."""

from labctl.sim.antenna.model import BUILT_IN, Antenna, load_antenna
from labctl.sim.antenna.sphere import PatternInterpolator

__all__ = ["BUILT_IN", "Antenna", "PatternInterpolator", "load_antenna"]
