"""What a data set supports, worked out once although a report asks for every plot and cell."""

import weakref

import xarray as xr

from labctl.support import Support

_KNOWN: dict[int, Support] = {}


def support_of(data: xr.Dataset) -> Support:
    """Return the support of a data set that the report opened or selected itself, and so never changes."""
    if (key := id(data)) not in _KNOWN:
        _KNOWN[key] = Support.of_dataset(data)
        weakref.finalize(data, _KNOWN.pop, key, None)
    return _KNOWN[key]
