"""The kit file: the definitions of a calibration kit's standards and verification devices."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from labctl.arrays import SPEED_OF_LIGHT
from labctl.config.document import Document, Place, read_document
from labctl.config.model import AnyCase, Bandwidth, Duration, Length, OneOrMore, Resistance, Settings
from labctl.errors import InputError
from labctl.hookups import RESERVED_STANDARDS
from labctl.physics.network.modes import renormalised
from labctl.physics.network.standards import (
    IDEAL_KIT,
    REFLECTS,
    SYSTEM_IMPEDANCE,
    THRU,
    Kit,
    OffsetModel,
    Standard,
    StandardData,
)

Units = Literal["keysight", "rohde-schwarz", "anritsu"]
Termination = Literal["open", "short", "load", "thru"]

# The size in SI units of one unit of each coefficient.
_KEYSIGHT = {"c": (1e-15, 1e-27, 1e-36, 1e-45), "l": (1e-12, 1e-24, 1e-33, 1e-42)}
_PER_GIGAHERTZ = {"c": (1e-15, 1e-24, 1e-33, 1e-42), "l": (1e-12, 1e-21, 1e-30, 1e-39)}
_DECIBELS_PER_NEPER = 20 / np.log(10)
# A bare number is in seconds or metres, so a figure copied from a data sheet without its unit exceeds these.
_LONGEST = {"delay": (1e-6, "29.243 ps"), "length": (0.5, "8.77 mm")}
_MAX_PASSIVE = 1.1
_KEYS = {"open": {"c"}, "short": {"l"}, "load": {"c", "l", "resistance"}, "thru": set()}

Coefficients = Annotated[
    tuple[Annotated[float, Field(ge=-1e7, le=1e7)], ...], OneOrMore, Field(min_length=1, max_length=4)
]
AnalyserPort = Annotated[int, Field(ge=1, le=4)]


class Definition(Settings):
    """One standard: a Touchstone ``file``, or else a termination behind an offset line."""

    ports: Annotated[tuple[AnalyserPort, ...], OneOrMore] = ()
    """The analyser ports that it fits. By default, all."""
    file: Annotated[str, Field(min_length=1)] | None = None
    termination: Annotated[Termination, AnyCase] | None = None
    """What a verification device without a file ends in."""
    delay: Annotated[Duration, Field(ge=0)] = 0.0
    """The offset's one-way delay."""
    length: Annotated[Length, Field(ge=0)] = 0.0
    """The offset's length in air, in place of its delay."""
    loss: Annotated[float, Field(ge=0, le=1e3)] = 0.0
    """The offset's loss: in GΩ/s for Keysight, and in dB/√GHz for Rohde & Schwarz and Anritsu."""
    impedance: Annotated[Resistance, Field(ge=1, le=1e3)] = SYSTEM_IMPEDANCE
    """The offset's impedance."""
    c: Coefficients = (0.0,)
    """C0 to C3, in the maker's units."""
    l: Coefficients = (0.0,)  # noqa: E741
    """L0 to L3, in the maker's units."""
    resistance: Annotated[Resistance, Field(ge=0, le=1e9)] = SYSTEM_IMPEDANCE


Definitions = Annotated[tuple[Definition, ...], OneOrMore, Field(min_length=1)]


class KitFile(Settings):
    """A calibration kit. Each standard is one definition, or a list of them for different ports."""

    format_version: Literal[1] = 1
    name: Annotated[str, Field(min_length=1)] | None = None
    units: Annotated[Units, AnyCase] | None = None
    """Whose units ``c``, ``l`` and ``loss`` are in."""
    band: tuple[Bandwidth, Bandwidth] | None = None
    """The frequencies for which the definitions hold."""
    open: Definitions | None = None
    short: Definitions | None = None
    load: Definitions | None = None
    thru: Definitions | None = None
    verification: dict[Annotated[str, Field(min_length=1)], Definitions] = Field(default_factory=dict)
    """Devices that are not standards, by name. Each is measured to verify a calibration."""


def read_kit(name: str | Path, folder: Path = Path()) -> Kit:
    """Return the kit in a file, with its data files read, or the built-in kit ``ideal``."""
    path = folder / Path(name).expanduser()
    if str(name).strip().lower() == IDEAL_KIT.name and not path.is_file():
        return IDEAL_KIT
    if not path.is_file():
        raise InputError(f"there is no kit file '{path}'. Name one, or 'ideal' for ideal standards.")
    document = read_document(path)
    if document.data is None:
        raise InputError(f"{path} is empty. Define 'open', 'short', 'load' and 'thru' in it.")
    written = document.validate(KitFile)
    if written.band and not 0 <= written.band[0] < written.band[1]:
        raise document.error(["band"], "give the lowest frequency first.")
    standards: list[Standard] = []
    for role, place, definition in _kit_pieces(document, written):
        standard = Standard(
            role, _definition(document, place, role, definition, written.units), definition.ports
        )
        _check_against(standards, standard, document, place)
        standards.append(standard)
    if not standards:
        raise InputError(f"{path} defines no standard. Define 'open', 'short', 'load' and 'thru' in it.")
    return Kit(written.name or path.stem, tuple(standards), written.band)


