"""Solve the same wires with nec2c, as an independent check on ``thin_wires``."""

import re
import subprocess
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from labctl.arrays import ComplexArray, FloatArray

from .thin_wires import FREE_SPACE_IMPEDANCE, PORT_IMPEDANCE, Wire, segments


def solve_with_nec(
    wires: Sequence[Wire], frequency: float, theta: FloatArray, phi: FloatArray, *, infinite_ground: bool
) -> tuple[ComplexArray, ComplexArray]:
    """Return ``s[port, port]`` and ``field[port, theta, phi, (θ, φ)]``, scaled to realised gain.

    The angles must be evenly spaced. NEC-2 feeds the middle of a segment, so each port must come from
    ``thin_wires.centre_fed``.
    """
    cards, ports = _geometry(wires)
    cards += ["GE 1", "GN 1"] if infinite_ground else ["GE 0"]
    cards += [*(f"LD 4 {tag} 1 1 {PORT_IMPEDANCE} 0" for tag in ports), f"FR 0 1 0 0 {frequency / 1e6} 0"]
    steps = " ".join(str(np.ptp(angles[:2])) for angles in (theta, phi))
    for tag in ports:
        cards += [f"EX 0 {tag} 1 0 1 0", f"RP 0 {len(theta)} {len(phi)} 1000 {theta[0]} {phi[0]} {steps}"]
    with TemporaryDirectory() as folder:
        Path(folder, "in").write_text("\n".join(["CE", *cards, "EN", ""]), encoding="ascii")
        subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=folder, check=True, timeout=600)
        solutions = Path(folder, "out").read_text(encoding="ascii").split("CURRENTS AND LOCATION")[1:]
    currents, fields = [], []
    for text in solutions:
        table = re.findall(
            r"^ +\d+ +(\d+)(?: +\S+){4} +(\S+) +(\S+) +\S+ +\S+$", text.split("POWER")[0], re.M
        )
        by_tag = {int(tag): complex(float(real), float(imaginary)) for tag, real, imaginary in table}
        currents.append([by_tag[tag] for tag in ports])
        rows = re.findall(r"^ *-?\d+\.\d\d +\d+\.\d\d .* (\S+) +(\S+) +(\S+) +(\S+)$", text, re.M)
        polar = np.array(rows, dtype=float).reshape(len(phi), len(theta), 2, 2).swapaxes(0, 1)
        fields.append(polar[..., 0] * np.exp(1j * np.radians(polar[..., 1])))
    # One volt behind the port's impedance is an incident wave of 1 / (2·√Z).
    s = np.eye(len(ports)) - 2 * PORT_IMPEDANCE * np.transpose(currents)
    return s, np.array(fields) * 2 * np.sqrt(PORT_IMPEDANCE * 4 * np.pi / FREE_SPACE_IMPEDANCE)


def _geometry(wires: Sequence[Wire]) -> tuple[list[str], list[int]]:
    """Return a card for each segment, and the tags of those that are fed."""
    pieces: list[tuple[FloatArray, float]] = []
    ports = []
    for wire in wires:
        own = segments(wire)
        if wire.fed:
            own[0, 0] = pieces.pop()[0][0]
            ports.append(len(pieces) + 1)
        pieces += [(ends, wire.radius) for ends in own]
    cards = [
        f"GW {tag} 1 {' '.join(f'{x:.6f}' for x in ends.ravel())} {radius}"
        for tag, (ends, radius) in enumerate(pieces, 1)
    ]
    return cards, ports
