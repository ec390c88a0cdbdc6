"""Runs from start to finish: loading files, planning, connecting, measuring and writing the results."""
