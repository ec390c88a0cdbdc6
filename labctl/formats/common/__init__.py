"""Types and helpers that the readers and writers share."""
