"""The standards file: which saved raw sweep is of which standard, for calibrating an archive on import."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from labctl.analysis.vna.solve import MeasuredStandards, Ports, StandardSweep, port_names
from labctl.arrays import ComplexArray, FloatArray
from labctl.config.document import Document, Place, read_document
from labctl.config.model import AnyCase, OneOrMore, Settings
from labctl.errors import InputError, suggest
from labctl.formats.common.network import SavedNetwork
from labctl.formats.kit import AnalyserPort, read_kit
from labctl.hookups import ASYMMETRIC, SWITCH_TERMS
from labctl.physics.network.standards import REFLECTS, THRU, Kit
from labctl.physics.network.sweeps import SAME_FREQUENCY

_Names = Annotated[
    tuple[Annotated[str, Field(min_length=1)], ...], OneOrMore, Field(min_length=1, max_length=2)
]
# One entry for the usual ports, or one for each port or pair of ports.
_ByPort = Annotated[
    dict[str, _Names],
    BeforeValidator(lambda value: value if isinstance(value, dict) else {"": value}),
    Field(min_length=1),
]


class StandardsFile(Settings):
    """The raw sweeps of a calibration's standards."""

    format_version: Literal[1] = 1
    method: Annotated[Literal["one-port", "one-path", "solt", "unknown-thru"], AnyCase]
    kit: Annotated[str, Field(min_length=1)]
    """A kit file, or 'ideal'."""
    open: _ByPort
    short: _ByPort
    load: _ByPort
    thru: _ByPort | None = None
    switch_terms: _ByPort | None = None
    """A two-port file with the forward term as S21 and the reverse one as S12, or a one-port file for each."""
    asymmetric: _ByPort | None = None
    """In place of switch terms: a reciprocal, asymmetric two-port, and the same turned round."""
    verification: dict[str, _ByPort] = Field(default_factory=dict)
    """The sweeps of the kit's verification devices, by name."""
    device_ports: Annotated[tuple[AnalyserPort, ...], OneOrMore] = ()
    """The analyser ports that the imported files were measured on. By default the first."""


def read_standards(path: Path, read: Callable[[Path], SavedNetwork]) -> tuple[MeasuredStandards, Ports]:
    """Return the standards that a file lists, and its ``device_ports``. ``read`` reads one sweep's file."""
    document = read_document(path)
    if document.data is None:
        raise InputError(f"{path} is empty. Give the 'method', the 'kit' and each standard's file in it.")
    written = document.validate(StandardsFile)
    try:
        kit = read_kit(written.kit, document.folder)
    except InputError as error:
        raise document.error(["kit"], str(error)) from None
    if len(set(written.device_ports)) < len(written.device_ports):
        raise document.error(["device_ports"], "a port is named twice. Keep one.")
    listing = _Listing(document, written.method, kit, read)
    sweeps = list(listing.sweeps(written))
    standards = MeasuredStandards(written.method, kit, listing.frequencies, sweeps)
    _check_complete(document, standards)
    return standards, written.device_ports


