"""Writing the report on a result, and the comparison of two."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from labctl.analysis.comparison import compare_results
from labctl.analysis.process import Source
from labctl.dataset import Check, checks
from labctl.engine.results.certificate import is_survey, write_certificate
from labctl.engine.results.opening import as_result, beam_states, in_same_modes, name_of
from labctl.errors import InputError
from labctl.files import atomic_write, refuse_existing
from labctl.formats.common.options import Values, frequencies
from labctl.logs import get_logger
from labctl.report.channels import frequency_row
from labctl.report.front_page import Cover, read_front_page
from labctl.report.html.comparison import Side, comparison_page
from labctl.report.html.result import result_page
from labctl.report_contents import section_words

_log = get_logger(__name__)


def render_report(
    source: Source,
    out: Path,
    overwrite: bool = False,
    configuration: str | None = None,
    *,
    frequency: Values = None,
    front_page: Path | None = None,
    sections: str | Iterable[str] | None = None,
    states_in_first_only: bool = False,
) -> tuple[list[Check], list[Check]]:
    """Write the report as a page or a PDF, and return the health checks and the limits that it shows."""
    check_page_name(out, overwrite=overwrite, may_be_pdf=True)
    if is_survey(source):
        if configuration or front_page or sections:
            raise InputError(
                "A survey's certificate has no configurations, front page or choice of sections. Leave those out."
            )
        return write_certificate(source, out, overwrite=overwrite, frequency=frequency), []
    words = section_words(sections)
    wanted, changes = frequencies(frequency), read_front_page(front_page) if front_page else {}
    with (
        as_result(source, configuration) as result,
        beam_states(source, result, first_only=states_in_first_only) as states,
        np.errstate(all="ignore"),
    ):
        rows = sorted({frequency_row(result, hertz) for hertz in wanted})
        cover = Cover.of(result, name_of(source, "Antenna"), changes)
        if out.suffix.lower() == ".pdf":
            from labctl.report.pdf.result import write_pdf

            _log.info("Writing %s.", out)
            with atomic_write(out, overwrite=overwrite) as scratch:
                write_pdf(scratch, result, cover, states, rows, words)
        else:
            write_page(result_page(result, cover, states, rows, words), out, overwrite=overwrite)
        return checks(result), checks(result, "limits")


def check_page_name(out: Path, *, overwrite: bool, may_be_pdf: bool = False) -> None:
    """Refuse any name that could be a measurement's, so that not even --overwrite can destroy one."""
    if out.suffix.lower() not in (".html", ".htm", *[".pdf"] * may_be_pdf):
        raise InputError(
            f"{out} would be a web page. End its name with .html{', or .pdf for a PDF' * may_be_pdf}."
        )
    refuse_existing(out, overwrite=overwrite)


def write_page(page: str, out: Path, *, overwrite: bool) -> None:
    _log.info("Writing %s.", out)
    with atomic_write(out, overwrite=overwrite) as scratch:
        # A file name in an old code page can hold bytes that are no text.
        scratch.write_bytes(page.encode("utf-8", "replace"))


def compare_sources(
    first: Source, second: Source, out: Path | None, overwrite: bool, *, align: bool = False
) -> xr.Dataset:
    """Return the figures of difference, and write their page if ``out`` is given."""
    if out is not None:
        check_page_name(out, overwrite=overwrite)
    with as_result(first) as a, as_result(second) as b, np.errstate(all="ignore"):
        notes = [
            f"{letter} is an unfinished run." for letter, data in zip("AB", (a, b), strict=True)
            if not data.attrs.get("finished", 1)
        ]  # fmt: skip
        pair = in_same_modes(a, b, notes)
        found = compare_results(*(pair or (a, b)), modal=pair is not None, notes=notes, align=align)
        if out is not None:
            sides = Side(name_of(first, "A"), a, found.first), Side(name_of(second, "B"), b, found.second)
            write_page(comparison_page(*sides, found.figures), out, overwrite=overwrite)
        return found.figures
