"""The file of ``labctl survey --from``, which describes scans that another program took."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from labctl.analysis.recipe.values import File
from labctl.analysis.survey.build import make_survey
from labctl.analysis.survey.fitting import Progress
from labctl.analysis.survey.inputs import Reference, SurveyInput, ThirdAntenna
from labctl.analysis.survey.scan_files import read_scan, read_transmission, rows_at
from labctl.analysis.survey.stored import Survey
from labctl.arrays import FloatArray
from labctl.config.document import Document, Place, read_document
from labctl.config.model import Angle, Length, OneOrMore, Settings, WrongKey
from labctl.config.tolerances import Deviation
from labctl.errors import InputError
from labctl.formats.common.options import ImportOptions
from labctl.formats.importer.reader import Reader
from labctl.formats.table.gain import read_gain_table
from labctl.formats.table.polarisation import read_polarisation_table
from labctl.physics.network.sweeps import within
from labctl.physics.survey.design import Mounting
from labctl.physics.survey.poses import Scan
from labctl.units import format_span

Radius = Annotated[Length, Field(gt=0, le=1e4)]


class ReferenceEntry(Settings):
    """The antenna that was scanned."""

    radius: Radius
    """Of the sphere about the centre of rotation that holds it in the centred mounting."""
    gain: File
    """The table of its realised gain on boresight."""
    uncertainty: Deviation = 0.3
    """The standard deviation of that gain."""
    polarisation: File | None = None
    """The table of its complex Ey/Ex on boresight."""


class MountingEntry(Settings):
    """One double sphere."""

    file: File
    """A table of readings, or a folder with a sweep for each pose."""
    offset: Annotated[
        tuple[Annotated[Length, Field(ge=-1e4, le=1e4)], ...], Field(min_length=2, max_length=3)
    ] = (0, 0)
    """[x, y] or [x, y, z] from the centre of rotation."""
    turn: Annotated[Angle, Field(ge=-360, le=360)] = 0.0
    """Of the polarisation, from x towards y."""

    @property
    def mounting(self) -> Mounting:
        """Its place."""
        x, y, z = (*self.offset, 0.0)[:3]
        return Mounting((x, y, z), self.turn)


class ThirdEntry(Settings):
    """The antenna that gives the absolute gain and polarisation."""

    radius: Radius
    scan: File
    """Its own sphere, centred."""
    as_probe: File
    """The last mounting, untouched, with this antenna in the probe's place and polarised along X."""
    thru: File
    """The two cables, joined."""


class SurveyFile(Settings):
    """The keys of the file."""

    format_version: Literal[1] = 1
    distance: Radius
    """From the centre of rotation to the probe."""
    radius: Radius
    """Of the largest antenna to be tested."""
    reference: ReferenceEntry
    mountings: Annotated[tuple[MountingEntry, ...], Field(min_length=2, max_length=6)]
    third_antenna: ThirdEntry | None = None
    columns: Annotated[tuple[str, ...], OneOrMore] = ()
    """The meaning of the scans' columns, as for ``labctl import --columns``."""
    template: str | None = None
    """The names in a folder of sweeps, as for ``labctl import --template``."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.radius >= self.distance:
            raise WrongKey(
                "radius", "the radius must be less than the distance. A length with no unit is in metres"
            )
        if len({entry.file for entry in self.mountings}) < len(self.mountings):
            raise WrongKey("mountings", "two mountings name the same file. Give each its own scan")
        return self


def survey_from_files(path: str | PathLike[str], progress: Progress | None = None) -> Survey:
    """Return the survey of the scans that a YAML file names."""
    document = read_document(Path(path))
    given = _Loader(document).load()
    with _at(document, ()):
        return make_survey(given, progress)


@contextmanager
def _at(document: Document, place: Place) -> Iterator[None]:
    """Name the file, and the line of a key, in any InputError."""
    try:
        yield
    except InputError as error:
        raise document.error(place, str(error)) from None


class _Loader:
    """Reads the files that a document names, at the frequencies of its first scan."""

    def __init__(self, document: Document) -> None:
        self._document, self._settings, self._reader = document, document.validate(SurveyFile), Reader()
        columns = tuple(part.strip() for entry in self._settings.columns for part in entry.split(","))
        self._options = ImportOptions(columns=columns, template=self._settings.template)
        self._frequency: FloatArray = np.empty(0)

    def load(self) -> SurveyInput:
        settings, own = self._settings, self._settings.reference
        scans = [
            self._scan(entry.file, ("mountings", n, "file")) for n, entry in enumerate(settings.mountings)
        ]
        gain = self._table(own.gain, "gain", read_gain_table)
        ratio = (
            self._table(own.polarisation, "polarisation", read_polarisation_table)
            if own.polarisation
            else None
        )
        third = self._third(settings.third_antenna) if settings.third_antenna else None
        attrs = {
            "survey_file": self._document.text,
            "inputs": json.dumps(self._reader.inputs, ensure_ascii=False),
        }
        return SurveyInput(
            self._frequency,
            settings.distance,
            settings.radius,
            Reference(own.radius, gain, own.uncertainty, ratio),
            [entry.mounting for entry in settings.mountings],
            scans,
            third,
            attrs | ({"simulated": 1} if self._reader.simulated else {}),
        )

    def _scan(self, name: str, place: Place) -> Scan:
        with _at(self._document, place):
            frequency, scan = read_scan(self._reader, Path(name), self._options)
            if not len(self._frequency):
                self._frequency = frequency
            return scan.at(rows_at(self._frequency, frequency, Path(name)))

    def _table(
        self, name: str, key: str, read: Callable[[Path], tuple[FloatArray, NDArray[np.inexact]]]
    ) -> np.ndarray:
        with _at(self._document, ("reference", key)):
            hertz, values = read(Path(name))
            if not within(self._frequency, hertz[0], hertz[-1]).all():
                raise InputError(
                    f"{name} covers {format_span(hertz)}, and the scans {format_span(self._frequency)}. Give a "
                    "table that covers them."
                )
            self._reader.record(Path(name), f"{key} table")
        return np.asarray(np.interp(self._frequency, hertz, values))

    def _third(self, entry: ThirdEntry) -> ThirdAntenna:
        scan, as_probe = (
            self._scan(getattr(entry, key), ("third_antenna", key)) for key in ("scan", "as_probe")
        )
        with _at(self._document, ("third_antenna", "thru")):
            thru = read_transmission(self._reader, Path(entry.thru), self._frequency)
        return ThirdAntenna(entry.radius, scan, as_probe, thru)
