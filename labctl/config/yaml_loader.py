"""YAML loader with line numbers, size limits and no YAML 1.1 coercions.

PyYAML parses; the values are built here, because by YAML 1.1 ``010`` is 8, ``1:30`` is 90, ``no`` is false, a
repeated key silently wins, and a few aliases can expand to gigabytes.
"""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import yaml

from labctl.errors import InputError
from labctl.input_limits import MAX_YAML_ALIASES, MAX_YAML_BYTES, MAX_YAML_DEPTH, MAX_YAML_VALUES

Lines = dict[tuple[str | int, ...], int]

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_DECIMAL = re.compile(r"[-+]?(?:[0-9]{1,30}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?")
_TEXT_TAGS = ("!", "tag:yaml.org,2002:str")


class _Spelled:
    """A number whose ``str`` is its source text, so that a name such as 007 or 1.10 is preserved."""

    spelling = ""

    def __str__(self) -> str:
        return self.spelling


class _SpelledInt(_Spelled, int): ...


class _SpelledFloat(_Spelled, float): ...


@dataclass(frozen=True)
class _Node:
    value: Any
    event: Any
    size: int = 1
    height: int = 0


def parse_yaml(text: str, name: str) -> tuple[Any, Lines]:
    """Return the content, None if there is none, and the line of each key and list item."""
    if len(text) > MAX_YAML_BYTES:
        raise InputError(f"{name} is longer than the limit of {MAX_YAML_BYTES:,} characters. Check the name.")
    text = _without_tabs(text, name)
    try:
        builder = _Builder(text, name)
        return builder.document(), builder.lines
    except yaml.MarkedYAMLError as error:
        mark = error.context_mark if "simple key" in (error.context or "") else error.problem_mark
        advice = "Check the indentation, brackets and quotes, and that a space follows each colon."
        if "`" in (error.problem or ""):
            advice = "Delete the ``` lines that were copied with the text."
        if "escape" in (error.problem or ""):
            advice = "Put a Windows path in single quotes, or write it with /."
        raise InputError(f"{name}, line {mark.line + 1 if mark else 1}: {error.problem}. {advice}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{name}, line {line}: there is a control character here. Delete it.") from None
    except (ValueError, OverflowError):
        raise InputError(
            f"{name}: an escape such as \\U is no character. Put Windows paths in single quotes."
        ) from None


def _without_tabs(text: str, name: str) -> str:
    if tab := re.search(r"^ *+\t[ \t]*+[^#\s]", text, re.MULTILINE):
        line = text.count("\n", 0, tab.start()) + 1
        raise InputError(
            f"{name}, line {line}: this line is indented with a tab, which YAML forbids. Use spaces."
        )
    return text.replace("\t", " ")


