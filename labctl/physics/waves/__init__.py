"""Spherical waves, and the transformation from the near field to the far field."""
