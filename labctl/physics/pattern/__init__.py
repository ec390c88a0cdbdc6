"""Formulas on far-field patterns: grids of directions, peaks, lobes, polarisation and beams."""
