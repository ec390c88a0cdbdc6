"""Mixed-mode and modal Touchstone files: finding which mode each row is."""

import json
import re
from collections.abc import Sequence

import numpy as np

from labctl.arrays import FloatArray
from labctl.formats.common.network import SavedModes
from labctl.formats.common.text import Source
from labctl.formats.touchstone.header import Header

Pairs = Sequence[tuple[int, int]]
Found = tuple[SavedModes, FloatArray, str]
"""The modes, their reference impedances, and a note."""

MODES_MARK = "labctl modes 1:"
"""Begins the comment in which a modal export states its modes, as JSON."""

# Each kind of mode's row of Kv, and its impedance over that of a port.
_KINDS = {"d": ([1.0, -1.0], 2.0), "c": ([0.5, 0.5], 0.5), "s": ([1.0], 1.0)}
_LABEL = re.compile(r"\bs([dcs])([dcs])_?(\d)_?(\d)\b")
_ENTRY = re.compile(r"([dc])(\d{1,4}),(\d{1,4})|s(\d{1,4})")
_DECLARED = re.compile(r"balanced topology|<s[dcs]{2}\d\d|port\[\d+\] *= *(?:diff|comm)\d*\s*$", re.M)


def saved_modes(source: Source, header: Header, z: FloatArray, pairs: Pairs) -> Found | None:
    """Return the modes of a file with references ``z``, or None if it is single-ended."""
    for comment in header.comments:
        if comment.strip().startswith(MODES_MARK):
            return _own_modes(source, comment.strip().removeprefix(MODES_MARK), z)
    if "mixed-mode order" in header.keywords:
        order = re.sub(r"\s*,\s*", ",", header.keywords["mixed-mode order"]).split()
        return _from_order(source, order, z, "")
    comments = "\n".join(header.comments).lower()
    diagonal = [(a, int(i)) for a, b, i, j in _LABEL.findall(comments) if (a, i) == (b, j)]
    # An analyser lists its traces first and the columns last.
    logical = diagonal[-len(z) :]
    if len(set(logical)) == len(z) and any(kind != "s" for kind, _ in logical):
        return _from_labels(source, logical, z, pairs)
    if _DECLARED.search(comments):
        raise source.error(
            None,
            "its comments say that it holds balanced data, but not which row is which mode. "
            "Save it single-ended, or as Touchstone 2 with [Mixed-Mode Order].",
        )
    return None


def _from_labels(source: Source, logical: list[tuple[str, int]], z: FloatArray, pairs: Pairs) -> Found:
    balanced = sorted({port for kind, port in logical if kind != "s"})
    singles = sorted(port for kind, port in logical if kind == "s")
    if 2 * len(balanced) + len(singles) != len(z):
        raise source.error(
            None,
            "it holds only some of the modes of its balanced ports, which do not determine the "
            "single-ended S-parameters. Save it single-ended, or with all the modes.",
        )
    advice = ""
    if not pairs:
        pairs = [(len(singles) + n + 1, len(singles) + n + 1 + len(balanced)) for n in range(len(balanced))]
        advice = " The file does not say which analyser ports were paired; if they were others, give --pairs."
    if len(pairs) != len(balanced):
        raise source.error(None, f"it has {len(balanced)} balanced ports, but --pairs names {len(pairs)}.")
    free = [port for port in range(1, len(z) + 1) if not any(port in pair for pair in pairs)]
    physical = {port: f"{p},{n}" for port, (p, n) in zip(balanced, pairs, strict=True)}
    physical |= dict(zip(singles, map(str, free), strict=False))
    return _from_order(source, [kind + physical[port] for kind, port in logical], z, advice)


def _from_order(source: Source, order: list[str], z: FloatArray, advice: str) -> Found:
    names = tuple(entry.upper() for entry in order)
    wrong = source.error(None, f"'{' '.join(names):.80}' is not a full set of modes of {len(z)} ports.")
    if len(order) != len(z):
        raise wrong
    voltage, z_mm = np.zeros((len(z), len(z))), np.zeros(len(z))
    for row, entry in enumerate(order):
        match = _ENTRY.fullmatch(entry)
        ports = [int(port) - 1 for port in match.groups()[1:] if port] if match else []
        if not ports or not all(0 <= port < len(z) for port in ports):
            raise wrong
        if z[ports[0]] != z[ports[-1]]:
            raise source.error(None, f"the two ports of {names[row]} need the same [Reference]. Correct it.")
        weights, factor = _KINDS[entry[0]]
        voltage[row, ports], z_mm[row] = weights, factor * z[ports[0]]
    if np.linalg.matrix_rank(voltage) < len(z):
        raise wrong
    note = f"{source.path.name} holds mixed-mode data ({' '.join(names)}), converted to single-ended.{advice}"
    return SavedModes(names, voltage, z), z_mm, note


def _own_modes(source: Source, text: str, z_mm: FloatArray) -> Found:
    try:
        stated = json.loads(text)
        names = tuple(str(name) for name in stated["names"])
        voltage, z_se = np.array(stated["voltage"], dtype=float), np.array(stated["z_se"], dtype=float)
        whole = voltage.shape == (len(names), len(z_se)) == (len(z_mm), len(z_mm)) and z_se.ndim == 1
        if whole and (z_se > 0).all() and np.linalg.matrix_rank(voltage) == len(z_mm):
            note = f"{source.path.name} holds modal data ({', '.join(names)}), converted to single-ended."
            return SavedModes(names, voltage, z_se), z_mm, note
    except (ValueError, TypeError, KeyError, RecursionError, OverflowError):
        pass
    raise source.error(None, "it holds modal data, but the comment that defines its modes is damaged.")
