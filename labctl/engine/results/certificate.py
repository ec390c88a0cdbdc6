"""Writing the certificate of a surveyed chamber."""

from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import xarray as xr

from labctl.analysis.process import Source
from labctl.analysis.survey.stored import Survey, survey_file
from labctl.dataset import Check, checks
from labctl.files import atomic_write
from labctl.formats.common.options import Values, frequencies
from labctl.formats.netcdf import load
from labctl.report.channels import frequency_row
from labctl.report.survey.certificate import certificate_page


def is_survey(source: Source) -> bool:
    """Return whether ``source`` is a survey's folder, its file, or the data set in that."""
    if isinstance(source, xr.Dataset):
        return "echo_map" in source
    # A file that cannot be opened is left to the reader of results, which says why.
    with suppress(OSError, ValueError), h5py.File(survey_file(source), "r") as file:
        return "echo_map" in file
    return False


def write_certificate(
    source: Source, out: Path, *, overwrite: bool = False, frequency: Values = None
) -> list[Check]:
    """Write a survey's certificate as a page or a PDF, and return the health checks that it shows."""
    if isinstance(source, xr.Dataset):
        survey, name = source, "Chamber"
    else:
        path = survey_file(source)
        # This refuses a damaged survey, and one of a later version.
        Survey.load(path)
        survey, name = load(path), path.resolve().parent.name
    rows = sorted({frequency_row(survey, hertz) for hertz in frequencies(frequency)})
    with atomic_write(out, overwrite=overwrite) as scratch, np.errstate(all="ignore"):
        if out.suffix.lower() == ".pdf":
            from labctl.report.survey.pdf import write_certificate_pdf

            write_certificate_pdf(scratch, survey, name, rows)
        else:
            scratch.write_bytes(certificate_page(survey, name, rows).encode("utf-8", "replace"))
    return checks(survey)
