"""From a run's raw points to calibrated single-ended data."""
