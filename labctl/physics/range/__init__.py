"""Formulas of a measurement range: gain transfer, gating, drift, the probe and continuous scans."""
