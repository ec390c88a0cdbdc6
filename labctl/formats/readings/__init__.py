"""Columns of known meaning, from any program, and their conversion to S-parameters or a pattern."""
