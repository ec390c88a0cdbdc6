"""The twelve-term error model of a network analyser, for any number of ports, and its removal from raw ratios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import permutations

import numpy as np

from labctl.arrays import ComplexArray


@dataclass(frozen=True)
class SourceTerms:
    """The error terms ``[frequency]`` of a port while it drives."""

    directivity: ComplexArray
    source_match: ComplexArray
    reflection_tracking: ComplexArray

    def waves(self, raw: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """Return the waves that go into the device and come out of it, given the raw reflection."""
        out = (raw - self.directivity) / self.reflection_tracking
        return 1 + self.source_match * out, out

    def reflection(self, raw: ComplexArray) -> ComplexArray:
        into, out = self.waves(raw)
        return np.asarray(out / into)

    def loop_tracking(self, load_match: ComplexArray) -> ComplexArray:
        """Return the product of the port's tracking as a source and its tracking as a terminated receiver."""
        return np.asarray(self.reflection_tracking + self.directivity * (load_match - self.source_match))


@dataclass(frozen=True)
class PathTerms:
    """The error terms ``[frequency]`` of a port that receives while another drives."""

    load_match: ComplexArray
    transmission_tracking: ComplexArray


@dataclass(frozen=True)
class ErrorModel:
    """An analyser's error terms. Leakage between the ports is taken as zero."""

    sources: Mapping[int, SourceTerms]
    paths: Mapping[tuple[int, int], PathTerms] = field(default_factory=dict)
    """By (receiving, source) port."""

    def completed(self) -> "ErrorModel":
        """Return the model with the path between every two ports that have had a thru to a common third."""
        paths = dict(self.paths)
        for receiver, hub, source in permutations(self.sources, 3):
            if {(receiver, hub), (hub, source)} <= paths.keys() and (receiver, source) not in paths:
                onward, inward = paths[receiver, hub], paths[hub, source]
                tracking = onward.transmission_tracking * inward.transmission_tracking
                loop = self.sources[hub].loop_tracking(inward.load_match)
                paths[receiver, source] = PathTerms(onward.load_match, tracking / loop)
        return ErrorModel(self.sources, paths)

    def covers(self, ports: Sequence[int]) -> bool:
        return set(ports) <= self.sources.keys() and set(permutations(ports, 2)) <= self.paths.keys()

    def corrected(self, raw: ComplexArray, ports: Sequence[int]) -> ComplexArray:
        """Return the S-matrix ``[..., frequency, n, n]`` of a device on these ports, from its raw ratios.

        Each source gives a column of the waves A that enter the device and B that leave it, and S = B·A⁻¹.
        """
        into, out = np.empty(raw.shape, dtype=complex), np.empty(raw.shape, dtype=complex)
        for column, source in enumerate(ports):
            for row, receiver in enumerate(ports):
                if row == column:
                    into[..., row, row], out[..., row, row] = self.sources[source].waves(raw[..., row, row])
                else:
                    path = self.paths[receiver, source]
                    out[..., row, column] = raw[..., row, column] / path.transmission_tracking
                    into[..., row, column] = path.load_match * out[..., row, column]
        return np.asarray(out @ np.linalg.inv(into))

    def enhanced_response(self, raw: ComplexArray) -> ComplexArray:
        """Return ``[..., frequency, 2]``, S11 and S21, from those raw ratios alone. Port 2's mismatch stays in."""
        into, out = self.sources[1].waves(raw[..., 0])
        passed = raw[..., 1] / self.paths[2, 1].transmission_tracking
        return np.stack([out / into, passed / into], axis=-1)


def from_both_ways(forward: ComplexArray, turned: ComplexArray) -> ComplexArray:
    """Return raw ``[..., 2, 2]`` from a one-path analyser's ``[..., 2]`` (S11, S21), each way round."""
    return np.stack([forward, turned[..., ::-1]], axis=-1)
