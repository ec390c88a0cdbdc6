"""Safe motion, above all positioner drivers."""
