"""Finding the files to import, sorting them naturally, and parsing their names with a template."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from labctl.errors import InputError, suggest
from labctl.files import expand_wildcards
from labctl.formats.common.options import full_name
from labctl.input_limits import MAX_FILES

_ANGLE = r"(?:[-+mnp]|neg|minus)?\d+(?:[.,p]\d+)?"
# After a wildcard, the last letter of "scan10" is no sign.
_NO_LETTER_AS_SIGN = r"(?!(?<=[a-z])[a-z])"
_FIELDS = {
    "theta": _ANGLE,
    "phi": _ANGLE,
    "azimuth": _ANGLE,
    "elevation": _ANGLE,
    "roll": _ANGLE,
    "port": r"\d+",
    "polarisation": r"[a-z]+?|\d+",
    "frequency": r"\d+(?:[.,p]\d+)? ?[kmg]?hz",
}
_USUAL_TEMPLATES = ("*azimuth_{theta}deg_roll_{phi}deg.s2p", "*_{azimuth}deg.s2p")
_CLUTTER = re.compile(r"^[.~]|^(?:thumbs\.db|desktop\.ini|readme.*|__macosx)$", re.IGNORECASE)
_MAX_WILDCARDS = 4


def natural_key(path: Path) -> list[list[str | int]]:
    """Return a natural sort key: port2 comes before port10, whatever the letter case."""
    pieces = (re.split(r"([0-9]{1,30})", part.casefold()) for part in path.parts)
    return [[int(piece) if n % 2 else piece for n, piece in enumerate(part)] for part in pieces]


def find_files(names: Iterable[Path], *, deep: bool) -> tuple[list[Path], set[Path]]:
    """Return every file in natural order, and those among them that were only found in a folder."""
    named: list[Path] = []
    found: list[Path] = []
    for name in names:
        for path in expand_wildcards(name):
            if not os.path.isdir(path):  # noqa: PTH112
                named.append(path)
                continue
            before = len(found)
            found.extend(_files_in(path, deep))
            if len(found) == before:
                raise InputError(f"{path} holds no files. If they are in folders below it, give --template.")
    return sorted({*named, *found}, key=natural_key), set(found) - set(named)


def _files_in(folder: Path, deep: bool) -> Iterator[Path]:
    count = 0
    for parent, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if deep and not _CLUTTER.search(name)]
        if (count := count + len(files)) > MAX_FILES:
            raise InputError(
                f"{folder} holds more than the limit of {MAX_FILES:,} files. Name a folder inside it."
            )
        base = Path(parent)
        yield from (base / name for name in files if not _CLUTTER.search(name))


@dataclass(frozen=True)
class NameTemplate:
    """A file name with fields, such as ``port{port}/az{theta}_{pol}.s2p``, and ``*`` for anything."""

    text: str
    depth: int
    """How many parts of a path it describes."""
    pattern: re.Pattern[str]

    @classmethod
    def parse(cls, text: str) -> "NameTemplate":
        """Compile a user's template."""
        parts, seen = [], set()
        for n, piece in enumerate(
            re.split(r"\{([^{}]*)\}", unicodedata.normalize("NFC", text).replace("\\", "/"))
        ):
            if n % 2 == 0:
                parts.append("[^/]*?".join(map(re.escape, re.split(r"\*+", piece))))
                continue
            name = full_name(piece.partition(":")[0])
            if name not in _FIELDS:
                raise InputError(f"the template has no field {{{piece}}}. {suggest(name, [*_FIELDS, 'pol'])}")
            if _FIELDS[name] == _ANGLE and parts[-1].endswith("*?"):
                parts.append(_NO_LETTER_AS_SIGN)
            parts.append(f"(?P={name})" if name in seen else f"(?P<{name}>{_FIELDS[name]})")
            seen.add(name)
        if not seen or text.count("*") > _MAX_WILDCARDS:
            raise InputError(
                f"the template '{text}' needs a field, and at most {_MAX_WILDCARDS} wildcards, "
                "as in 'az{theta}_{pol}.s2p'."
            )
        ending = "" if re.search(r"\.\w+$", text) else r"(?:\.[a-z]\w*)?"
        depth = 1 + len(re.findall(r"[/\\]", text))
        return cls(text, depth, re.compile("".join(parts) + ending, re.IGNORECASE))

    def fields(self, path: Path) -> dict[str, str] | None:
        """Return the template's fields in ``path``, with ``m22p5`` as ``-22.5``, or None if it does not match."""
        match = self.pattern.fullmatch(unicodedata.normalize("NFC", "/".join(path.parts[-self.depth :])))
        return match and {
            name: _normalise_field(name, text.lower()) for name, text in match.groupdict().items()
        }


def usual_template(paths: Sequence[Path]) -> NameTemplate | None:
    """Return a template in common use, if it fits several of the names."""
    if len(paths) < 2:
        return None
    for template in map(NameTemplate.parse, _USUAL_TEMPLATES):
        found = [tuple(fields.values()) for path in paths if (fields := template.fields(path))]
        if len(set(found)) < len(found):
            raise InputError(
                f"several files beside {paths[0]} have the same angle in their names. Say what else the "
                'names hold, as in --template "port{port}_{pol}_{theta}deg.s2p".'
            )
        if len(found) > 1:
            return template
    return None


def _normalise_field(name: str, text: str) -> str:
    if name == "polarisation":
        return text
    return re.sub(r"(?<=\d)[p,](?=\d)", ".", re.sub(r"^(?:minus|neg|m|n)", "-", text.removeprefix("p")))
