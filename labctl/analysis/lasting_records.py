"""The records of a change to a data set's patterns. They outlast a later recipe, because the change does."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from labctl.analysis.provenance import inherited_entries, stored_json
from labctl.dataset import Check


def with_records(
    attrs: Mapping[str, Any], name: str, checks: Sequence[Check] = (), notes: Sequence[str] = ()
) -> dict[str, Any]:
    """Return the attributes of the data set called ``name``, with more checks and notes."""
    old_notes, health = (inherited_entries(attrs, key, name) for key in ("notes", "health"))
    records = {"notes": [*old_notes, *notes], "health": [*health, *map(asdict, checks)]}
    kept = {key: value for key, value in attrs.items() if key != "found_in_processing"}
    return kept | {key: json.dumps(entries, ensure_ascii=False) for key, entries in records.items()}


def with_correction(attrs: Mapping[str, Any], name: str, correction: str, effect: str) -> dict[str, Any]:
    """Return the attributes with a correction in their record."""
    earlier = stored_json(attrs, "corrections", [], name)
    others = [entry for entry in earlier if not (isinstance(entry, dict) and entry.get("name") == correction)]
    entries = [*others, {"name": correction, "effect": effect}]
    return {**attrs, "corrections": json.dumps(entries, ensure_ascii=False)}


def applied_corrections(attrs: Mapping[str, Any], name: str) -> list[Any]:
    """Return the names in the record of corrections."""
    record = stored_json(attrs, "corrections", [], name)
    return [entry.get("name") for entry in record if isinstance(entry, dict)]
