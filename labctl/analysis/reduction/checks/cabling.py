"""Checks for a loose cable, a missing load, and cabling set-ups that disagree."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from labctl.analysis.diagnostics import in_per_cent
from labctl.analysis.reduction.context import CalibrationContext
from labctl.analysis.reduction.paths import Paths
from labctl.analysis.reduction.port_fields import port_mixing
from labctl.analysis.reduction.raw import MeasuredBlock, RawSweeps, noise_power, rms
from labctl.analysis.reduction.s_parameters import s_at
from labctl.analysis.setup_check import SetupCheck
from labctl.arrays import ComplexArray
from labctl.campaign.plan.purposes import Purpose
from labctl.dataset import Check
from labctl.decibels import amplitude, amplitude_db
from labctl.hookups import Hookup
from labctl.physics.ratios import noise_margin

_UNREPEATABLE_DB = -27.0
_OVERLAP_DB = -32.0
_OPEN_REFLECTION = 0.5
_POOR_FIT = 0.4
# Near a null, the least error of angle changes a signal by much of itself. So a cable that receives less
# than this share of the strongest one's signal is judged against that share.
_WEAK = 0.3


def cabling_findings(context: CalibrationContext, configuration: str) -> Iterator[SetupCheck[int]]:
    raw = context.raw
    done = (measured for measured in raw.measured(Purpose.DRIFT_CHECK) if measured.index in raw.done)
    revisits = [measured for measured in done if measured.block.hookup.configuration == configuration]
    yield from _contacts(raw, revisits)
    yield from _measured_loads(context)
    for before, after in pairwise(revisits):
        if _comparable(before, after):
            yield _overlap(context, before, after)


def _blocks_in(raw: RawSweeps, hookup: Hookup) -> tuple[int, ...]:
    return tuple(at for at, block in enumerate(raw.blocks) if block.hookup == hookup and not block.origin)


def _contacts(raw: RawSweeps, revisits: list[MeasuredBlock]) -> Iterator[SetupCheck[int]]:
    returns = [
        (level_db, cable, measured.block.hookup)
        for measured in revisits
        if measured.block.checkpoint
        for cable, level_db in _changes_on_return(measured).items()
    ]
    if not returns:
        return
    level_db, cable, hookup = max(returns, key=lambda found: found[0])
    if level_db <= _UNREPEATABLE_DB:
        yield SetupCheck(Check("cables", "pass", "Every cable repeats after a move away and back."))
        return
    finding = (
        f"Range cable {cable}, on antenna port {dict(hookup.cables)[cable]}, looks loose: after a move away "
        f"and back, its signal changed by {level_db:.0f} dB of its level."
    )
    advice = (
        "Tighten both of its connectors, and see that it does not snag. If they are tight, an axis has play: "
        "give its 'backlash' in the station, and start a new run."
    )
    yield SetupCheck(Check("cables", "fail", finding, advice), _blocks_in(raw, hookup))


def _changes_on_return(measured: MeasuredBlock) -> dict[int, float]:
    """Return each cable's change in dB, beyond noise, as a pass leaves a direction and comes straight back."""
    whole = next(point.take for point in measured.points if point.closes)
    samples = [sample for sample in measured.samples if sample.take == whole]
    sweeps, frequencies = samples[0].sweeps.shape
    # The first direction comes again at the end, on each probe channel and in each state of the equipment.
    poses = [tuple(pose.values()) for pose in measured.block.poses]
    returned = len({sample.channel for sample in samples}) * (len(poses) - len(set(poses)))
    # The median, since a bad contact passes for noise on its own cable.
    noise = 2 / sweeps * np.median([noise_power([sample]).mean() for sample in samples])
    floor = noise * noise_margin(returned * frequencies, len(samples) * frequencies)
    strongest = max(rms(sample.mean) for sample in samples)
    changes = {}
    for cable in {sample.cable for sample in samples}:
        mine = np.array([sample.mean for sample in samples if sample.cable == cable])
        change = np.sqrt(max(rms(mine[-returned:] - mine[:returned]) ** 2 - floor, 0))
        changes[cable] = amplitude_db(change, max(*map(rms, mine), _WEAK * strongest))
    return changes


def _missing_load(port: int, reflection: float, spoiled: tuple[int, ...]) -> SetupCheck[int]:
    finding = (
        f"The load for antenna port {port} is missing or broken: its reflection is {min(reflection, 1):.2f}."
    )
    advice = "Put a 50 ohm load there, or use a switch that terminates."
    return SetupCheck(Check("loads", "fail", finding, advice), spoiled)


def _measured_loads(context: CalibrationContext) -> Iterator[SetupCheck[int]]:
    if not context.terminations or not context.terminations.measured:
        return
    for ((kind, number), selected), found in context.terminations.measured.items():
        measured, values = found[-1]
        if (kind == "load" or selected not in (None, number)) and rms(values) > _OPEN_REFLECTION:
            yield _missing_load(number, rms(values), (measured.index,))
            return
    yield SetupCheck(Check("loads", "pass", "Every load and idle switch port is in place."))


def _comparable(before: MeasuredBlock, after: MeasuredBlock) -> bool:
    """Return whether two blocks lie on either side of a re-cabling that left some cables where they were."""
    one, other = before.block.hookup, after.block.hookup
    return before.block.step == after.block.step and one != other and bool({*one.cables} & {*other.cables})