@dataclass
class _Listing:
    document: Document
    method: str
    kit: Kit
    read: Callable[[Path], SavedNetwork]
    frequencies: FloatArray = field(default_factory=lambda: np.empty(0))

    def sweeps(self, written: StandardsFile) -> Iterator[StandardSweep]:
        for name in REFLECTS:
            yield from self._entries(name, [name], getattr(written, name), 1)
        for name, key in ((THRU, "thru"), (SWITCH_TERMS, "switch_terms"), (ASYMMETRIC, "asymmetric")):
            if (entries := getattr(written, key)) and self.method == "one-port":
                raise self.document.error([key], f"a one-port calibration has no '{key}'. Remove it.")
            yield from self._entries(name, [key], entries or {}, 2)
        devices = {
            s.name: s.definition.size for s in self.kit.standards if s.name in self.kit.verification_devices
        }
        for name, entries in written.verification.items():
            if name not in devices:
                cure = suggest(name, devices) if devices else "Add it under the kit's 'verification'."
                raise self.document.error(["verification", name], f"the kit has no device '{name}'. {cure}")
            yield from self._entries(name, ["verification", name], entries, devices[name])

    def _entries(
        self, name: str, place: Place, entries: dict[str, Any], size: int
    ) -> Iterator[StandardSweep]:
        for key, names in entries.items():
            try:
                matrices = [self._matrix(file) for file in names]
                for ports in self._ports(key, size, matrices[0].shape[-1]):
                    yield from self._connection(name, ports, matrices)
            except InputError as error:
                raise self.document.error([*place, key], str(error)) from None

    def _ports(self, key: str, size: int, in_file: int) -> list[Ports]:
        if not key:
            both_ways = self.method in ("solt", "unknown-thru")
            return [(1, 2)] if size == 2 else [(port + 1,) for port in range(in_file if both_ways else 1)]
        ports = tuple(map(int, re.findall(r"\d", key)))
        if (
            not re.fullmatch(r"[1-4](\s*[-,]\s*[1-4])?", key.strip())
            or not len(set(ports)) == len(ports) == size
        ):
            raise InputError(
                f"'{key}' is not {'a port, such as 1' if size == 1 else 'two ports, such as 1-2'}."
            )
        if list(ports) != sorted(ports):
            raise InputError(f"give the lower port first, as the files have it: {ports[1]}-{ports[0]}.")
        if self.method == "one-path" and ports != (1, 2)[:size]:
            raise InputError("a one-path analyser drives port 1 and receives on port 2. Remove this entry.")
        return [ports]

    def _connection(self, name: str, ports: Ports, matrices: list[ComplexArray]) -> Iterator[StandardSweep]:
        if name == SWITCH_TERMS and [matrix.shape[-1] for matrix in matrices] == [1, 1]:
            matrices = [matrices[0] * np.array([[0, 0], [1, 0]]) + matrices[1] * np.array([[0, 1], [0, 0]])]
        is_device = name in self.kit.verification_devices
        both_ways = name == ASYMMETRIC or (is_device and len(ports) == 2 and self.method == "one-path")
        if len(matrices) != 1 + both_ways:
            raise InputError(
                "give a list of two files: as it is, and turned round." if both_ways else "give one file."
            )
        for turned, matrix in enumerate(matrices):
            if (part := on_ports(matrix, ports)) is None:
                raise InputError(
                    f"its file is a {matrix.shape[-1]}-port, so it does not hold {port_names(ports)}."
                )
            yield StandardSweep(name, ports, part[None], bool(turned))

    def _matrix(self, name: str) -> ComplexArray:
        saved = self.read(self.document.folder / name)
        if not self.frequencies.size:
            self.frequencies = saved.frequency
        same = saved.frequency.shape == self.frequencies.shape
        if not (same and np.allclose(saved.frequency, self.frequencies, rtol=SAME_FREQUENCY)):
            raise InputError(
                f"{saved.path} has other frequencies than the open's file. Save all with one sweep."
            )
        return np.nan_to_num(saved.s)


def on_ports(s: ComplexArray, ports: Ports) -> ComplexArray | None:
    """Return a file's matrix for some analyser ports: all of it if it has as many, and else those ports' part."""
    if s.shape[-1] == len(ports):
        return s
    rows = np.array(ports) - 1
    return s[:, rows[:, None], rows] if s.shape[-1] >= max(ports) else None


def _check_complete(document: Document, standards: MeasuredStandards) -> None:
    if standards.method != "one-port" and not standards.thrus:
        raise document.error(["method"], f"'{standards.method}' needs a 'thru'. Add its file.")
    needed = {port for sweep in standards.sweeps for port in sweep.ports}
    for port in sorted(needed)[: 1 if standards.method == "one-path" else None]:
        for name in REFLECTS:
            if not standards.find(name, (port,)):
                raise document.error([name], f"there is no sweep of the {name} on port {port}. Add its file.")
    for pair in standards.thrus if standards.method == "unknown-thru" else ():
        if not (standards.find(SWITCH_TERMS, pair) or standards.find(ASYMMETRIC, pair)):
            raise document.error(
                ["method"],
                f"an unknown-thru calibration needs the switch terms of {port_names(pair)}. Give them under "
                "'switch_terms', or use 'solt' with a known thru.",
            )
