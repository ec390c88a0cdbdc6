"""Provenance: a result's attributes, with its diagnostics, its recipe and the checksums of its inputs."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.single_ended import SingleEnded
from labctl.dataset import stamp
from labctl.errors import InputError

Origin = dict[str, str]
_BLOCK = 1024**2


def file_origin(path: Path) -> Origin:
    """Return a file's name and SHA-256."""
    digest, block = hashlib.sha256(), memoryview(bytearray(_BLOCK))
    try:
        with path.open("rb", buffering=0) as file:
            while size := file.readinto(block):
                digest.update(block[:size])
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the name.") from error
    return {"file": str(path), "sha256": digest.hexdigest()}


def run_origin(folder: Path) -> Origin:
    """Return the name of a run's store, and the SHA-256 of its measurement, which a later note does not change."""
    from labctl.campaign.store import StoredRun

    with StoredRun(folder) as store:
        return {"file": str(store.path), "sha256": store.checksum(), "of": "rows"}


def recorded_checksums(attrs: Mapping[str, Any], name: str) -> dict[str, str]:
    """Return the SHA-256 that each input of a result had, by its file name."""
    entries = (entry for entry in stored_json(attrs, "processed_from", [], name) if isinstance(entry, dict))
    return {str(entry.get("file")): str(entry.get("sha256", "")) for entry in entries}


def recipe_record(recipe: Recipe) -> dict[str, Any]:
    """Return a recipe as runs and results store it."""
    return recipe.model_dump(mode="json", by_alias=True, exclude_none=True)


def memory_origin(data: SingleEnded) -> Origin:
    """Return the SHA-256 of the axes, S-parameters and patterns of a data set that came from no file."""
    digest = hashlib.sha256()
    for values in (data.z, data.sweep, data.s, data.frequency, data.theta, data.phi):
        digest.update(np.ascontiguousarray(values).data)
    for row in range(len(data.frequency)):
        digest.update(np.ascontiguousarray(data.arrays["field_se"].read(slice(row, row + 1))).data)
    return {"file": "", "sha256": digest.hexdigest()}


def stored_json(attrs: Mapping[str, Any], key: str, empty: Any, name: str) -> Any:
    """Return the list or mapping that an attribute holds as JSON, or ``empty``."""
    try:
        value = json.loads(attrs[key]) if key in attrs else empty
    except (TypeError, ValueError):
        value = None
    if not isinstance(value, type(empty)):
        raise InputError(f"{name}: its attribute '{key}' is not as labctl writes it. Remove the attribute.")
    return value


def inherited_entries(attrs: Mapping[str, Any], key: str, name: str) -> list[Any]:
    """Return the input's notes or health checks, except those added by earlier processing."""
    stale = stored_json(attrs, "found_in_processing", {}, name).get(key, ())
    return [entry for entry in stored_json(attrs, key, [], name) if entry not in stale]


def result_attributes(
    inherited: Mapping[str, Any], recipe: Recipe, findings: Findings, origins: Sequence[Origin]
) -> dict[str, Any]:
    """Return the result's attributes. New findings replace those of any earlier processing."""
    found: dict[str, list[Any]] = {
        "notes": findings.notes,
        "health": [asdict(check) for check in findings.health],
    }
    records: dict[str, Any] = {
        key: inherited_entries(inherited, key, findings.name) + fresh for key, fresh in found.items()
    }
    records |= {
        "found_in_processing": found,
        "limits": [asdict(check) for check in findings.limits],
        "withheld": [{"variable": name, "reason": reason} for name, reason in findings.withheld.items()],
        "recipe": recipe_record(recipe),
        "processed_from": list(origins),
    }
    return {**inherited, **stamp(), **{key: json.dumps(v, ensure_ascii=False) for key, v in records.items()}}
