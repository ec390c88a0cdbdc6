"""The simulated chamber: antennas, range and simulated instruments (twins)."""
