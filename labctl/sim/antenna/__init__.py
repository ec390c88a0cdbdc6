"""The antenna in the simulated chamber, with maths of its own: it shares none with the processing."""

from labctl.sim.antenna.model import BUILT_IN, Antenna, load_antenna

__all__ = ["BUILT_IN", "Antenna", "load_antenna"]
