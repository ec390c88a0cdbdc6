"""Opening a result, a data set or a run for one plot."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import numpy as np
import xarray as xr

from labctl.analysis.process import Source
from labctl.engine.results import as_result, in_layout
from labctl.report.plots.select import missing_variable
from labctl.report.quantities import DIFFERENCES


@contextmanager
def open_for_plot(result: Source, needs: str = "") -> Iterator[xr.Dataset]:
    """Yield data that has the variable ``needs``. A data set that already has it is not processed again."""
    ready = isinstance(result, xr.Dataset) and (needs in result or set(DIFFERENCES) & set(result))
    opened = nullcontext(in_layout(result)) if isinstance(result, xr.Dataset) and ready else as_result(result)
    with np.errstate(all="ignore"), opened as data:
        if needs and needs not in data:
            raise missing_variable(data, needs)
        yield data
