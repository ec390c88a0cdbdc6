"""The sizes of errors, and their propagation to patterns and figures of merit."""
