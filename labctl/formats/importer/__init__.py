"""Joining many files into one single-ended data set."""
