"""Instrument interfaces, links, the clock, safe motion and the station file's schema."""
