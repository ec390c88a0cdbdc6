"""YAML documents with line numbers, so that every validation error can name its line."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from labctl.config.model import WrongKey
from labctl.config.yaml_loader import parse_yaml
from labctl.errors import InputError
from labctl.files import decode, is_unicode, read_bytes
from labctl.input_limits import MAX_YAML_BYTES

Place = Sequence[str | int]
Model = TypeVar("Model", bound=BaseModel)

_MAX_PROBLEMS = 20
# Outside comments: Western words have hardly ever three accents in a row, and other scripts little else.
_OTHER_SCRIPT = re.compile(r"^[^#\n]*?[^\x00-\x7f]{3}", re.MULTILINE)


@dataclass(frozen=True)
class Document:
    """The content of a station, procedure or recipe, before validation."""

    name: str
    """The document's name in messages."""
    data: Any
    text: str = ""
    folder: Path = Path()
    """The folder against which relative file names are resolved."""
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
        if self.data is None:
            raise InputError(f"{self.name} is empty. 'labctl init' writes files to start from.")
        if isinstance(self.data, str | int | float | list):
            raise InputError(
                f"{self.name} must be made of 'key: value' lines, with a space after each colon."
            )
        self._refuse_newer(model)
        try:
            return model.model_validate(self.data, context={"folder": self.folder})
        except ValidationError as invalid:
            problems = list(dict.fromkeys(self._describe(problem) for problem in invalid.errors()))
            if len(problems) > _MAX_PROBLEMS:
                problems[_MAX_PROBLEMS:] = [f"... and {len(problems) - _MAX_PROBLEMS} more."]
            raise InputError("\n".join(problems)) from None

    def _refuse_newer(self, model: type[BaseModel]) -> None:
        """Name a newer format before anything else, since it explains every key that is unknown."""
        if "format_version" not in model.model_fields or not isinstance(self.data, dict):
            return
        newest = max(get_args(model.model_fields["format_version"].annotation))
        for key, value in self.data.items():
            version = str(value).strip()
            stated = str(key).strip().lower() == "format_version" and re.fullmatch(r"\d+(\.\d+)?", version)
            if stated and float(version) > newest:
                raise self.error(
                    [str(key)], f"format version {version:.20} is from a newer labctl. Upgrade labctl."
                )

    def _describe(self, problem: Mapping[str, Any]) -> str:
        place = list(problem["loc"])
        cause = problem.get("ctx", {}).get("error")
        keys = [part for part in place if isinstance(part, str) and part.isidentifier()]
        if isinstance(cause, WrongKey):
            sentence = str(cause) if str(cause).endswith("?") else f"{str(cause).rstrip('.')}."
            return f"{self.where([*place, cause.key])}: {sentence}"
        if problem["type"] == "missing" and keys:
            return f"{self.where(place)}: '{keys[-1]}' is missing. Add it."
        if problem["input"] is None and keys and not cause:
            return f"{self.where(place)}: '{keys[-1]}' has no value. Give it one, or remove the line."
        text = str(cause) if cause else f"{problem['msg']}, not {problem['input']!r:.60}"
        return f"{self.where(place)}: {keys[-1] + ': ' if keys else ''}{text.rstrip('.')}."


def read_document(path: Path) -> Document:
    """Read a YAML file."""
    data = read_bytes(path, MAX_YAML_BYTES)
    text = decode(data, path)
    if not is_unicode(data) and (garbled := _OTHER_SCRIPT.search(text)):
        line = text.count("\n", 0, garbled.start()) + 1
        raise InputError(
            f"{path}, line {line}: this text is in a code page that labctl cannot tell. Save it as UTF-8."
        )
    return parse_document(text, str(path), path.resolve().parent)


def parse_document(text: str, name: str, folder: Path = Path()) -> Document:
    """Parse YAML text that messages will call ``name``. The data of an empty text is None."""
    data, lines = parse_yaml(text, name)
    return Document(name, data, text, folder, lines)
