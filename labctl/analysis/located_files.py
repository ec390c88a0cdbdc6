"""Finding the files that a recipe names, although its run or result may have been moved or copied."""

# Unlike Path.is_file, isfile never raises, whatever name was stored and whoever owns the folder.
# ruff: noqa: PTH113

import hashlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from os.path import isfile
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

from labctl.analysis.provenance import Origin, file_origin
from labctl.analysis.recipe.copies import Copies
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.recipe.values import files_named, with_files
from labctl.config.model import WrongKey
from labctl.errors import InputError

# A run lies at most this many folders below the top of its project.
_PROJECT_DEPTH = 4
_GIVE_AGAIN = "If it has been moved or changed, give the recipe again with --recipe."


def moved_with(name: str, folder: Path) -> list[Path]:
    """Return the files that could be ``name`` after a move together with ``folder``, the likeliest first."""
    stored, folder = PureWindowsPath(name), folder.resolve()
    parts = [part for part in stored.parts[bool(stored.anchor) :] if part != ".." and ":" not in part]
    homes = [folder, *folder.parents][: _PROJECT_DEPTH + 1]
    paths = (home.joinpath(*parts[first:]) for first in range(len(parts)) for home in homes)
    return list(dict.fromkeys(filter(isfile, paths)))


class LocatedFiles:
    """Where each file of a recipe is read from.

    A recipe that is stored in the input means the files as they were, so their copies come first. One that the user
    has given means the files as they are.
    """

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self.paths: dict[str, Path] = {}
        """By the recipe's names. A file that cannot be found is left out, since it may not be needed."""
        self.notes: list[str] = []
        self._checksums: dict[str, str] = {}

    @contextmanager
    def found(
        self, copies: Copies, *, stored: bool, folder: Path | None, recorded: Callable[[], Mapping[str, str]]
    ) -> Iterator[Recipe]:
        """Yield the recipe with paths that can be read during the block.

        ``folder`` holds the input, and ``recorded`` returns the SHA-256 that each file had, as far as is known.
        """
        names = files_named(self._recipe)
        if not names:
            yield self._recipe
            return
        with TemporaryDirectory() as scratch:
            for number, name in enumerate(names):
                if (content := copies.content(name)) is not None and (stored or not isfile(name)):
                    self._use_copy(name, content, copies.extract(name, Path(scratch, str(number))))
                elif stored:
                    self._search(name, folder, recorded().get(name))
                elif isfile(name):
                    self.paths[name] = Path(name)
            try:
                yield with_files(self._recipe, self.paths)
            except (InputError, WrongKey) as error:
                error.args = (self._in_own_names(str(error), stored),)
                raise

    def origins(self) -> list[Origin]:
        """Return the name and the SHA-256 of each file that was found."""
        return [
            {"file": name, "sha256": self._checksums.get(name) or _checksum(path)}
            for name, path in self.paths.items()
        ]

    def _use_copy(self, name: str, content: bytes, path: Path) -> None:
        self.paths[name], self._checksums[name] = path, hashlib.sha256(content).hexdigest()
        if isfile(name) and _checksum(Path(name)) != self._checksums[name]:
            self.notes.append(
                f"{name} has changed, and the copy that was stored with the recipe is used. To use the present "
                "file, give the recipe again."
            )

    def _search(self, name: str, folder: Path | None, checksum: str | None) -> None:
        """Look for a file of which there is no copy, as in a run or a result of an earlier release."""
        candidates = [*filter(isfile, [Path(name)]), *(moved_with(name, folder) if folder else ())]
        if checksum and (same := next((path for path in candidates if _checksum(path) == checksum), None)):
            self.paths[name] = same
        elif isfile(name):
            self.paths[name] = Path(name)
            if checksum:
                self.notes.append(
                    f"{name} has changed since the earlier result was made, and is used as it is now."
                )
        elif candidates and not checksum:
            self.paths[name] = candidates[0]
            self.notes.append(f"{name} is gone, so {candidates[0]} is used. Check that it is the same file.")

    def _in_own_names(self, message: str, stored: bool) -> str:
        for name, path in self.paths.items():
            message = message.replace(str(path), name) if name in self._checksums else message
        lost = any(name in message and name not in self.paths for name in files_named(self._recipe))
        return f"{message} {_GIVE_AGAIN}" if stored and lost else message


def _checksum(path: Path) -> str:
    return file_origin(path)["sha256"]
