"""Writing a station and a procedure to start from, and the JSON Schemas with which editors check them."""

import json
import string
from collections.abc import Iterator, Mapping
from importlib.resources import files
from pathlib import Path

from pydantic import BaseModel

from labctl.analysis.recipe.model import Recipe
from labctl.bench.positioner import SPEED_OPTIONS, Option, Template, positioner_driver
from labctl.bench.positioner_layout import Layout, usual_layout
from labctl.bench.station import Axis
from labctl.engine.files.procedure import ProcedureFile
from labctl.engine.request import BandOption
from labctl.engine.starter.values import Starter, starter_values
from labctl.errors import InputError, suggest
from labctl.files import atomic_write
from labctl.plugins import load_plugin, plugin_names
from labctl.sim.settings import StationFile

_COMMENT_COLUMN = 32
_AXIS_COMMENTS = {
    "channel": "what the controller calls this axis",
    "limits": "as far as the cables allow; no move leaves this range",
    "sign": "-1 if it turns the other way",
    "offset": "what the controller reads at the range's zero",
    "speed": "the maximum that you allow; not a measurement",
    "ramp": "from rest to that speed",
    "settle": "the wait before measuring",
    "backlash": "above zero, every angle is approached from below",
    "tolerance": "how near its target it must report",
}


def write_starter_files(
    folder: Path,
    vna: str,
    positioner: str,
    overwrite: bool,
    ports: int,
    band: BandOption,
    turntable: bool,
    modes: str | None = None,
) -> list[Path]:
    vna = _analyser_driver(vna.strip().lower())
    values = starter_values(ports, band, vna, turntable, modes)
    texts = {
        folder / "station.yaml": _station_text(vna, positioner.strip().lower(), values, turntable),
        folder / "procedure.yaml": string.Template(_read_template("procedure.yaml")).substitute(
            values.procedure
        ),
    }
    for path in texts:
        if path.exists() and not (overwrite and path.is_file()):
            raise InputError(f"{path} exists already. Name another folder, or add --overwrite.")
    for path, text in texts.items():
        with atomic_write(path, overwrite=overwrite) as scratch:
            scratch.write_text(text, encoding="utf-8")
    write_json_schemas(folder)
    return list(texts)


def _read_template(name: str) -> str:
    return (files("labctl.engine.starter") / "templates" / name).read_text(encoding="utf-8")


def _analyser_driver(name: str) -> str:
    installed = plugin_names("drivers")
    if name in installed and load_plugin("drivers", name).role == "analyser":
        return name
    known = [other for other in installed if load_plugin("drivers", other).role == "analyser"]
    raise InputError(f"there is no analyser driver '{name}'. {suggest(name, known)}")


def _station_text(vna: str, positioner: str, values: Starter, turntable: bool) -> str:
    layout, template = usual_layout(positioner, turntable=turntable), positioner_driver(positioner).template
    return string.Template(_read_template("station.yaml")).substitute(
        values.station,
        vna=vna,
        analyser="\n".join(_commented(f"  {line}", comment) for line, comment in values.analyser),
        geometry=layout.geometry,
        controllers="\n".join(_controller_lines(layout, template)),
        axes="\n".join(_axis_lines(layout, template)),
    )


def _controller_lines(layout: Layout, template: Template) -> Iterator[str]:
    for name, controller in layout.controllers.items():
        yield f"  {name}:"
        if controller.driver == "manual":
            yield _commented("    driver: manual", "labctl asks you to turn these axes by hand")
            continue
        yield f"    driver: {controller.driver}"
        yield _commented("    address: simulated", f"or {template.address}")
        yield from _option_lines(template.options)


def _axis_lines(layout: Layout, template: Template) -> Iterator[str]:
    for index, (name, axis) in enumerate(layout.axes.items()):
        by_hand = layout.controllers[axis.controller].driver == "manual"
        yield f"  {name}:"
        yield f"    controller: {axis.controller}"
        for key, value in _axis_values(axis).items():
            if not by_hand or key in ("limits", "sign", "offset"):
                yield _commented(f"    {key}: {value}", "" if index else _AXIS_COMMENTS[key])
        if not by_hand:
            yield from _option_lines(template.axis_options)


def _axis_values(axis: Axis) -> dict[str, str]:
    return {
        "channel": json.dumps(axis.channel),
        "limits": f"[{axis.limits[0]:g}, {axis.limits[1]:g}]",
        "sign": str(axis.sign),
        "offset": f"{axis.offset:g}",
        "speed": f"{axis.speed:g} deg/s",
        "ramp": f"{axis.ramp:g} s",
        "settle": f"{axis.settle:g} s",
        "backlash": f"{axis.backlash:g}",
        "tolerance": f"{axis.tolerance:g}",
    }


def _option_lines(options: Mapping[str, Option]) -> Iterator[str]:
    usual = {key: option for key, option in options.items() if option.usual}
    written = {key: option for key, option in usual.items() if key not in SPEED_OPTIONS}
    if written:
        yield "    options:"
    for key, option in written.items():
        yield _commented(f"      {key}: {json.dumps(option.example)}", option.meaning)
    if len(written) < len(usual):
        yield "    # the controller's speed is left alone until you add the line that 'labctl check --move' prints"


def _commented(setting: str, comment: str) -> str:
    return f"{setting:<{_COMMENT_COLUMN - 1}} # {comment}" if comment else setting


_MODELS: dict[str, type[BaseModel]] = {"station": StationFile, "procedure": ProcedureFile, "recipe": Recipe}


def write_json_schemas(folder: Path) -> list[Path]:
    paths = []
    for kind, model in _MODELS.items():
        schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **model.model_json_schema()}
        paths.append(folder / f"{kind}.schema.json")
        with atomic_write(paths[-1], overwrite=True) as scratch:
            scratch.write_text(json.dumps(schema | {"title": f"labctl {kind}"}, indent=1), encoding="utf-8")
    return paths
