"""The errors that a user is meant to read. Each says where, what, and what to do."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import PurePath


class LabctlError(Exception):
    """Anything that labctl can explain. The command prints it and exits with ``exit_status``."""

    exit_status = 1


class InputError(LabctlError):
    """A file, argument or setting is wrong."""

    exit_status = 2


class InstrumentError(LabctlError):
    """An instrument refused, failed, or cannot be reached."""


class LinkError(InstrumentError):
    """The connection is missing or lost, or a reply made no sense. Asking again may cure it."""


class LinkTimeout(LinkError):
    """No whole reply came before the deadline."""


class MotionError(InstrumentError):
    """An axis did not do what it was told. Every axis has been told to stop."""


def resume_hint(folder: PurePath) -> str:
    """Return what to type to resume a run. Double quotes are the ones that all shells share."""
    plain = re.fullmatch(r"[\w./\\:-]+", str(folder))
    return f"labctl resume {folder}" if plain else f'labctl resume "{folder}"'


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of ``choices``, or else lists them."""
    names = list(choices)
    nearest = get_close_matches(word.lower(), names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(names)}."
