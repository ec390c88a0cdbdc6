"""The analyser calibration that a run holds: its standards, its checks, and the correction of the run's raw sweeps."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from labctl.analysis.setup_check import SetupCheck
from labctl.analysis.vna import mistakes
from labctl.analysis.vna.solve import MeasuredStandards, StandardSweep
from labctl.analysis.vna.verification import Residual, residuals, verification_check
from labctl.arrays import ComplexArray
from labctl.campaign.calibration_setup import stored_setup
from labctl.campaign.plan.blocks import Block
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.standards import CalibrationSetup, SweepKey, sweep_key
from labctl.campaign.store import Point, StoredRun
from labctl.errors import InputError
from labctl.hookups import BARE_END, SWITCH_TERMS
from labctl.physics.network.error_model import ErrorModel, from_both_ways
from labctl.physics.network.standards import Kit

_BOTH_WAYS = tuple(product((1, 2), (1, 2)))


class RunCalibration:
    """A run's analyser calibration. Each set of frequencies and power is solved once all its standards are in."""

    def __init__(self, store: StoredRun, setup: CalibrationSetup, blocks: list[Block]) -> None:
        self.setup = setup
        self._store = store
        self._blocks = blocks
        self._own = {at: block for at, block in enumerate(blocks) if block.purpose.measures_standard}

    @classmethod
    def of(cls, store: StoredRun, blocks: list[Block], kit: Kit | None = None) -> "RunCalibration | None":
        """Return the run's calibration, if labctl made it. ``kit`` takes the place of the stored one."""
        setup = stored_setup(store)
        if setup is None or not any(block.purpose.measures_standard for block in blocks):
            setup = None
        if kit and (setup is None or setup.in_analyser):
            raise InputError(
                f"{store.path.parent} holds no raw sweeps of standards, so another kit cannot be applied to it. "
                "Remove 'kit' from the recipe."
            )
        return cls(store, replace(setup, kit=kit or setup.kit), blocks) if setup else None

    @cached_property
    def standards(self) -> dict[SweepKey, MeasuredStandards]:
        groups: dict[SweepKey, list[int]] = {}
        for at, block in self._own.items():
            groups.setdefault(sweep_key(block.stimulus), []).append(at)
        done = self._store.done()
        return {
            key: MeasuredStandards(
                self.setup.method,
                self.setup.kit,
                np.array(key[0]),
                [sweep for at in group for sweep in _sweeps(self._own[at], self._store.points(at))],
            )
            for key, group in groups.items()
            if done.issuperset(group)
        }

    @cached_property
    def residual(self) -> Residual | None:
        """That of the verification device that agrees least with its definition."""
        found = (residual for standards in self.standards.values() for residual in residuals(standards))
        return max(found, key=lambda residual: residual.rms, default=None)

    def findings(self) -> Iterator[SetupCheck[int]]:
        """Yield each check, with the blocks to measure again if it has failed."""
        if not self.standards:
            return
        found = [
            mistake for standards in self.standards.values() for mistake in mistakes.find_mistakes(standards)
        ]
        spoiled = {standard for mistake in found for standard in mistake.spoiled}
        # The checks are due after the last block, so that one is always measured again.
        again = tuple(
            at
            for at, block in self._own.items()
            if (_name(block), _ports(block)) in spoiled or block.checkpoint
        )
        yield from (SetupCheck(mistake.check, again) for mistake in found)
        if not found:
            if not self.setup.in_analyser:
                yield SetupCheck(mistakes.NONE_FOUND)
            # Any standard may be the cause of a large residual.
            yield SetupCheck(verification_check(self.residual), tuple(self._own))

    def describe(self) -> str:
        verified = f" Its residual, {self.residual.rms:.2g}, is in the budget." if self.residual else ""
        if (setup := self.setup).in_analyser:
            return f"The analyser applied its {setup.method} calibration '{setup.name}'.{verified}"
        return f"Raw sweeps are corrected by {setup.method} with the kit '{setup.kit.name}'.{verified}"

    def corrected(self, index: int, read: Callable[[int], list[Point]]) -> tuple[Block, list[Point]]:
        """Return a block of raw sweeps and its points, as a calibrated analyser would have given them.

        A one-path analyser's two blocks of one pair of antenna ports become one; the turned one has no points.
        """
        block = self._blocks[index]
        if (
            not (points := read(index))
            or (standards := self.standards.get(sweep_key(block.stimulus))) is None
        ):
            return block, []
        parameters = block.states[0].parameters
        if self.setup.method == "one-path" and (2, 1) in parameters:
            points, parameters = self._with_turned(block, points, read), _BOTH_WAYS
            block = replace(block, states=tuple(replace(s, parameters=parameters) for s in block.states))
        return block, [replace(p, values=_correct(standards.model, parameters, p.values)) for p in points]

    def _with_turned(
        self, block: Block, points: list[Point], read: Callable[[int], list[Point]]
    ) -> list[Point]:
        (first, here), (second, there) = block.hookup.leads
        if here > there:
            return []
        turned = replace(block.hookup, leads=((first, there), (second, here)))
        partners = (
            at
            for at, other in enumerate(self._blocks)
            if (other.hookup, other.step, other.stimulus) == (turned, block.step, block.stimulus)
        )
        others = {point.number: point.values for at in partners for point in read(at)}
        return [
            replace(point, values=from_both_ways(point.values, others[point.number]).reshape(-1, 4))
            for point in points
            if point.number in others
        ]


def _correct(model: ErrorModel, parameters: tuple[tuple[int, int], ...], raw: ComplexArray) -> ComplexArray:
    """Correct ``raw[frequency, parameter]``, which holds either separate reflections or a whole matrix."""
    if all(receiver == source for receiver, source in parameters):
        columns = [model.sources[port].reflection(raw[:, at]) for at, (port, _) in enumerate(parameters)]
        return np.stack(columns, axis=1)
    ports = sorted({source for _, source in parameters})
    rows, sources = np.searchsorted(ports, parameters).T
    return model.corrected(_as_matrices(ports, parameters, raw), ports)[:, rows, sources]


def _as_matrices(
    ports: list[int], parameters: tuple[tuple[int, int], ...], raw: ComplexArray
) -> ComplexArray:
    """Return ``raw[..., parameter]`` as ``[..., n, n]``."""
    rows, sources = np.searchsorted(ports, parameters).T
    matrices = np.zeros((*raw.shape[:-1], len(ports), len(ports)), dtype=complex)
    matrices[..., rows, sources] = raw
    return matrices


def _name(block: Block) -> str:
    return SWITCH_TERMS if block.purpose == Purpose.SWITCH_TERMS else block.hookup.standard


def _ports(block: Block) -> tuple[int, ...]:
    return tuple(port for port, _ in block.hookup.leads)


def _sweeps(block: Block, points: list[Point]) -> list[StandardSweep]:
    ports = _ports(block)
    raw = _as_matrices(list(ports), block.states[0].parameters, np.array([point.values for point in points]))
    if block.hookup.standard == BARE_END:
        return [
            StandardSweep(BARE_END, (port,), raw[..., n : n + 1, n : n + 1]) for n, port in enumerate(ports)
        ]
    return [StandardSweep(_name(block), ports, raw, turned=block.hookup.leads[0][1][1] == 2)]
