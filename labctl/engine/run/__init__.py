"""A run from its request to its last point: planning, starting, measuring and resuming."""
