"""A SCPI parser: it splits messages into commands, and converts their arguments."""

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import product

_NODE = re.compile(r"(\[?):?([*A-Za-z]+)([#@]?)\]?")
_UNITS = {"": 1.0, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DBM": 1.0, "S": 1.0, "MS": 1e-3}
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*([A-Z]*)")
_QUOTED = r""""[^"]*"|'[^']*'|\([^)]*\)"""


class ScpiError(Exception):
    """An entry for the error queue."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(code, text)
        self.code, self.text = code, text


def short_form(word: str) -> str:
    """Return ``FREQ`` for ``FREQuency``."""
    return "".join(letter for letter in word if not letter.islower())


@cache
def spellings(pattern: str) -> tuple[tuple[tuple[str, ...], tuple[str, ...]], ...]:
    """Return the nodes of each way to write a header such as ``SENSe@:AVERage[:STATe]``, and their marks.

    ``@`` marks a channel's suffix, and ``#`` any other.
    """
    choices = [
        [*((form, mark) for form in {word.upper(), short_form(word)}), *([None] if optional else [])]
        for optional, word, mark in _NODE.findall(pattern)
    ]
    ways = ([node for node in way if node] for way in product(*choices))
    return tuple((tuple(form for form, _ in way), tuple(mark for _, mark in way)) for way in ways)


def commands(message: str) -> Iterator[tuple[list[str], bool, tuple[str, ...]]]:
    """Yield each command's nodes from the root, whether it is a query, and its arguments."""
    path: list[str] = []
    for unit in _split_unquoted(message, ";"):
        header, *rest = unit.split(None, 1)
        nodes = header.upper().removesuffix("?").removeprefix(":").split(":")
        if not header.startswith("*"):
            nodes = nodes if header.startswith(":") else path + nodes
            path = nodes[:-1]
        yield nodes, header.endswith("?"), tuple(_split_unquoted(rest[0], ",")) if rest else ()


def _split_unquoted(text: str, separator: str) -> list[str]:
    return [part.strip() for part in re.findall(f"(?:{_QUOTED}|[^{separator}])+", text) if part.strip()]


def number(argument: str) -> float:
    match = _NUMBER.fullmatch(argument.upper())
    if match is None or match[2] not in _UNITS or not abs(float(match[1])) < 1e30:
        raise ScpiError(-104, "Data type error")
    return float(match[1]) * _UNITS[match[2]]


def boolean(argument: str) -> bool:
    return argument.upper() == "ON" or (argument.upper() != "OFF" and number(argument) != 0)


@lru_cache(maxsize=256)
def choice(argument: str, *words: str) -> str:
    """Return the short form of whichever of ``words`` the argument spells."""
    for word in words:
        if argument.upper() in (word.upper(), short_form(word)):
            return short_form(word)
    raise ScpiError(-224, "Illegal parameter value")


@lru_cache(maxsize=256)
def string(argument: str) -> str:
    mark = argument[0]
    if mark not in "'\"" or len(argument) < 2 or argument[-1] != mark:
        raise ScpiError(-151, "Invalid string data")
    return argument[1:-1].replace(mark * 2, mark)
