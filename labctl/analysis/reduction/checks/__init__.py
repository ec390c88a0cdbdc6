"""The health checks that need a run's raw sweeps."""
