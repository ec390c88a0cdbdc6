"""Measure, dry-run and re-process multi-mode antennas.

The names in ``__all__`` are the public API. Each is imported on first use, so that
``import labctl`` and ``labctl --help`` are instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from labctl.errors import InputError, InstrumentError, LabctlError
from labctl.version import VERSION as __version__

if TYPE_CHECKING:
    from labctl.api.exporting import export, to_network
    from labctl.api.importing import import_files
    from labctl.api.init import init, write_schemas
    from labctl.api.instruments import check, move, serve_twins
    from labctl.api.plot import (
        plot_budget,
        plot_coupling,
        plot_coverage,
        plot_cut,
        plot_merit,
        plot_pattern,
        plot_reflection,
        plot_sky,
        plot_smith,
    )
    from labctl.api.process import process, process_many
    from labctl.api.report import compare, watch, write_report
    from labctl.api.run import add_note, list_runs, plan, resume, run
    from labctl.formats.netcdf import load

_HOMES = {
    "labctl.api.instruments": "check move serve_twins",
    "labctl.api.report": "compare watch write_report",
    "labctl.api.exporting": "export to_network",
    "labctl.api.importing": "import_files",
    "labctl.api.init": "init write_schemas",
    "labctl.api.run": "add_note list_runs plan resume run",
    "labctl.api.plot": (
        "plot_budget plot_coupling plot_coverage plot_cut plot_merit "
        "plot_pattern plot_reflection plot_sky plot_smith"
    ),
    "labctl.api.process": "process process_many",
    "labctl.formats.netcdf": "load",
}

__all__ = [
    "InputError",
    "InstrumentError",
    "LabctlError",
    "__version__",
    "add_note",
    "check",
    "compare",
    "export",
    "import_files",
    "init",
    "list_runs",
    "load",
    "move",
    "plan",
    "plot_budget",
    "plot_coupling",
    "plot_coverage",
    "plot_cut",
    "plot_merit",
    "plot_pattern",
    "plot_reflection",
    "plot_sky",
    "plot_smith",
    "process",
    "process_many",
    "resume",
    "run",
    "serve_twins",
    "to_network",
    "watch",
    "write_report",
    "write_schemas",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'labctl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
