"""What a procedure says about the front page of its report, and what that page then shows."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from labctl.config.document import Document, read_document
from labctl.config.model import Settings
from labctl.errors import InputError
from labctl.report.pictures import Picture

if TYPE_CHECKING:
    import xarray as xr

_FACTS = {
    "serial_number": "Serial number",
    "customer": "Customer",
    "laboratory": "Laboratory",
    "operator": "Operator",
    "date": "Date",
}
# The attributes that tell one result from another.
_IDENTIFYING = ("started", "configuration", "antenna", "processed_from", "inputs", "recipe")
_PICTURES = ("logo", "photograph")


def _as_typed(value: Any) -> Any:
    """Return a number, a date or a path as text. The serial number 007 keeps its zeros."""
    return (
        str(value) if isinstance(value, int | float | date | Path) and not isinstance(value, bool) else value
    )


def _read_picture(name: str, info: ValidationInfo) -> str:
    try:
        return Picture.from_file((info.context or {}).get("folder", Path()) / name).text
    except InputError as error:
        raise ValueError(str(error)) from None


Line = Annotated[str, Field(max_length=200), BeforeValidator(_as_typed)]
PictureFile = Annotated[str, BeforeValidator(_as_typed), AfterValidator(_read_picture)]
"""A file's name, which validation replaces by the picture as base64, so that the run keeps it."""


class FrontPage(Settings):
    """What the report's front page says."""

    title: Line | None = None
    """By default, the antenna's name."""
    report_number: Line | None = None
    """By default, the day of the run and six characters that follow from its data and its recipe."""
    serial_number: Line | None = None
    customer: Line | None = None
    laboratory: Line | None = None
    operator: Line | None = None
    approved_by: Line | None = None
    """The name under the second signature of the PDF. The operator's is under the first."""
    date: Line | None = None
    """By default, the day on which the run began."""
    logo: PictureFile | None = None
    """A PNG or JPEG file."""
    photograph: PictureFile | None = None
    """A PNG or JPEG file of the antenna."""


class _FrontPageFile(Settings):
    front_page: FrontPage


def read_front_page(path: Path) -> dict[str, str]:
    """Return the ``front_page`` of a YAML file, such as a procedure. Its other keys are passed over."""
    document = read_document(path)
    data = document.data
    if isinstance(data, dict):
        data = {key: value for key, value in data.items() if str(key).strip().lower() == "front_page"}
    section = Document(document.name, data, document.text, document.folder, document.lines)
    return section.validate(_FrontPageFile).front_page.model_dump(exclude_none=True)


@dataclass(frozen=True)
class Cover:
    """The title, facts and pictures of one report."""

    title: str
    facts: Mapping[str, str]
    logo: Picture | None
    photograph: Picture | None
    number: str = ""
    approved_by: str = ""

    @classmethod
    def of(cls, result: "xr.Dataset", name: str, changes: Mapping[str, str]) -> "Cover":
        """Return a result's own front page with ``changes``. ``name`` stands in if the antenna has none."""
        attrs = result.attrs
        given = {key: str(text) for key, text in json.loads(attrs.get("front_page", "{}")).items() if text}
        given = {"date": str(attrs.get("started", ""))[:10], **given, **changes}
        antenna = str(attrs.get("antenna") or name)
        facts = {"Antenna": antenna} | {words: given[key] for key, words in _FACTS.items() if given.get(key)}
        facts |= {"Station": str(attrs["station"])} if attrs.get("station") else {}
        logo, photograph = (
            Picture.from_text(given[key], f"The {key} in the attribute 'front_page'")
            if key in given
            else None
            for key in _PICTURES
        )
        number = given.get("report_number") or _number(attrs, given.get("serial_number", ""))
        return cls(
            given.get("title") or antenna, facts, logo, photograph, number, given.get("approved_by", "")
        )


def _number(attrs: Mapping[str, Any], serial_number: str) -> str:
    """Return a number that every report on one result has, and that changes with the data or the recipe."""
    text = json.dumps([serial_number, *(str(attrs.get(key, "")) for key in _IDENTIFYING)])
    day = str(attrs.get("started", ""))[:10].replace("-", "")
    return "-".join(filter(None, [day, sha256(text.encode()).hexdigest()[:6].upper()]))
