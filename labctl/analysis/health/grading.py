"""Old import path of the grading helpers."""

from labctl.analysis.diagnostics import graded

__all__ = ["graded"]
