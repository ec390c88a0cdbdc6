"""Processing: applies a recipe to a run's raw data or to a data set, and produces a result."""
