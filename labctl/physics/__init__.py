"""Formulas on arrays. Nothing here knows of files or instruments."""
