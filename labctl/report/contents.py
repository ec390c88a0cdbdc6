"""Which sections a result's report has, by its reader's choice or by the kind of antenna."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import xarray as xr

from labctl.dataset import recipe_of
from labctl.logs import get_logger
from labctl.report.channels import main_channels
from labctl.report_contents import SECTIONS, chosen_sections, section_words

_log = get_logger(__name__)

_KEYS_FOR_BEAMS = ("receiver", "subsets", "beams", "active_reflection")
_NOT_PRINTED = {"weights", "operator"}
_ALWAYS_FILLED = ("summary", "record", "operator")


@dataclass(frozen=True)
class Contents:
    """The names of the sections to show, and those of them that the user named."""

    names: frozenset[str] = frozenset(SECTIONS)
    named: tuple[str, ...] = ()

    @classmethod
    def of(cls, result: xr.Dataset, words: Sequence[str] = (), *, printed: bool = False) -> "Contents":
        """Return what ``words`` choose, or else the recipe. A ``printed`` report has fewer by default."""
        recipe = recipe_of(result)
        words = words or section_words(recipe.get("report", {}).get("sections"))
        default = set(SECTIONS) - (_NOT_PRINTED if printed else set())
        # The ports of an ordinary antenna are used one at a time, unless the recipe combines them.
        if not any(channel.dimension == "mode" for channel in main_channels(result)):
            default -= {"leakage"}
            if not any(map(recipe.get, _KEYS_FOR_BEAMS)):
                default -= {"beamformers", "weights"}
        names = chosen_sections(words, default)
        return cls(names, tuple(word for word in words if word in names))

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def warn_of_empty(self, filled: Iterable[str]) -> None:
        """Warn of each section that the user named, and that is not among those that were ``filled``."""
        known = {*filled, *_ALWAYS_FILLED}
        if empty := [name for name in self.named if name not in known]:
            _log.warning("The data has nothing for these sections of the report: %s.", ", ".join(empty))
