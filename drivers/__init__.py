"""Instrument drivers, one module for each command set."""
