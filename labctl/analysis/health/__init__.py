"""Health checks that need only the data set, and so apply to both runs and imported files."""
