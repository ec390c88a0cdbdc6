"""From a budget's entries to the variables of ``labctl.dataset.ERROR_TERMS``."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from labctl.arrays import FloatArray
from labctl.config.tolerances import Tolerances
from labctl.dataset import ERROR_TERMS, Described
from labctl.decibels import amplitude, share_of_db

Entry = tuple[str, str, FloatArray | float]
"""A source of error, the term that it acts as, and its rms size, which broadcasts along that term's other axes."""

IN_PHASE_POWER = 0.5
"""The share of the power of an error of unknown phase that changes the amplitude. The rest changes the phase."""


def complex_share_of_db(deviation_db: float) -> float:
    """Return the rms complex error of a path whose gain deviates so, and whose phase deviates by as much."""
    return float(share_of_db(deviation_db) / np.sqrt(IN_PHASE_POWER))


def stray_amplitude_error(level: FloatArray | float, gain: FloatArray) -> FloatArray:
    """Return the relative error of the amplitude that an antenna of this gain reads, from a stray wave at ``level``.

    The wave comes from any direction, so the antenna receives it with its mean gain of 1, in one of two polarisations.
    """
    mean_gain_in_one_polarisation = 0.5
    return np.asarray(level * np.sqrt(IN_PHASE_POWER * mean_gain_in_one_polarisation / gain))


def error_terms(entries: Iterable[Entry], tolerances: Tolerances, sizes: Mapping[str, int]) -> Described:
    """Return the root sum of squares of the entries and of the user's own terms.

    ``sizes`` has the axes of the patterns, or the sweep's; it gets the terms that run along those.
    """
    of_s, sources = "sweep_frequency" in sizes, tolerances.sources
    squares = {
        name: np.zeros([len(sources), *(sizes[dim] for dim in dims[1:])])
        for name, dims in ERROR_TERMS.items()
        if ("sweep_frequency" in dims) == of_s
    }
    for source, name, size in (*entries, *_user_entries(tolerances)):
        if name in squares:
            squares[name][sources.index(source)] += np.square(size)
    terms: Described = {
        name: (ERROR_TERMS[name], np.sqrt(values), {"units": "degree" if name == "error_pointing" else "1"})
        for name, values in squares.items()
    }
    return terms | {"source": (("source",), np.array(sources), {})}


def _user_entries(tolerances: Tolerances) -> Iterator[Entry]:
    for name, term in tolerances.terms.items():
        yield name, "error_scale", share_of_db(term.gain)
        yield (
            name,
            "error_relative",
            np.hypot(complex_share_of_db(term.port_gain), np.radians(term.port_phase)),
        )
        yield name, "error_pointing", term.pointing
        yield name, "error_stray", 0.0 if term.stray is None else amplitude(term.stray)
        yield name, "error_s", term.s
