"""From raw sweeps of calibration standards to an analyser's error terms, with scikit-rf."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from labctl.arrays import ComplexArray, FloatArray
from labctl.errors import InputError
from labctl.hookups import ASYMMETRIC, SWITCH_TERMS
from labctl.physics.network.error_model import ErrorModel, PathTerms, SourceTerms
from labctl.physics.network.standards import LOAD, OPEN, REFLECTS, SHORT, THRU, Kit
from labctl.units import format_span

Ports = tuple[int, ...]


@dataclass(frozen=True)
class StandardSweep:
    """The sweeps of one standard or verification device, in one connection."""

    name: str
    ports: Ports
    """The analyser's ports, in ascending order."""
    sweeps: ComplexArray
    """``[sweep, frequency, n, n]`` in the order of ``ports``, with zeros for what was not measured."""
    turned: bool = False
    """Whether a two-port is the other way round, with its port 1 on the higher analyser port."""

    @property
    def mean(self) -> ComplexArray:
        return np.asarray(self.sweeps.mean(axis=0))


@dataclass(frozen=True)
class MeasuredStandards:
    """All that was measured for one calibration, at one set of frequencies."""

    method: str
    kit: Kit
    frequencies: FloatArray
    sweeps: Sequence[StandardSweep]

    def find(self, name: str, ports: Ports, *, turned: bool = False) -> StandardSweep | None:
        return next((s for s in self.sweeps if (s.name, s.ports, s.turned) == (name, ports, turned)), None)

    def raw(self, name: str, ports: Ports) -> ComplexArray:
        """Return the mean ``[frequency, n, n]`` of a standard that the calibration needs."""
        if (found := self.find(name, ports)) is None:
            raise InputError(f"the calibration lacks the {name} on {port_names(ports)}. Add it.")
        return found.mean

    def defined(self, name: str, ports: Ports) -> ComplexArray:
        """Return the kit's ``[frequency, n, n]`` of a standard, or raise InputError if it has a gap."""
        s = self.kit.s(name, ports, self.frequencies)
        if (missing := np.isnan(s).any(axis=(1, 2))).any():
            raise InputError(
                f"the kit '{self.kit.name}' does not define the {name} for {port_names(ports)} at "
                f"{format_span(self.frequencies[missing])}. Add it to the kit, with data that cover those "
                "frequencies finely, or keep within the kit's band."
            )
        return s

    @property
    def ports(self) -> list[int]:
        """The ports that have had a one-port standard."""
        return sorted({sweep.ports[0] for sweep in self.sweeps if sweep.name in REFLECTS})

    @property
    def thrus(self) -> list[Ports]:
        return sorted({sweep.ports for sweep in self.sweeps if sweep.name == THRU})

    @cached_property
    def model(self) -> ErrorModel:
        sources = {port: self.one_port(port) for port in self.ports}
        paths: dict[tuple[int, int], PathTerms] = {}
        for first, second in self.thrus:
            terms = self._two_port((first, second))
            for way, path in (("forward", (second, first)), ("reverse", (first, second))):
                paths[path] = PathTerms(terms[f"{way} load match"], terms[f"{way} transmission tracking"])
            if self.method == "one-path":
                # The device is turned round, so its port 2 is driven through the same errors.
                sources[second] = sources[first]
        return ErrorModel(sources, paths).completed()

    def one_port(self, port: int, *, exchanged: bool = False) -> SourceTerms:
        """Return a port's terms; if ``exchanged``, as if the open had been connected for the short and vice versa."""
        connected = (SHORT, OPEN, LOAD) if exchanged else REFLECTS
        terms = self._solve(
            "OnePort",
            [self.raw(name, (port,)) for name in REFLECTS],
            [self.defined(name, (port,)) for name in connected],
        )
        return SourceTerms(terms["directivity"], terms["source match"], terms["reflection tracking"])

    def _two_port(self, pair: Ports) -> dict[str, ComplexArray]:
        sides = pair[:1] * 2 if self.method == "one-path" else pair
        measured, ideals = (
            [
                *(_side_by_side(*(read(name, (port,)) for port in sides)) for name in REFLECTS),
                read(THRU, pair),
            ]
            for read in (self.raw, self.defined)
        )
        if self.method == "unknown-thru":
            return self._solve("UnknownThru", measured, ideals, switch_terms=self._switch_terms(pair))
        return self._solve(
            "TwoPortOnePath" if self.method == "one-path" else "SOLT", measured, ideals, n_thrus=1
        )

    def _switch_terms(self, pair: Ports) -> tuple[Any, ...]:
        """Return the forward and the reverse term, as measured or else from three reciprocal two-ports."""
        from skrf.calibration import compute_switch_terms

        direct = self.find(SWITCH_TERMS, pair)
        if direct and direct.mean[:, 1, 0].any() and direct.mean[:, 0, 1].any():
            return self._network(direct.mean[:, 1:, :1]), self._network(direct.mean[:, :1, 1:])
        devices = [
            self.find(THRU, pair),
            self.find(ASYMMETRIC, pair),
            self.find(ASYMMETRIC, pair, turned=True),
        ]
        if all(devices):
            return tuple(compute_switch_terms([self._network(device.mean) for device in devices if device]))
        # scikit-rf would only warn, and every one-port check would still pass.
        raise InputError(
            f"an unknown-thru calibration needs the switch terms of {port_names(pair)}, and there are none. "
            "Give them, or use the method 'solt' with a known thru."
        )

    def _solve(
        self, method: str, measured: list[ComplexArray], ideals: list[ComplexArray], **options: Any
    ) -> dict[str, ComplexArray]:
        from skrf import calibration

        networks = ([self._network(s) for s in group] for group in (measured, ideals))
        # What scikit-rf warns of, the checks on the standards name.
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            try:
                solved = getattr(calibration, method)(*networks, **options)
                terms = dict(solved.coefs_12term if method == "UnknownThru" else solved.coefs)
            except np.linalg.LinAlgError as error:
                raise InputError(
                    "the calibration has no solution, as when two standards read alike or the thru passes "
                    "nothing. Check which standard each sweep is of."
                ) from error
        return terms

    def _network(self, s: ComplexArray) -> Any:
        import skrf

        return skrf.Network(frequency=skrf.Frequency.from_f(self.frequencies, unit="Hz"), s=s.copy())


def port_names(ports: Sequence[int]) -> str:
    """Return, for example, ``port 2`` or ``ports 1 and 3``."""
    *others, last = map(str, ports)
    return f"ports {', '.join(others)} and {last}" if others else f"port {last}"


def _side_by_side(first: ComplexArray, second: ComplexArray) -> ComplexArray:
    """Return two one-ports ``[frequency, 1, 1]`` as a two-port with no transmission."""
    return np.asarray(np.concatenate([first, second], axis=-1) * np.eye(2))
