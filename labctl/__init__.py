"""Measure, dry-run and re-process multi-mode antennas.

The names in ``__all__`` are the public API. Each is imported on first use, so that
``import labctl`` and ``labctl --help`` are instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from labctl.errors import InputError as InputError
from labctl.errors import InstrumentError as InstrumentError
from labctl.errors import LabctlError as LabctlError
from labctl.version import VERSION

__version__ = VERSION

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

if TYPE_CHECKING:
    from labctl.api.exporting import *  # noqa: F403
    from labctl.api.importing import *  # noqa: F403
    from labctl.api.init import *  # noqa: F403
    from labctl.api.instruments import *  # noqa: F403
    from labctl.api.plot import *  # noqa: F403
    from labctl.api.process import *  # noqa: F403
    from labctl.api.report import *  # noqa: F403
    from labctl.api.run import *  # noqa: F403
    from labctl.formats.netcdf import load as load
else:
    _MODULE_OF = {name: module for module, names in _HOMES.items() for name in names.split()}
    __all__ = ["InputError", "InstrumentError", "LabctlError", "__version__", *_MODULE_OF]

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'labctl' has no attribute {name!r}")
        return getattr(import_module(_MODULE_OF[name]), name)

    def __dir__() -> list[str]:
        return __all__
