"""Old import path of :func:`check_fixtures`."""

from labctl.analysis.recipe.data_files import check_fixtures

__all__ = ["check_fixtures"]
