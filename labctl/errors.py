"""The exceptions shown to users. Each message says where the problem is, what it is, and what to do."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import PurePath


class LabctlError(Exception):
    """The base of labctl's errors. The command line prints the message and exits with ``exit_status``."""

    exit_status = 1


class InputError(LabctlError):
    """A file, argument or setting is wrong."""

    exit_status = 2


class DamagedFile(InputError):
    """A data set's file is not whole, as opposed to missing, in use or from a newer labctl."""


class InstrumentError(LabctlError):
    """An instrument refused, failed, or cannot be reached."""


class LinkError(InstrumentError):
    """The connection is missing or lost, or a reply is malformed. A retry may succeed."""


class LinkTimeout(LinkError):
    """No complete reply arrived before the timeout."""


class MotionError(InstrumentError):
    """An axis failed to move as commanded. A stop has been sent to every axis."""


def resume_hint(folder: PurePath) -> str:
    """Return the command that resumes a run. It uses double quotes, which all shells accept."""
    plain = re.fullmatch(r"[\w./\\:-]+", str(folder))
    return f"labctl resume {folder}" if plain else f'labctl resume "{folder}"'


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of ``choices``, or else lists them."""
    names = list(choices)
    nearest = get_close_matches(word.lower(), names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(names)}."
