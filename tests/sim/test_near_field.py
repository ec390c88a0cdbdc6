"""The simulator's finite distance, against a solver's ranges and closed forms."""
