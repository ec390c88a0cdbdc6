"""Servers that speak each instrument's bytes, as strictly as the instrument."""
