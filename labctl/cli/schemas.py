"""``labctl schemas``."""

from pathlib import Path
from typing import Annotated

import typer


def schemas_command(folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path()) -> None:
    """Write JSON Schemas, with which editors complete YAML files.

    Example: labctl schemas
    """
    from labctl.api.init import write_schemas

    for path in write_schemas(folder):
        typer.echo(f"Wrote {path}")
