"""The report as one HTML text."""

import xarray as xr
from jinja2 import Environment, PackageLoader

from labctl.layout import checks


def report_page(result: xr.Dataset, name: str) -> str:
    """Return the report on a result. ``name`` is its title if the result names no antenna."""
    template = Environment(loader=PackageLoader("labctl.report"), autoescape=True).get_template("report.html")
    return template.render(
        title=result.attrs.get("antenna", name),
        simulated=result.attrs.get("simulated"),
        checks=[*checks(result), *checks(result, "limits")],
    )
