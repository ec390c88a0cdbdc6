"""Simulated instruments (twins), which parse commands as strictly as the real ones."""
