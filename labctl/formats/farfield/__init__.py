"""The far-field formats of solvers and range software."""
