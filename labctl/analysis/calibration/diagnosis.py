"""Mistakes in the chamber that show in a run's first points: each is named, with the blocks that it spoils."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from labctl.analysis.calibration.networks import s_at
from labctl.analysis.calibration.paths import CO_POLAR, reference_polarisation
from labctl.analysis.calibration.patterns import Context, mixing
from labctl.analysis.calibration.raw import Raw, Sample, Taken, noise_power
from labctl.analysis.calibration.verdicts import decibels
from labctl.arrays import SPEED_OF_LIGHT, ComplexArray, FloatArray
from labctl.hookups import Hookup
from labctl.layout import Check
from labctl.physics.geometry import room_axes

_LEAST_REFERENCE_SNR_DB = 10.0
_CROSSED_DB = -12.0
_UNREPEATABLE_DB = -27.0
_OVERLAP_DB = -32.0
_OPEN_REFLECTION = 0.5
_POOR_FIT = 0.4
_LEAST_TILT_PHASE = 0.15


@dataclass(frozen=True)
class Finding:
    check: Check
    spoiled: tuple[int, ...] = ()
    """The blocks to take again once it is mended."""


def diagnose(context: Context, configuration: str) -> list[Finding]:
    raw = context.raw
    revisits = [
        t
        for t in raw.taken("revisit")
        if t.index in raw.done and t.block.hookup.configuration == configuration
    ]
    return [
        *_reference(raw),
        *_senses(raw),
        *_contacts(raw, revisits),
        *_measured_loads(context),
        *_overlaps(context, revisits),
    ]


def _level(values: ComplexArray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def _calibration_blocks(raw: Raw) -> tuple[int, ...]:
    return tuple(at for at, block in enumerate(raw.blocks) if block.purpose in ("reference", "sense"))


def _blocks_in(raw: Raw, *hookups: Hookup) -> tuple[int, ...]:
    return tuple(at for at, block in enumerate(raw.blocks) if block.hookup in hookups)


def _facing(raw: Raw) -> dict[tuple[int, int, bool], tuple[float, Sample]]:
    """Return the reference's first sample and its sign, by cable, channel and whether it is co-polar."""
    found: dict[tuple[int, int, bool], tuple[float, Sample]] = {}
    taken = [taken for taken in raw.taken("reference") if taken.index in raw.done]
    for block in taken:
        if block.block.stimulus == taken[0].block.stimulus:
            for sample in block.samples:
                along = reference_polarisation(raw.facts.geometry, block, sample)[sample.channel]
                found.setdefault(
                    (sample.cable, sample.channel, abs(along) > CO_POLAR), (np.sign(along), sample)
                )
    return found


def _reference(raw: Raw) -> Iterator[Finding]:
    facing = _facing(raw)
    for (cable, channel, co_polar), (_, sample) in facing.items():
        noise = noise_power([sample])
        if co_polar and not channel and noise is not None:
            snr_db = decibels(_level(sample.mean) / np.sqrt(noise.mean() + 1e-30))
            if snr_db < _LEAST_REFERENCE_SNR_DB:
                finding = f"Range cable {cable} received next to nothing from the reference antenna."
                advice = (
                    "Check that cable, the probe's cable, and that both antennas are polarised horizontally."
                )
                yield Finding(Check("reference", "fail", finding, advice), _calibration_blocks(raw))
                return
    if (1, 0, True) not in facing or not {(1, 1, True), (1, 1, False)} & set(facing):
        return
    aligned = (1, 1, True) in facing
    ratio_db = decibels(_level(facing[1, 1, aligned][1].mean) / _level(facing[1, 0, True][1].mean))
    if (ratio_db < _CROSSED_DB) != aligned:
        yield Finding(
            Check("probe", "pass", "The probe's two polarisations see the reference antenna as they should.")
        )
        return
    finding = (
        f"The probe did not turn, or did not switch: set vertical, it sees a {'vertical' if aligned else 'horizontal'} "
        f"reference antenna at {ratio_db:+.0f} dB of the co-polar level."
    )
    advice = "Check the probe's rotator or relay, and that the roll axis turns the reference antenna."
    yield Finding(Check("probe", "fail", finding, advice), _calibration_blocks(raw))


