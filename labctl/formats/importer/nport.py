"""An N-port assembled from two-port measurements, each made with the other ports terminated."""

import re
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import numpy as np
import xarray as xr

from labctl import dataset
from labctl.arrays import FloatArray
from labctl.errors import InputError
from labctl.formats.touchstone.mixed_mode import Pairs
from labctl.input_limits import check_ports, check_values
from labctl.physics.network.sweeps import SAME_FREQUENCY
from labctl.units import format_frequency

_PAIR = re.compile(
    r"(?<![0-9])([0-9]{1,4})(?:[-_ ,]*(?:p|port|to|and)[-_ ]*|[-_ ,]+)([0-9]{1,4})[^0-9]*$", re.I
)
_DIGITS = re.compile(r"(?<![0-9])([1-9])([1-9])[^0-9]*$")
_POOR_AGREEMENT = 0.05


def assemble(paths: Sequence[Path], networks: Sequence[xr.Dataset], pairs: Pairs) -> xr.Dataset:
    """Return the N-port. Entries that were measured more than once are averaged, and their spread noted."""
    if any(network.sizes["port"] != 2 for network in networks):
        raise InputError(
            f"{paths[0]} and {paths[1]} both hold S-parameters. Import one S-matrix at a time, or only "
            "two-port files to assemble one. For one file per angle, give --template."
        )
    pairs = pairs or [_pair_in(path) for path in paths]
    if len(pairs) != len(paths):
        raise InputError(
            f"--pairs names {len(pairs)} pairs for {len(paths)} two-port files. Give one for each."
        )
    ports = max(max(pair) for pair in pairs)
    check_ports(ports, "the pairs of ports")
    measured = {frozenset(pair) for pair in pairs}
    if missing := [f"{i}-{j}" for i, j in combinations(range(1, ports + 1), 2) if {i, j} not in measured]:
        raise InputError(
            f"a {ports}-port needs every pair of ports, and there is no file for {', '.join(missing[:8])}. "
            "Add them, or give --pairs if the names mislead. For one file per angle, give --template."
        )
    frequency = networks[0]["sweep_frequency"].values
    check_values(len(frequency) * ports**2, paths[0])
    total, counts = np.zeros((len(frequency), ports, ports), complex), np.zeros((ports, ports))
    z: dict[int, float] = {}
    blocks = [np.ix_([i - 1, j - 1], [i - 1, j - 1]) for i, j in pairs]
    for path, network, pair, block in zip(paths, networks, pairs, blocks, strict=True):
        own = network["sweep_frequency"].values
        if own.shape != frequency.shape or not np.allclose(own, frequency, rtol=SAME_FREQUENCY):
            raise InputError(f"{path} and {paths[0]} have different frequencies. Save them with one sweep.")
        for port, ohms in zip(pair, network["z_se"].values, strict=True):
            if z.setdefault(port, ohms) != ohms:
                raise InputError(
                    f"{path} refers port {port} to {ohms:g} ohm, and another file to {z[port]:g}."
                )
        total[:, block[0], block[1]] += network["s_se"].values
        counts[block] += 1
    data = dataset.network_data(frequency, total / counts, [z[port + 1] for port in range(ports)])
    if any(network["s_se"].attrs.get("phase") == "absent" for network in networks):
        if not all(network["s_se"].attrs.get("phase") == "absent" for network in networks):
            raise InputError(f"only some of the files beside {paths[0]} have phase. Export them alike.")
        data["s_se"].attrs["phase"] = "absent"
    s = data["s_se"].values
    errors = np.abs([n["s_se"].values - s[:, b[0], b[1]] for n, b in zip(networks, blocks, strict=True)])
    errors = np.nan_to_num(errors)
    notes = [note for network in networks for note in dataset.record(network, "notes")]
    listed = ", ".join(f"{path.name} ({i}, {j})" for path, (i, j) in zip(paths, pairs, strict=True))
    notes.append(f"The {ports}-port is assembled from {listed}, taking the idle ports as matched.")
    dataset.add_to_record(data, "notes", [*notes, _agreement(errors, paths, pairs, frequency)])
    return data


def _agreement(errors: FloatArray, paths: Sequence[Path], pairs: Pairs, frequency: FloatArray) -> str:
    file, point, out, into = (int(n) for n in np.unravel_index(np.argmax(errors), errors.shape))
    advice = " That is poor: check the loads, the calibration and which file is which pair."
    return (
        f"Repeated entries are averaged, and agree with their means within {errors.max():.2g}; the worst is "
        f"S({pairs[file][out]},{pairs[file][into]}) of {paths[file].name} at {format_frequency(frequency[point])}."
        + (advice if errors.max() > _POOR_AGREEMENT else "")
    )


def _pair_in(path: Path) -> tuple[int, int]:
    match = _DIGITS.search(path.stem)
    spaced = _PAIR.search(path.stem)
    # In "2024_12" the pair is 1 and 2, but in "3_12" it is 3 and 12.
    if spaced and (
        not match
        or (len(spaced[1]) <= 2 and re.search(r"(?i)(?:^|[-_ ]|p|port)$", path.stem[: spaced.start()]))
    ):
        match = spaced
    if not match or int(match[1]) == int(match[2]) or not (int(match[1]) and int(match[2])):
        raise InputError(
            f"{path}: its name does not say which two ports it joins. Name it like p1_p2.s2p, or give "
            "each file's pair, in the order of the names, with --pairs. For one file per angle, give --template."
        )
    return int(match[1]), int(match[2])
