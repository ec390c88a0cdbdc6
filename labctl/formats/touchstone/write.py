"""Writing Touchstone: version 1 where one reference impedance will do, else version 2."""

import json
from collections.abc import Iterator
from functools import partial
from typing import TextIO

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.errors import InputError
from labctl.formats.common.network import SavedNetwork
from labctl.formats.common.selection import ExportRequest, TextFiles
from labctl.formats.touchstone.mixed_mode import MODES_MARK

_PAIRS_PER_LINE = 4


def write_files(request: ExportRequest) -> TextFiles:
    """Return the Touchstone file. The suffix ``.sNp`` gets the number of ports."""
    network, name, path, suffix = request.network(), request.name, request.path, request.path.suffix.lower()
    right = path.with_suffix(f".s{len(network.z)}p")
    if suffix not in (".ts", ".snp", right.suffix):
        raise InputError(f"{name} has {len(network.z)} ports. Name the file {right.name}.")
    if not np.isfinite(network.s).all():
        raise InputError(
            f"{name} lacks some S-parameters, and Touchstone cannot mark gaps. Export it as CSV."
        )
    write = partial(write_touchstone, network=network, title=request.title, version_2=suffix == ".ts")
    return {right if suffix == ".snp" else path: write}


def write_touchstone(file: TextIO, network: SavedNetwork, title: str, *, version_2: bool) -> None:
    """Write S with real references ``z[port]``. A modal file states its modes, so that it can be read back."""
    z, ports = network.z.real, network.s.shape[-1]
    # In version 1, only a step down in frequency shows where the noise data begins.
    late_noise = network.noise is not None and network.noise[0, 0] >= network.frequency[-1]
    version_2 = version_2 or late_noise or len(set(z)) > 1
    file.writelines(f"! {comment}\n" for comment in (title, *_mode_comments(network)))
    file.write("[Version] 2.0\n" * version_2 + f"# Hz S RI R {z[0]:.15g}\n")
    if version_2:
        file.writelines(f"{line}\n" for line in _keywords(network, z))
    for hertz, matrix in zip(network.frequency, network.s, strict=True):
        rows = [matrix.T.ravel()] if ports == 2 else matrix
        file.write(f"{hertz:.15g} " + "\n  ".join(line for row in rows for line in _wrapped_row(row)) + "\n")
    if network.noise is not None:
        file.write("[Noise Data]\n" * version_2)
        np.savetxt(file, network.noise / [1, 1, 1, 1, 1 if version_2 else z[0]], fmt="%.15g")
    file.write("[End]\n" * version_2)


def _mode_comments(network: SavedNetwork) -> list[str]:
    if not (modes := network.modes):
        return []
    stated = {"names": modes.names, "voltage": modes.voltage.tolist(), "z_se": modes.z_se.tolist()}
    names = (json.dumps(name)[1:-1] for name in modes.names)
    return [
        "MODAL DATA: each port of this file is a mode of the antenna, not a connector.",
        f"{MODES_MARK} {json.dumps(stated)}",
        *(f"Port[{port}] = {name}" for port, name in enumerate(names, 1)),
    ]


def _keywords(network: SavedNetwork, z: FloatArray) -> Iterator[str]:
    yield f"[Number of Ports] {len(z)}"
    if len(z) == 2:
        yield "[Two-Port Data Order] 21_12"
    yield f"[Number of Frequencies] {len(network.frequency)}"
    if network.noise is not None:
        yield f"[Number of Noise Frequencies] {len(network.noise)}"
    yield f"[Reference] {' '.join(f'{ohms:.15g}' for ohms in z)}"
    yield "[Network Data]"


def _wrapped_row(row: ComplexArray) -> Iterator[str]:
    for start in range(0, len(row), _PAIRS_PER_LINE):
        yield " ".join(
            f"{v.real: .12e} {v.imag: .12e}" for v in row[start : start + _PAIRS_PER_LINE].tolist()
        )
