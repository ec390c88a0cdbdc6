"""The sections that a report can have, and the words with which a recipe, a command or a call chooses them."""

from collections.abc import Iterable, Sequence, Set

from labctl.errors import InputError, suggest

SECTIONS = (
    *("summary", "cuts", "patterns", "axial-ratio", "elevation", "states", "gain", "reflection"),
    *("angle-frequency", "delay", "beamformers", "weights", "beam-pairs", "fixed-beams", "figures"),
    *("phase-centre", "uncertainty", "leakage", "coverage", "record", "operator"),
)
_WITHOUT = "no-"
_WORDS = ("default", "all", *SECTIONS)


def section_words(given: str | Iterable[str] | None) -> tuple[str, ...]:
    """Return a choice of sections as single words in lower case. An unknown word is refused."""
    texts = [given] if isinstance(given, str) else given or ()
    words = [word.strip().lower().replace("_", "-") for text in texts for word in str(text).split(",")]
    for word in filter(None, words):
        name = word.removeprefix(_WITHOUT)
        if name not in (_WORDS if name == word else SECTIONS):
            raise InputError(f"A report has no section '{name}'. {suggest(name, _WORDS)}")
    return tuple(filter(None, words))


def chosen_sections(words: Sequence[str], default: Set[str]) -> frozenset[str]:
    """Return the sections that ``words`` choose. If they only leave some out, the rest are those of ``default``."""
    groups = {"default": default, "all": set(SECTIONS)}
    wanted = [word for word in words if not word.startswith(_WITHOUT)] or ["default"]
    names = {name for word in wanted for name in groups.get(word, {word})}
    return frozenset(name for name in names if _WITHOUT + name not in words)