def _senses(raw: Raw) -> Iterator[Finding]:
    """Tilting an offset reference antenna brings it nearer the probe or takes it away, by the axis's sense."""
    facing = _facing(raw)
    if not facing:
        return
    right: dict[str, bool] = {}
    for taken in raw.taken("sense"):
        for first, second in zip(taken.block.poses[::2], taken.block.poses[1::2], strict=True):
            if (agrees := _tilt_agrees(raw, taken, first, second)) is not None:
                right[
                    "roll" if first.get("roll") else "elevation" if first.get("elevation") else "azimuth"
                ] = agrees
    if "roll" in right:
        # That tilt is made by the azimuth axis, so it shows the product of the two senses.
        product = right.pop("roll")
        right |= {"roll": product == right["azimuth"]} if "azimuth" in right else {}
    if not raw.facts.switched_probe and (1, 1, True) in facing and (1, 0, True) in facing:
        (sign, vertical), (_, horizontal) = facing[1, 1, True], facing[1, 0, True]
        alike = np.vdot(horizontal.mean, vertical.mean).real * sign * np.sign(vertical.pose["probe"])
        if abs(alike) > 0.5 * np.sum(np.abs(horizontal.mean) ** 2):
            right["probe" if "roll" in right else "roll or probe"] = (alike > 0) == right.get("roll", True)
    name = "axis senses"
    if wrong := [axis for axis, agrees in right.items() if not agrees]:
        finding = (
            f"The {' and '.join(wrong)} axis is reversed: it turns the other way from what the station says."
        )
        yield Finding(
            Check(name, "fail", finding, "Change that axis's 'sign' in the station, and start a new run.")
        )
    elif "azimuth" in right:
        yield Finding(
            Check(name, "pass", f"These axes turn as the station says: {', '.join(sorted(right))}.")
        )
    else:
        finding = "A reversed axis would mirror the pattern unnoticed: the reference antenna was not seen off the axis."
        advice = (
            "Mount it a few centimetres off the roll axis, and give that as 'reference: {offset: [x, y]}'."
        )
        yield Finding(Check(name, "not checked", finding, advice))


def _tilt_agrees(raw: Raw, taken: Taken, first: dict[str, float], second: dict[str, float]) -> bool | None:
    before, after = ([s.mean for s in taken.samples if s.pose == pose] for pose in (first, second))
    if not before or len(before) != len(after):
        return None
    turned = np.sum(np.array(after) * np.conj(before), axis=0)
    nearer = (room_axes(raw.facts.geometry, second) - room_axes(raw.facts.geometry, first))[2, :2]
    wavenumbers = 2 * np.pi * np.array(taken.block.stimulus.frequencies) / SPEED_OF_LIGHT
    expected = np.sin(wavenumbers * (nearer @ (raw.facts.reference_offset or (0, 0))))
    if np.abs(expected).max() < _LEAST_TILT_PHASE:
        return None
    agreement = np.sin(np.angle(turned)) @ expected / (expected @ expected)
    return None if abs(agreement) < 0.4 else bool(agreement > 0)


def _contacts(raw: Raw, revisits: list[Taken]) -> Iterator[Finding]:
    """Each pass begins by leaving a direction and coming straight back."""
    worst: tuple[float, int, Taken] | None = None
    for taken in (taken for taken in revisits if taken.block.checkpoint):
        # The median noise, since a bad contact passes for noise on its own cable.
        floor = float(np.median([np.var(sample.sweeps, axis=0).mean() for sample in taken.samples]))
        for cable in {sample.cable for sample in taken.samples}:
            mine = [
                sample
                for sample in taken.samples
                if (sample.cable, sample.take) == (cable, taken.samples[0].take)
            ]
            paths = len({sample.channel for sample in mine})
            left, back = (
                np.array([sample.mean for sample in part]) for part in (mine[:paths], mine[-paths:])
            )
            change = np.sqrt(max(_level(back - left) ** 2 - 9 * floor, 0))
            level_db = decibels(change / max(_level(sample.mean) for sample in mine))
            if worst is None or level_db > worst[0]:
                worst = (level_db, cable, taken)
    if worst is None:
        return
    level_db, cable, taken = worst
    if level_db <= _UNREPEATABLE_DB:
        yield Finding(Check("cables", "pass", "Every cable repeats after a move away and back."))
        return
    port = dict(taken.block.hookup.cables)[cable]
    finding = (
        f"Range cable {cable}, on antenna port {port}, looks loose: after a move away and back, its signal "
        f"changed by {level_db:.0f} dB of its level."
    )
    advice = "Tighten both of its connectors, and see that it does not snag."
    yield Finding(Check("cables", "fail", finding, advice), _blocks_in(raw, taken.block.hookup))


def _missing_load(port: int, reflection: float, spoiled: tuple[int, ...]) -> Finding:
    finding = (
        f"The load for antenna port {port} is missing or broken: its reflection is {min(reflection, 1):.2f}."
    )
    return Finding(
        Check("loads", "fail", finding, "Put a 50 ohm load there, or use a switch that terminates."), spoiled
    )


def _measured_loads(context: Context) -> Iterator[Finding]:
    if not context.terminations or not context.terminations.measured:
        return
    for ((kind, number), selected), found in context.terminations.measured.items():
        taken, values = found[-1]
        if (kind == "load" or selected not in (None, number)) and _level(values) > _OPEN_REFLECTION:
            yield _missing_load(number, _level(values), (taken.index,))
            return
    yield Finding(Check("loads", "pass", "Every load and idle switch port is in place."))


