"""General tables in CSV, text or xlsx."""
