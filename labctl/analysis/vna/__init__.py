"""Calibrating the network analyser on the computer, from raw sweeps of standards, and verifying a calibration."""
