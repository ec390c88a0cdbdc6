"""Rendering a template as a self-contained HTML page, with inline style and script."""

from base64 import b64encode
from collections.abc import Mapping
from hashlib import sha256
from importlib.resources import files
from typing import Any

from jinja2 import Environment, FunctionLoader, StrictUndefined

from labctl.report.html.views import Plots
from labctl.report.selectors import FREQUENCY
from labctl.report.spec import PALETTE, SMITH_GRID
from labctl.version import VERSION

_DRAWING_SCRIPTS = ("canvas.js", "charts.js", "cuts.js", "maps.js", "figures.js")


def _template_text(name: str) -> str:
    return (files("labctl.report.html") / "templates" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"


def render(template: str, script: str, *, live: bool = False, **values: Any) -> str:
    """Return a page. Only a ``live`` page may fetch updates from its server."""
    style = _template_text("page.css")
    parts = ['"use strict";', f"const SMITH_GRID = {list(SMITH_GRID)}, PALETTE = {list(PALETTE)};"]
    code = "\n".join([*parts, *map(_template_text, (*_DRAWING_SCRIPTS, script))])
    policy = (
        f"default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; "
        f"style-src {_digest(style)}; script-src {_digest(code)}" + ("; connect-src 'self'" if live else "")
    )
    environment = Environment(
        loader=FunctionLoader(_template_text),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = environment.get_template(template)
    return page.render(policy=policy, style=style, script=code, version=VERSION, **values)


def render_with_plots(template: str, plots: Plots, first: int, **values: Any) -> str:
    """Return a page that has controls and sections of plots. ``first`` is the frequency that it opens with."""
    sections = plots.shown()
    followers = {key: choice.follows for key, choice in plots.choices.items() if choice.follows}
    controls: dict[str, Mapping[str, Any]] = {}
    if plots.frequencies:
        controls[FREQUENCY] = {"label": "Frequency", "options": plots.frequencies, "first": first, "home": ""}
    for key, choice in plots.choices.items():
        users = [
            section.name
            for section in sections
            if key in (*section.keys, *section.controls, *section.table_keys)
        ]
        if users and len(choice.options) > 1 and not choice.follows:
            home = users[0] if len(users) == 1 and key != "mode" else ""
            controls[key] = {
                "label": choice.label,
                "options": dict(enumerate(choice.options)),
                "first": choice.first,
                "home": home,
            }
    data = plots.packer.shared() | {
        "followers": followers,
        "values": {key: choice.values for key, choice in plots.choices.items() if choice.values},
        "sections": {
            s.name: {"keys": s.keys, "controls": s.controls, "views": plots.views[s.name]} for s in sections
        },
    }
    opening = {s.name: ",".join(str(first if k == FREQUENCY else 0) for k in s.table_keys) for s in sections}
    values |= {"section_tables": plots.tables, "opening": opening}
    return render(
        template, "report.js", sections=sections, controls=controls, first=first, data=data, **values
    )
