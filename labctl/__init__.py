"""Measure, dry-run and re-process multi-mode antennas.

The names in ``__all__`` are the public API. Each is imported on first use, so that
``import labctl`` and ``labctl --help`` are instant.
"""

from importlib import import_module
from typing import Any

from labctl.errors import InputError, InstrumentError, LabctlError
from labctl.version import VERSION as __version__

_HOMES = {
    "check": "labctl.api.checking",
    "init": "labctl.api.initialising",
    "move": "labctl.api.moving",
    "run": "labctl.api.running",
    "resume": "labctl.api.running",
    "plan": "labctl.api.planning",
    "list_runs": "labctl.api.listing",
    "add_note": "labctl.api.listing",
    "serve_twins": "labctl.api.benches",
    "write_schemas": "labctl.api.schemas",
    "export": "labctl.api.exporting",
    "to_network": "labctl.api.exporting",
    "import_files": "labctl.api.importing",
    "load": "labctl.formats.netcdf",
    "process": "labctl.api.processing",
    "process_many": "labctl.api.processing",
    "write_report": "labctl.api.reporting",
    "compare": "labctl.api.comparing",
    "watch": "labctl.api.watching",
    "plot_reflection": "labctl.api.plotting",
    "plot_coupling": "labctl.api.plotting",
    "plot_smith": "labctl.api.plotting",
    "plot_cut": "labctl.api.plotting",
    "plot_pattern": "labctl.api.plotting",
    "plot_sky": "labctl.api.plotting",
    "plot_merit": "labctl.api.plotting",
    "plot_budget": "labctl.api.plotting",
    "plot_coverage": "labctl.api.plotting",
}

__all__ = ["InputError", "InstrumentError", "LabctlError", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'labctl' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
