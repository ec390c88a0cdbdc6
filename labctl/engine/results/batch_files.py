"""Writing the report on a batch, and the table of all its units' figures."""

from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from labctl.engine.results.batch import Sources, find_members, open_units
from labctl.engine.results.pages import check_page_name, write_page
from labctl.errors import InputError
from labctl.files import atomic_write, refuse_existing
from labctl.formats.common.options import Values, frequencies
from labctl.formats.common.selection import ExportRequest
from labctl.formats.table.figures import Columns, figure_tables
from labctl.formats.table.write import write_figures
from labctl.production import UnitOutcome
from labctl.report.channels import frequency_row
from labctl.report.front_page import read_front_page


def render_batch_report(
    sources: Sources,
    out: Path,
    overwrite: bool,
    configuration: str | None,
    frequency: Values,
    front_page: Path | None,
    sections: object,
) -> list[UnitOutcome]:
    """Write one report of all the units, as a page or a PDF, and return their verdicts."""
    from labctl.report.batch.contents import BatchReport
    from labctl.report.batch.extract import extract
    from labctl.report.batch.page import batch_page

    if configuration is not None or sections:
        raise InputError(
            "--configuration and --sections are for the report on one unit. Leave out them or --all."
        )
    check_page_name(out, overwrite=overwrite, may_be_pdf=True)
    changes = read_front_page(front_page) if front_page else {}
    tested = open_units(
        find_members(sources), partial(extract, wanted=frequencies(frequency), changes=changes)
    )
    with np.errstate(all="ignore"):
        report = BatchReport.of(tested, changes)
        if out.suffix.lower() == ".pdf":
            from labctl.report.batch.pdf import write_batch_pdf

            with atomic_write(out, overwrite=overwrite) as scratch:
                write_batch_pdf(scratch, report)
        else:
            write_page(batch_page(report), out, overwrite=overwrite)
    return list(report.units)


def export_batch(
    sources: Sources,
    out: Path,
    modal: bool,
    table: str | None,
    selection: tuple[Values, Values, Values],
    overwrite: bool,
) -> tuple[list[Path], list[str]]:
    """Write the figures of all the units as one table.

    Return the file, and which of ``unfinished`` and ``simulated`` any of them is.
    """
    if (table or "figures").strip().lower() != "figures" or out.suffix.lower() != ".csv":
        raise InputError("--all writes one table of figures. Give --table figures, and end --out in .csv.")
    if selection[1] is not None or selection[2] is not None:
        raise InputError(
            "the figures are those of whole patterns, so --theta and --phi do not apply to them."
        )
    refuse_existing(out, overwrite=overwrite)
    wanted, simulated = frequencies(selection[0]), []

    def figures(result: xr.Dataset) -> list[Columns]:
        simulated.append(result.attrs.get("simulated"))
        rows = sorted({frequency_row(result, hertz) for hertz in wanted})
        chosen = result.isel(frequency=rows) if rows else result
        return figure_tables(ExportRequest(chosen, "it", out, modal))

    tested, tables = open_units(find_members(sources), figures), []
    for unit, results in tested:
        # A unit that has no result still gets a row, so that none goes missing from the table.
        for name, own in results.items() or [("", [{}])]:
            lead = {
                "serial_number": unit.name,
                "verdict": unit.verdict.upper(),
                "retested": "yes" if unit.retested else "no",
            }
            lead |= {"configuration": name} if name else {}
            tables += [{title: np.array([text]) for title, text in lead.items()} | columns for columns in own]
    with (
        atomic_write(out, overwrite=overwrite) as scratch,
        scratch.open("w", encoding="utf-8", errors="replace") as file,
    ):
        write_figures(file, tables)
    units = [unit for unit, _ in tested]
    flags = {"unfinished": not all(unit.finished for unit in units), "simulated": any(simulated)}
    return [out], [flag for flag, is_set in flags.items() if is_set]
