"""Plots as plain values, and their drawing with matplotlib."""
