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
    "labctl.api.io": "export import_files to_network",
    "labctl.formats.registry": "Format",
    "labctl.api.calibrate": "calibrate",
    "labctl.api.survey": "plan_survey survey",
    "labctl.api.init": "init write_schemas",
    "labctl.api.run": "add_note list_runs plan resume run",
    "labctl.api.units": "run_units",
    "labctl.production": "UnitOutcome",
    "labctl.api.plot": (
        "plot_budget plot_coupling plot_coverage plot_cut plot_merit "
        "plot_pattern plot_reflection plot_sky plot_smith"
    ),
    "labctl.api.process": "checks process process_many",
    "labctl.api.load": "load",
    "labctl.api.user_data": "from_arrays from_network",
    "labctl.api.arrays": "max_gain_beam max_sensitivity_beam to_mixed_mode to_mixed_mode_field",
    "labctl.analysis.batch": "Outcome",
    "labctl.analysis.recipe.model": "Recipe",
    "labctl.bench.operator": "Operator Request",
    "labctl.campaign.runner": "Progress",
    "labctl.dataset": "Check",
    "labctl.api.array_physics": "OptimalBeam",
    "labctl.engine.hardware.inspection": "InstrumentCheck",
    "labctl.engine.results.listing": "RunSummary",
    "labctl.engine.planning": "PlanSummary",
    "labctl.campaign.operator_actions": "Stage",
    "labctl.hookups": "Hookup",
}

if TYPE_CHECKING:
    from labctl.analysis.batch import Outcome as Outcome
    from labctl.analysis.recipe.model import Recipe as Recipe
    from labctl.api.array_physics import OptimalBeam as OptimalBeam
    from labctl.api.arrays import *  # noqa: F403
    from labctl.api.calibrate import *  # noqa: F403
    from labctl.api.init import *  # noqa: F403
    from labctl.api.instruments import *  # noqa: F403
    from labctl.api.io import *  # noqa: F403
    from labctl.api.load import *  # noqa: F403
    from labctl.api.plot import *  # noqa: F403
    from labctl.api.process import *  # noqa: F403
    from labctl.api.report import *  # noqa: F403
    from labctl.api.run import *  # noqa: F403
    from labctl.api.survey import *  # noqa: F403
    from labctl.api.units import *  # noqa: F403
    from labctl.api.user_data import *  # noqa: F403
    from labctl.bench.operator import Operator as Operator
    from labctl.bench.operator import Request as Request
    from labctl.campaign.operator_actions import Stage as Stage
    from labctl.campaign.runner import Progress as Progress
    from labctl.dataset import Check as Check
    from labctl.engine.hardware.inspection import InstrumentCheck as InstrumentCheck
    from labctl.engine.planning import PlanSummary as PlanSummary
    from labctl.engine.results.listing import RunSummary as RunSummary
    from labctl.formats.registry import Format as Format
    from labctl.hookups import Hookup as Hookup
    from labctl.production import UnitOutcome as UnitOutcome
else:
    _MODULE_OF = {name: module for module, names in _HOMES.items() for name in names.split()}
    __all__ = ["InputError", "InstrumentError", "LabctlError", "__version__", *_MODULE_OF]

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'labctl' has no attribute {name!r}")
        return getattr(import_module(_MODULE_OF[name]), name)

    def __dir__() -> list[str]:
        return __all__
