"""Opening a run's SQLite file wherever it lies, on a local disk or on a network share."""

import re
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path, PurePath

_NETWORK_FILE_SYSTEM = re.compile(
    r"nfs\d?|cifs|smb\w*|afpfs|webdav|davfs|afs|9p|drvfs|vboxsf|virtiofs|ceph|lustre|gpfs|beegfs|(mac|osx)?fuse(\..+)?"
)


def sqlite_uri(path: PurePath, mode: str) -> str:
    """Return the URI of an absolute path. SQLite wants a share's server in the path, not as the authority."""
    rest = path.as_uri().removeprefix("file://")
    return f"file://{'' if rest.startswith('/') else '//'}{rest}?mode={mode}"


def connect_read_only(path: Path) -> sqlite3.Connection:
    """Open a store for reading, after undoing any write that a kill left half done on a share."""
    path = path.resolve()
    if Path(f"{path}-journal").exists():
        # Only a connection that may write can roll the journal back. It leaves a live writer's journal alone.
        with suppress(sqlite3.Error), closing(sqlite3.connect(sqlite_uri(path, "rw"), uri=True)) as writer:
            writer.execute("SELECT count(*) FROM sqlite_master").fetchall()
    return sqlite3.connect(sqlite_uri(path, "ro"), uri=True)


def is_on_network(path: PurePath) -> bool:
    """Whether a resolved path is on another machine's disk. Resolving turns a mapped drive into its share."""
    if path.drive:
        return not path.drive.endswith(":")
    holders = {point: kind for point, kind in _mounts() if path.is_relative_to(point)}
    return bool(holders and _NETWORK_FILE_SYSTEM.fullmatch(holders[max(holders, key=len)]))


def _mounts() -> list[tuple[str, str]]:
    """Return each mount point with the type of its file system."""
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "linux":
            table = Path("/proc/self/mounts").read_text(encoding="utf-8", errors="surrogateescape")
            rows = re.findall(r"^\S+ (\S+) (\S+)", table, re.MULTILINE)
            return [(point.replace(r"\040", " "), kind) for point, kind in rows]
        listed = subprocess.run(["/sbin/mount"], capture_output=True, errors="replace", timeout=5, check=True)
        return re.findall(r" on (/.*) \((\w+)", listed.stdout)
    return []
