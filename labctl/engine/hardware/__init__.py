"""Connecting to a station's instruments, inspecting them and jogging the positioner."""
