"""Copies of the files that a recipe names. Runs and results keep them, so that they can be moved."""

import base64
import json
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from labctl.analysis.recipe.model import Recipe
from labctl.analysis.recipe.values import FileName, files_named
from labctl.config.document import read_document
from labctl.errors import InputError
from labctl.files import read_bytes, valid_text

ATTRIBUTE = "recipe_files"
_MAX_BYTES_IN_RUN = 256 * 1024**2
_MAX_BYTES_IN_RESULT = 16 * 1024**2
# The copy of a data file of a kit is stored under the kit's name, this, and the name that the kit gives it.
_WITHIN = "\n"


def copies_for_run(recipe: Recipe) -> dict[str, bytes]:
    """Return the content of each file that can be read, by name. Processing reports those that cannot."""
    paths = {name: Path(name) for name in files_named(recipe)}
    if recipe.kit:
        with suppress(InputError):
            kit = read_document(Path(recipe.kit))
            names = (str(entry[key]) for entry, key in _file_entries(kit.data))
            paths |= {f"{recipe.kit}{_WITHIN}{name}": kit.folder / name for name in names}
    return _read(paths, _MAX_BYTES_IN_RUN)


def attribute_for_result(recipe: Recipe, paths: Mapping[str, Path]) -> dict[str, str]:
    """Return the attribute with the files that processing a result reads again, if there are any."""
    # The kit, the range's patterns and its survey are spent once a result has been made.
    names = files_named(recipe.model_copy(update={"kit": None, "near_field": None, "survey": None}))
    copies = _read({name: paths[name] for name in names if name in paths}, _MAX_BYTES_IN_RESULT)
    packed = {name: base64.b64encode(zlib.compress(content)).decode() for name, content in copies.items()}
    return {ATTRIBUTE: json.dumps(packed)} if packed else {}


def copies_in_result(attrs: Mapping[str, Any], name: str) -> dict[str, bytes]:
    """Return the copies in the attributes of the data set ``name``."""
    try:
        return {key: _unpacked(text) for key, text in json.loads(attrs.get(ATTRIBUTE, "{}")).items()}
    except (AttributeError, TypeError, ValueError, zlib.error):
        raise InputError(
            f"{name}: its attribute '{ATTRIBUTE}' is not as labctl writes it. Remove the attribute."
        ) from None


def _unpacked(text: str) -> bytes:
    stream = zlib.decompressobj()
    content = stream.decompress(base64.b64decode(text), _MAX_BYTES_IN_RESULT + 1)
    if not stream.eof:
        raise ValueError("the copy is cut short, or too large")
    return content


def _read(paths: Mapping[str, Path], limit: int) -> dict[str, bytes]:
    copies = {}
    for name, path in paths.items():
        with suppress(InputError):
            copies[valid_text(name)] = read_bytes(path, limit)
    return copies


def _file_entries(data: Any) -> Iterator[tuple[dict[Any, Any], Any]]:
    """Yield each mapping of a kit file that names a data file, with its key."""
    for key, value in (
        data.items() if isinstance(data, dict) else enumerate(data if isinstance(data, list) else ())
    ):
        if isinstance(value, dict | list):
            yield from _file_entries(value)
        elif str(key).strip().lower() == "file" and value:
            yield data, key


class Copies:
    """The copies that one run or result holds."""

    def __init__(self, stored: Mapping[str, bytes]) -> None:
        self._stored: dict[str, dict[str, bytes]] = {}
        for key, content in stored.items():
            name, _, member = key.partition(_WITHIN)
            # A recipe's names are resolved afresh on this computer, so these must be too.
            with suppress(OSError, RuntimeError, ValueError):
                self._stored.setdefault(FileName.of(name), {})[member] = content

    def content(self, name: str) -> bytes | None:
        """Return the copy of a file, if there is one."""
        return self._stored.get(valid_text(name), {}).get("")

    def extract(self, name: str, folder: Path) -> Path:
        """Write a copy into a new ``folder``, and return its path. A kit is pointed at its data files' copies."""
        members = self._stored[valid_text(name)]
        path = _write(folder, name, members[""])
        if len(members) > 1:
            kit = read_document(path).data
            for number, (entry, key) in enumerate(list(_file_entries(kit))):
                if (member := valid_text(str(entry[key]))) in members:
                    entry[key] = str(_write(folder / f"data {number}", member, members[member]))
            path.write_text(json.dumps(kit, indent=1, ensure_ascii=False, default=str), encoding="utf-8")
        return path


def _write(folder: Path, name: str, content: bytes) -> Path:
    """Write a file under the last part of its stored name, which therefore cannot lead out of ``folder``."""
    plain = re.sub(r'[\x00-\x1f<>:"|?*]', "_", PureWindowsPath(name).name)[-120:].rstrip(". ")
    path = folder / (f"_{plain}" if not plain or PureWindowsPath(plain).is_reserved() else plain)
    folder.mkdir()
    path.write_bytes(content)
    return path
