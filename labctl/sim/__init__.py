"""The simulated chamber: antennas, range and instrument twins."""
