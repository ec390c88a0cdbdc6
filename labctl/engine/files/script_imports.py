"""Letting a Python procedure import the modules beside it."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType


class ScriptImports:
    """The modules that one loading of a script has imported from its folder.

    They are in ``sys.modules`` only while the script's code runs. So two scripts can each have a ``helpers.py``,
    and what the checking pass did to a module's variables does not reach the measurement.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._modules: dict[str, ModuleType] = {}
        importlib.invalidate_caches()

    @contextmanager
    def available(self) -> Iterator[None]:
        """Put the folder first on the search path, as Python does for a script of its own."""
        others = set(sys.modules)
        sys.path.insert(0, str(self._folder))
        sys.modules.update({name: module for name, module in self._modules.items() if name not in others})
        try:
            yield
        finally:
            added = sys.modules.keys() - others
            own = {name for name in added if "." not in name and self._holds(sys.modules[name])}
            self._modules |= {name: sys.modules.pop(name) for name in added if name.split(".")[0] in own}
            if str(self._folder) in sys.path:
                sys.path.remove(str(self._folder))

    def _holds(self, module: ModuleType) -> bool:
        places = getattr(module, "__path__", None) or [getattr(module, "__file__", None)]
        return any(place and Path(place).parent == self._folder for place in places)