def _kit_pieces(document: Document, written: KitFile) -> Iterator[tuple[str, Place, Definition]]:
    groups: list[tuple[str, Place, Any]] = [
        (role, [role], getattr(written, role)) for role in (*REFLECTS, THRU)
    ]
    for name, definitions in written.verification.items():
        if name.strip().lower() in (*REFLECTS, THRU, *RESERVED_STANDARDS):
            raise document.error(["verification", name], f"'{name}' names a standard. Choose another name.")
        groups.append((name, ["verification", name], definitions))
    for name, place, definitions in groups:
        for index, definition in enumerate(definitions or ()):
            yield name, [*place, index], definition


def _check_against(earlier: list[Standard], new: Standard, document: Document, place: Place) -> None:
    size, ports = new.definition.size, set(new.ports)
    if size == 2 and len(ports) == 1:
        raise document.error([*place, "ports"], "a two-port joins two ports. Name both, such as [1, 2].")
    for other in earlier:
        if other.name == new.name and other.definition.size != size:
            raise document.error(place, f"'{new.name}' is both a one-port and a two-port. Name them apart.")
        if other.name == new.name and (len(ports & set(other.ports)) >= size or not (ports or other.ports)):
            raise document.error(place, f"'{new.name}' is defined twice for one port. Give each its 'ports'.")
        if other.name != new.name and other.definition == new.definition and other.name in (*REFLECTS, THRU):
            raise document.error(
                place, f"'{new.name}' is defined just as the {other.name} is. It must be a different device."
            )


def _definition(
    document: Document, place: Place, role: str, given: Definition, units: Units | None
) -> OffsetModel | StandardData:
    keys = given.model_fields_set - {"ports"}
    is_standard = role in (*REFLECTS, THRU)
    if given.file:
        if extra := sorted(keys - {"file"}):
            raise document.error([*place, extra[0]], f"the file defines it whole. Remove '{extra[0]}'.")
        try:
            return _read_data(document.folder / given.file, (1 + (role == THRU),) if is_standard else (1, 2))
        except InputError as error:
            raise document.error([*place, "file"], str(error)) from None
    termination: Any = role if is_standard else given.termination
    if termination is None:
        raise document.error(place, "give its 'file', or its 'termination': open, short, load or thru.")
    if given.termination not in (None, termination):
        raise document.error([*place, "termination"], f"the {role} cannot be another standard. Remove this.")
    if foreign := sorted(keys & _KEYS["load"] - _KEYS[termination]):
        raise document.error([*place, foreign[0]], f"the {termination} has no '{foreign[0]}'. Remove it.")
    if units is None and (scaled := sorted(keys & {"c", "l", "loss"})):
        raise document.error(
            [*place, scaled[0]],
            f"the makers give '{scaled[0]}' in different units. Add 'units: keysight', 'units: rohde-schwarz' "
            "or 'units: anritsu' at the top.",
        )
    return _offset_model(document, place, termination, given, units)


def _offset_model(
    document: Document, place: Place, termination: Termination, given: Definition, units: Units | None
) -> OffsetModel:
    if given.delay and given.length:
        raise document.error([*place, "length"], "give the offset's 'delay' or its 'length', not both.")
    if given.loss and not given.model_fields_set & {"delay", "length"}:
        raise document.error([*place, "loss"], "this is an offset's loss. Give its 'delay' or 'length' too.")
    for key, (longest, example) in _LONGEST.items():
        if getattr(given, key) > longest and not (
            key == "length" and termination == THRU and given.length < 3
        ):
            cure = f"Give its unit, as in '{example}'" + (
                ", or give a cable's delay." if key == "length" else "."
            )
            raise document.error([*place, key], f"this {key} is too long for a standard. {cure}")
    delay = given.delay or given.length / SPEED_OF_LIGHT
    if units == "keysight":
        loss = given.loss * 1e9
    else:
        loss = given.loss * given.impedance / (_DECIBELS_PER_NEPER * delay) if delay else 0.0
    sizes = _PER_GIGAHERTZ if units == "rohde-schwarz" else _KEYSIGHT
    capacitance, inductance = (
        tuple(value * size for value, size in zip(getattr(given, key), sizes[key], strict=False))
        for key in "cl"
    )
    return OffsetModel(termination, delay, loss, given.impedance, capacitance, inductance, given.resistance)


def _read_data(path: Path, sizes: tuple[int, ...]) -> StandardData:
    from labctl.formats.touchstone.read import read_touchstone

    data = read_touchstone(path)
    if data.sizes["port"] not in sizes:
        wanted = " or ".join(f".s{size}p" for size in sizes)
        raise InputError(f"{path} is a {data.sizes['port']}-port. Name this standard's {wanted} file.")
    s = renormalised(data["s_se"].values, data["z_se"].values, SYSTEM_IMPEDANCE)
    if not (np.abs(s) <= _MAX_PASSIVE).all():
        raise InputError(f"{path} is not the data of a passive device. Name the kit's characterisation.")
    return StandardData.of(path.name, data["sweep_frequency"].values, s)
