"""YAML files that remember their lines, so that every complaint can name one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from labctl.errors import InputError
from labctl.settings import WrongKey
from labctl.textfiles import read_text

Place = Sequence[str | int]
Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class Document:
    """The content of a station, procedure or recipe, before validation."""

    name: str
    """What messages call it."""
    data: Any
    text: str = ""
    folder: Path = Path()
    """Where relative file names inside it start."""
    lines: Mapping[tuple[str | int, ...], int] = field(default_factory=dict)

    def where(self, place: Place) -> str:
        """Return ``file, line n`` for the deepest key along ``place`` that the file has."""
        found: tuple[str | int, ...] = ()
        for part in place:
            deeper = (*found, part.lower() if isinstance(part, str) else part)
            if deeper in self.lines:
                found = deeper
        return f"{self.name}, line {self.lines[found]}" if found else self.name

    def error(self, place: Place, problem: str) -> InputError:
        """Return the error to raise about the value at ``place``, such as ``("steps", 1, "theta")``."""
        return InputError(f"{self.where(place)}: {problem}")

    def validate(self, model: type[Model]) -> Model:
        """Return the content as ``model``. Validators find ``folder`` in their context."""
        try:
            return model.model_validate(self.data, context={"folder": self.folder})
        except ValidationError as invalid:
            problems = dict.fromkeys(self._describe(problem) for problem in invalid.errors())
            raise InputError("\n".join(problems)) from None

    def _describe(self, problem: Mapping[str, Any]) -> str:
        place = list(problem["loc"])
        cause = problem.get("ctx", {}).get("error")
        keys = [part for part in place if isinstance(part, str) and part.isidentifier()]
        if isinstance(cause, WrongKey):
            return f"{self.where([*place, cause.key])}: {str(cause).rstrip('.')}{'' if str(cause)[-1] == '?' else '.'}"
        if problem["type"] == "missing" and keys:
            return f"{self.where(place)}: '{keys[-1]}' is missing. Add it."
        text = str(cause) if cause else f"{problem['msg']}, not {problem['input']!r:.60}"
        return f"{self.where(place)}: {keys[-1] + ': ' if keys else ''}{text.rstrip('.')}."


def read_document(path: Path) -> Document:
    """Read a YAML file."""
    return parse_document(read_text(path), str(path), path.resolve().parent)


def parse_document(text: str, name: str, folder: Path = Path()) -> Document:
    """Parse YAML text that messages will call ``name``."""
    try:
        root = yaml.compose(text, Loader=yaml.SafeLoader)
        data = yaml.safe_load(text)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{name}, line {line}: {error.problem}. Check indentation and brackets.") from None
    lines: dict[tuple[str | int, ...], int] = {}
    _note_lines(root, (), lines)
    return Document(name, data, text, folder, lines)


def _note_lines(node: Any, place: tuple[str | int, ...], lines: dict[tuple[str | int, ...], int]) -> None:
    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            lines[(*place, str(key.value).lower())] = key.start_mark.line + 1
            _note_lines(value, (*place, str(key.value).lower()), lines)
    elif isinstance(node, yaml.SequenceNode):
        for index, value in enumerate(node.value):
            lines[(*place, index)] = value.start_mark.line + 1
            _note_lines(value, (*place, index), lines)
