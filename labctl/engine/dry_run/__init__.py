"""Choosing the simulated antennas of a dry run."""