def _overlaps(context: Context, revisits: list[Taken]) -> Iterator[Finding]:
    """Ports that keep their cables through a re-cabling must read the same on both sides of it."""
    for before, after in pairwise(revisits):
        one, other = before.block.hookup, after.block.hookup
        kept = set(one.cables) & set(other.cables)
        if before.block.step == after.block.step and one != other and kept:
            yield _overlap(context, before, after, sorted(cable for cable, _ in kept))


def _by_cable(taken: Taken, like: Taken) -> dict[int, ComplexArray]:
    """Return each cable's ``[frequency, sample]`` at the poses and channels of ``like``."""
    latest = {(s.cable, s.channel, *s.pose.values()): s.mean for s in taken.samples}
    wanted = dict.fromkeys((s.channel, *s.pose.values()) for s in like.samples)
    cables = {sample.cable for sample in taken.samples}
    return {cable: np.array([latest[cable, *key] for key in wanted]).T for cable in cables}


def _overlap(context: Context, before: Taken, after: Taken, kept: list[int]) -> Finding:
    swept = before.block.stimulus.frequencies
    paths, frequencies = context.paths(swept), np.array(swept)
    s = s_at(context.sweeps, frequencies)
    hookups = (before.block.hookup, after.block.hookup)
    name = "hook-ups"
    if not all(cable in paths.cables for hookup in hookups for cable, _ in hookup.cables):
        return Finding(Check(name, "not checked", "The paths are not calibrated yet."))
    fields = [
        {
            cable: values / paths.cables[cable].response[:, None]
            for cable, values in _by_cable(taken, before).items()
        }
        for taken in (before, after)
    ]
    by_port = {
        port: side[cable]
        for side, hookup in zip(fields, hookups, strict=True)
        for cable, port in hookup.cables
    }
    change = np.stack([fields[0][cable] - fields[1][cable] for cable in kept], axis=1)
    complete = s is not None and len(by_port) == s.shape[-1]
    if complete:
        pattern = np.stack([by_port[port] for port in sorted(by_port)], axis=1)
        for at, cable in enumerate(kept):
            rows = [mixing(context.terminations, hookup, cable, frequencies, s) for hookup in hookups]
            if rows[0] is not None and rows[1] is not None:
                change[:, at] -= np.einsum("fp,fpn->fn", rows[0] - rows[1], pattern)
    noise = noise_power(after.samples)
    floor = 0 if noise is None else 2 * np.mean(noise * paths.noise_gain(kept[0]) ** 2)
    level_db = decibels(
        np.sqrt(max(_level(change) ** 2 - floor, 0)) / _level(np.array(list(by_port.values())))
    )
    ports = [dict(hookups[0].cables)[cable] for cable in kept]
    finding = f"Ports measured in two hook-ups differ by {level_db:.0f} dB of the signal."
    if level_db <= _OVERLAP_DB:
        return Finding(Check(name, "pass", finding))
    loaded = [(side, port) for side, hookup in enumerate(hookups) for port in hookup.loads]
    if complete and s is not None:
        sizes = _implied_reflections(change, s, ports, loaded, by_port)
        if sizes.max() > _OPEN_REFLECTION:
            side, port = loaded[int(sizes.argmax())]
            return _missing_load(port, float(sizes.max()), _blocks_in(context.raw, hookups[side]))
    suspects = " or ".join(str(port) for _, port in loaded)
    advice = (
        f"Look for a missing load on port {suspects}, a loose cable or a shifted antenna. If the loads are "
        "only imperfect, set 'corrections: {terminations: true}' in the station."
    )
    return Finding(Check(name, "warn", finding, advice))


def _implied_reflections(
    change: ComplexArray,
    s: ComplexArray,
    ports: list[int],
    loaded: list[tuple[int, int]],
    by_port: Mapping[int, ComplexArray],
) -> FloatArray:
    """Return the size of the reflection at each loaded port that would explain ``change[frequency, port, sample]``.

    A reflection Γ at port k adds S[n, k]·F[k]·Γ/(1 − S[k, k]·Γ) to port n. All are zero if no reflections would.
    """
    rows = np.array(ports) - 1
    effects = [(1 - 2 * side) * s[:, rows, port - 1, None] * by_port[port][:, None] for side, port in loaded]
    design = np.stack([effect.reshape(len(s), -1) for effect in effects], axis=-1)
    loop = (np.linalg.pinv(design, rcond=0.03) @ change.reshape(len(s), -1, 1))[:, :, 0]
    unexplained = change.reshape(len(s), -1) - (design @ loop[:, :, None])[:, :, 0]
    if _level(unexplained) > _POOR_FIT * _level(change):
        return np.zeros(len(loaded))
    own = np.stack([s[:, port - 1, port - 1] for _, port in loaded], axis=-1)
    return np.asarray(np.median(np.abs(loop / (1 + own * loop)), axis=0))
