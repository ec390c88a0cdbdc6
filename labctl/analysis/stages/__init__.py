"""The stages of processing, each of which works on a few frequencies at a time."""