@dataclass(frozen=True)
class _Overlap:
    """The same directions, on either side of a re-cabling."""

    hookups: tuple[Hookup, Hookup]
    kept: dict[int, int]
    """The antenna port of each cable that stayed."""
    change: ComplexArray
    """``[frequency, kept cable, sample]``: before less after."""
    fields: dict[int, ComplexArray]
    """By antenna port, ``[frequency, sample]``."""

    @classmethod
    def between(cls, before: MeasuredBlock, after: MeasuredBlock, paths: Paths) -> "_Overlap":
        hookups = before.block.hookup, after.block.hookup
        sides = [_fields_by_port(measured, before, paths) for measured in (before, after)]
        kept = dict(sorted(set(hookups[0].cables) & set(hookups[1].cables)))
        change = np.stack([sides[0][port] - sides[1][port] for port in kept.values()], axis=1)
        return cls(hookups, kept, change, sides[0] | sides[1])

    @property
    def loaded(self) -> list[tuple[int, int]]:
        """(side, antenna port) of each load."""
        return [(side, port) for side, hookup in enumerate(self.hookups) for port in hookup.loads]


def _fields_by_port(measured: MeasuredBlock, like: MeasuredBlock, paths: Paths) -> dict[int, ComplexArray]:
    """Return each port's ``[frequency, sample]`` at the poses and channels of ``like``."""
    latest = {(s.cable, s.channel, *s.pose.values()): s.mean for s in measured.samples}
    wanted = dict.fromkeys((s.channel, *s.pose.values()) for s in like.samples)
    return {
        port: (np.array([latest[cable, *key] for key in wanted]) / paths.cables[cable].response).T
        for cable, port in measured.block.hookup.cables
    }


def _overlap(context: CalibrationContext, before: MeasuredBlock, after: MeasuredBlock) -> SetupCheck[int]:
    """Ports that keep their cables through a re-cabling must read the same on both sides of it."""
    name, paths = "hook-ups", context.paths(before.block.stimulus.frequencies)
    if not all(cable in paths.cables for cable, _ in after.block.hookup.cables):
        return SetupCheck(Check(name, "not checked", "The paths are not calibrated yet."))
    overlap = _Overlap.between(before, after, paths)
    s = s_at(context.sweeps, paths.frequencies)
    s = s if s is not None and len(overlap.fields) == s.shape[-1] else None
    change = overlap.change if s is None else overlap.change - _known_change(context, overlap, paths, s)
    noise = np.mean([noise_power(after.samples) * paths.noise_gain(cable) ** 2 for cable in overlap.kept])
    floor = 2 * noise / after.block.sweeps * noise_margin(change.size, change.size)
    signal = rms(np.array(list(overlap.fields.values())))
    level_db = amplitude_db(np.sqrt(max(rms(change) ** 2 - floor, 0)), signal)
    finding = (
        f"Ports measured in two cabling set-ups differ by {in_per_cent(amplitude(level_db))} of the signal."
    )
    if level_db <= _OVERLAP_DB:
        return SetupCheck(Check(name, "pass", finding))
    if s is not None and (suspect := _open_port(overlap, change, s)):
        side, port, reflection = suspect
        return _missing_load(port, reflection, _blocks_in(context.raw, overlap.hookups[side]))
    suspects = " or ".join(str(port) for _, port in overlap.loaded)
    advice = (
        f"Look for a missing load on port {suspects}, a loose cable or a shifted antenna. If the loads are "
        "only imperfect, set 'corrections: {terminations: true}' in the station."
    )
    return SetupCheck(Check(name, "warn", finding, advice))


def _known_change(
    context: CalibrationContext, overlap: _Overlap, paths: Paths, s: ComplexArray
) -> ComplexArray:
    """Return the part of the change that the measured terminations explain."""
    pattern = np.stack([overlap.fields[port] for port in sorted(overlap.fields)], axis=1)
    known = np.zeros_like(overlap.change)
    for at, cable in enumerate(overlap.kept):
        first, second = (
            port_mixing(context.terminations, h, cable, paths.frequencies, s) for h in overlap.hookups
        )
        if first is not None and second is not None:
            known[:, at] = np.einsum("fp,fpn->fn", first - second, pattern)
    return known


def _open_port(overlap: _Overlap, change: ComplexArray, s: ComplexArray) -> tuple[int, int, float] | None:
    """Return the side, port and reflection of a missing load that would explain ``change``, if there is one.

    A reflection Γ at port k adds S[n, k]·F[k]·Γ/(1 − S[k, k]·Γ) to port n.
    """
    rows, loaded = np.array(list(overlap.kept.values())) - 1, overlap.loaded
    effects = [(1 - 2 * side) * s[:, rows, k - 1, None] * overlap.fields[k][:, None] for side, k in loaded]
    design = np.stack([effect.reshape(len(s), -1) for effect in effects], axis=-1)
    seen = change.reshape(len(s), -1, 1)
    loop = np.linalg.pinv(design, rcond=0.03) @ seen
    own = np.stack([s[:, port - 1, port - 1, None] for _, port in loaded], axis=1)
    sizes = np.median(np.abs(loop / (1 + own * loop)), axis=(0, 2))
    if rms(seen - design @ loop) > _POOR_FIT * rms(seen) or sizes.max() <= _OPEN_REFLECTION:
        return None
    return *loaded[int(sizes.argmax())], float(sizes.max())
