"""The health checks that need only the data, and so serve runs and imported files alike."""
