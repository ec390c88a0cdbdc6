"""Turning a procedure into blocks that are checked and timed before anything moves."""