def _line_number(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _scalar(event: Any) -> Any:
    text: str = event.value
    if event.style or event.tag:
        return text
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if not _DECIMAL.fullmatch(text):
        return text
    plain, spelled = (
        (int(text), _SpelledInt(text)) if _INTEGER.fullmatch(text) else (float(text), _SpelledFloat(text))
    )
    spelled.spelling = text
    return plain if str(plain) == text else spelled


class _Builder:
    def __init__(self, text: str, name: str) -> None:
        self.lines: Lines = {}
        self._text, self._name = text, name
        self._events = yaml.parse(text, Loader=yaml.SafeLoader)
        self._anchors: dict[str, _Node] = {}
        self._aliases = self._values = 0

    def document(self) -> Any:
        content = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._node(next(self._events), ()).value
                if value is not None and content is not None:
                    raise self._error(event, "'---' begins a second document here. Delete that line")
                content = content if value is None else value
        return content

    def _error(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self._name}, line {_line_number(event)}: {problem}.")

    def _node(self, event: Any, place: tuple[str | int, ...]) -> _Node:
        if isinstance(event, yaml.AliasEvent):
            node = self._alias(event)
            self._count(event, node.size, len(place) + node.height)
            return node
        self._count(event, 1, len(place))
        if event.tag and not (event.tag in _TEXT_TAGS and isinstance(event, yaml.ScalarEvent)):
            raise self._error(
                event, "tags that begin with '!' are not read. If this is text, put it in quotes"
            )
        if isinstance(event, yaml.ScalarEvent):
            node = _Node(_scalar(event), event)
        else:
            before = self._values
            read = self._mapping if isinstance(event, yaml.MappingStartEvent) else self._list
            value, children = read(event, place)
            node = _Node(
                value, event, self._values - before + 1, 1 + max((c.height for c in children), default=0)
            )
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _count(self, event: Any, values: int, depth: int) -> None:
        self._values += values
        if depth > MAX_YAML_DEPTH:
            raise self._error(event, f"this is nested deeper than the limit of {MAX_YAML_DEPTH} levels")
        if self._values > MAX_YAML_VALUES:
            raise self._error(
                event, f"with its aliases expanded, this is past the limit of {MAX_YAML_VALUES:,} values"
            )

    def _alias(self, event: Any) -> _Node:
        self._aliases += 1
        if self._aliases > MAX_YAML_ALIASES:
            raise self._error(event, f"there are more aliases than the limit of {MAX_YAML_ALIASES:,}")
        if event.anchor not in self._anchors:
            raise self._error(
                event, f"the alias *{event.anchor:.40} has no finished &{event.anchor:.40} above it"
            )
        return self._anchors[event.anchor]

    def _list(self, start: Any, place: tuple[str | int, ...]) -> tuple[Any, list[_Node]]:
        items: list[_Node] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            self.lines[*place, len(items)] = _line_number(event)
            items.append(self._node(event, (*place, len(items))))
        if start.flow_style:
            self._refuse_decimal_commas(items)
        return [item.value for item in items], items

    def _mapping(self, start: Any, place: tuple[str | int, ...]) -> tuple[Any, list[_Node]]:
        own: dict[Any, Any] = {}
        merged: dict[Any, Any] = {}
        values: list[_Node] = []
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be a plain word. Check the brackets and colons")
            key = self._node(event, place)
            if start.flow_style and values and self._joined(values[-1], key) and self._is_bare(event):
                raise self._comma_error(values[-1], key)
            if key.value in own:
                raise self._error(event, f"'{event.value:.40}' is given twice. Keep one")
            inner = (*place, event.value.lower())
            self.lines[inner] = _line_number(event)
            values.append(self._node(next(self._events), inner))
            if event.value == "<<" and not event.style:
                merged = self._merged(event, values[-1].value) | merged
            else:
                own[key.value] = values[-1].value
        return merged | own, values

    def _merged(self, event: Any, given: Any) -> dict[Any, Any]:
        mappings = given if isinstance(given, list) else [given]
        if not all(isinstance(mapping, dict) for mapping in mappings):
            raise self._error(event, "'<<' must be followed by the alias of a mapping")
        return {key: value for mapping in reversed(mappings) for key, value in mapping.items()}

    def _is_bare(self, key: Any) -> bool:
        return not self._text[key.end_mark.index : key.end_mark.index + 20].lstrip().startswith(":")

    def _joined(self, left: _Node, right: _Node) -> bool:
        """Return whether two nodes are an integer and digits with only a comma between them, as in ``1,5``."""
        if not isinstance(left.value, int) or isinstance(left.value, bool):
            return False
        end, start = left.event.end_mark.index, right.event.start_mark.index
        return start == end + 1 and self._text[start].isdigit() and not isinstance(right.value, float)

    def _refuse_decimal_commas(self, items: list[_Node]) -> None:
        """Reject probable decimal commas, as in ``[1,5 GHz]`` and ``[44,5, 43]``, but accept ``[0,45,90]``."""
        pairs = list(pairwise(items))
        spaced = any(self._text[left.event.end_mark.index :][:2] in (", ", ",\n") for left, _ in pairs[:100])
        for left, right in pairs:
            if self._joined(left, right) and (spaced or isinstance(right.value, str)):
                raise self._comma_error(left, right)

    def _comma_error(self, left: _Node, right: _Node) -> InputError:
        return self._error(
            left.event,
            f"inside brackets, the comma in '{left.event.value},{right.event.value:.20}' parts two values. "
            "Use a decimal point, or put a space after the comma",
        )
