"""JSON Schemas of the three kinds of YAML file, with which editors complete and check them."""

import json
from os import PathLike
from pathlib import Path

from pydantic import BaseModel

from labctl.analysis.recipe import Recipe
from labctl.api.procedures import ProcedureFile
from labctl.outputs import whole_file
from labctl.sim.settings import StationFile

_MODELS: dict[str, type[BaseModel]] = {"station": StationFile, "procedure": ProcedureFile, "recipe": Recipe}


def write_schemas(folder: str | PathLike[str] = ".") -> list[Path]:
    """Write ``station.schema.json`` and its two fellows, over any from another version, and return their paths."""
    paths = []
    for kind, model in _MODELS.items():
        schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **model.model_json_schema()}
        paths.append(Path(folder) / f"{kind}.schema.json")
        with whole_file(paths[-1], overwrite=True) as scratch:
            scratch.write_text(json.dumps(schema | {"title": f"labctl {kind}"}, indent=1), encoding="utf-8")
    return paths
