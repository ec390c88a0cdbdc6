"""Boresight gains by the two- and three-antenna methods, from saved sweeps of each pair of antennas."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import xarray as xr

from labctl import dataset
from labctl.arrays import FloatArray
from labctl.errors import InputError
from labctl.formats.common.network import SavedNetwork, to_data_set
from labctl.formats.common.options import GAIN_METHODS, ImportOptions
from labctl.physics.network.sweeps import SAME_FREQUENCY
from labctl.physics.range.gain_transfer import gain_product, three_antenna_gains
from labctl.units import format_frequency


def antenna_gains(networks: Sequence[SavedNetwork], options: ImportOptions) -> xr.Dataset:
    """Return ``antenna_gain[antenna, gain_frequency]``, at the frequencies that all the sweeps have."""
    method, count = options.gain_method, GAIN_METHODS[options.gain_method or ""]
    if options.distance is None:
        raise InputError(f"the {method} method needs the distance between the antennas, as in --distance 2m.")
    options.mark("distance", "pairs")
    pairs = _pairs(networks, options, count)
    antennas = sorted({antenna for pair in pairs for antenna in pair})
    notes: list[str] = []
    sweeps = [_transmission(network, options, notes) for network in networks]
    frequency = _common_frequencies(networks, [hertz for hertz, _ in sweeps], notes)
    by_pair = {
        pair: gain_product(np.interp(frequency, hertz, size) + 0j, frequency, options.distance)
        for pair, (hertz, size) in zip(pairs, sweeps, strict=True)
    }
    products = [by_pair[pair] for pair in combinations(antennas, 2)]
    # Two identical antennas stand for three, of which every pair has the same product.
    gains = three_antenna_gains(*(products if count == 3 else products * 3))[:count]
    described = {"units": "1", "scale": "realised_gain", "method": method}
    data = xr.Dataset(
        {"antenna_gain": (("antenna", "gain_frequency"), gains, described)},
        {
            "antenna": list(map(str, antennas)),
            "gain_frequency": ("gain_frequency", frequency, {"units": "Hz"}),
        },
        dataset.stamp(),
    )
    listed = ", ".join(f"{n.path.name} ({a}, {b})" for n, (a, b) in zip(networks, pairs, strict=True))
    notes.append(
        f"The gains are found by the {method} method from {listed}. The sweeps are taken as calibrated at the "
        f"antennas' connectors, and the antennas as {'identical, ' * (count == 2)}co-polarised and in each "
        f"other's far field, with their phase centres {options.distance:g} m apart."
    )
    dataset.add_to_record(data, "notes", notes)
    return data


def _pairs(networks: Sequence[SavedNetwork], options: ImportOptions, count: int) -> list[tuple[int, int]]:
    """Return the two antennas of each file, the lower number first."""
    every = list(combinations(range(1, count + 1), 2))
    if len(networks) != len(every):
        raise InputError(
            f"the {options.gain_method} method needs one two-port sweep for each pair of antennas, which is "
            f"{len(every)}, but there are {len(networks)}. Name just those files."
        )
    pairs = [(min(pair), max(pair)) for pair in options.pairs or (every if count == 2 else ())]
    if sorted(pairs) != list(combinations(sorted({n for pair in pairs for n in pair}), 2)) or len(
        pairs
    ) != len(every):
        raise InputError(
            f"the {options.gain_method} method needs each pair of antennas once. Give the antennas of "
            f"{', '.join(n.path.name for n in networks)}, in that order, as in "
            f"--pairs {','.join(f'{a}-{b}' for a, b in every)}."
        )
    return pairs


def _transmission(
    network: SavedNetwork, options: ImportOptions, notes: list[str]
) -> tuple[FloatArray, FloatArray]:
    """Return hertz and |S21| where there is a reading. S12 serves if it is asked for, or is all that was saved."""
    if network.s.shape[-1] != 2 or not set(options.parameters) <= {(2, 1), (1, 2)}:
        raise InputError(f"{network.path}: --gain-method needs the S21 or S12 of a two-port. Save that.")
    options.mark("parameter")
    data = to_data_set(network)
    notes += dataset.record(data, "notes")
    hertz, s = data["sweep_frequency"].values, np.abs(data["s_se"].values)
    for out, into in options.parameters or ((2, 1), (1, 2)):
        size = s[:, out - 1, into - 1]
        if (size > 1).any():
            raise InputError(
                f"{network.path}: its transmission is above 0 dB at {format_frequency(hertz[np.argmax(size > 1)])}, "
                "which two antennas cannot give. Calibrate at the antennas' connectors."
            )
        if (known := (size > 0) & (hertz > 0)).any():
            return hertz[known], size[known]
    raise InputError(f"{network.path} holds no transmission. Save the S21 between the two antennas.")


def _common_frequencies(
    networks: Sequence[SavedNetwork], sweeps: list[FloatArray], notes: list[str]
) -> FloatArray:
    common = sweeps[0]
    for network, hertz in zip(networks, sweeps, strict=True):
        nearest = hertz[np.searchsorted((hertz[1:] + hertz[:-1]) / 2, common)]
        common = common[np.isclose(nearest, common, rtol=SAME_FREQUENCY)]
        if not len(common):
            raise InputError(
                f"{network.path} has no frequency in common with the other files. Save them with one sweep."
            )
    if lacking := max(len(network.frequency) for network in networks) - len(common):
        notes.append(f"{lacking} frequencies are left out, since not every file has a transmission there.")
    return common
