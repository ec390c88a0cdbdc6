"""Measure, dry-run and re-process multi-mode antennas.

The names in ``__all__`` are the public API. Each is imported on first use, so that
``import labctl`` and ``labctl --help`` are instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from labctl.errors import InputError, InstrumentError, LabctlError
from labctl.version import VERSION as __version__

if TYPE_CHECKING:
    from labctl.api.benches import serve_twins
    from labctl.api.checking import check
    from labctl.api.comparing import compare
    from labctl.api.exporting import export, to_network
    from labctl.api.importing import import_files
    from labctl.api.initialising import init
    from labctl.api.listing import add_note, list_runs
    from labctl.api.moving import move
    from labctl.api.planning import plan
    from labctl.api.plotting import (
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
    from labctl.api.processing import process, process_many
    from labctl.api.reporting import write_report
    from labctl.api.running import resume, run
    from labctl.api.schemas import write_schemas
    from labctl.api.watching import watch
    from labctl.formats.netcdf import load

_HOMES = {
    "labctl.api.benches": "serve_twins",
    "labctl.api.checking": "check",
    "labctl.api.comparing": "compare",
    "labctl.api.exporting": "export to_network",
    "labctl.api.importing": "import_files",
    "labctl.api.initialising": "init",
    "labctl.api.listing": "add_note list_runs",
    "labctl.api.moving": "move",
    "labctl.api.planning": "plan",
    "labctl.api.plotting": (
        "plot_budget plot_coupling plot_coverage plot_cut plot_merit "
        "plot_pattern plot_reflection plot_sky plot_smith"
    ),
    "labctl.api.processing": "process process_many",
    "labctl.api.reporting": "write_report",
    "labctl.api.running": "resume run",
    "labctl.api.schemas": "write_schemas",
    "labctl.api.watching": "watch",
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
