"""Formulas on S-parameters: modes, noise, fixtures, terminations and the calibration of an analyser."""
