"""TICRA spherical-wave coefficients (.sph), as GRASP, CHAMP, Feko and HFSS (.swef) write them.

A file is a series of blocks. Each has a header, and then for each |m| a line with its power and a row of
Q1 and Q2 for each n, with −m before +m. The Q are for exp(−iωt), and 4π·Σ|Q|² is the radiated power in watts.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TextIO

import numpy as np
import xarray as xr

from labctl.arrays import ComplexArray, FloatArray, IntArray
from labctl.dataset import Scale
from labctl.errors import InputError
from labctl.formats.common.options import ImportOptions, frequency_in, parse_scale, quantity
from labctl.formats.common.pattern import FREE_SPACE_OHMS, SavedPattern, merge_sources
from labctl.formats.common.text import CUT_SHORT, NUMBER, Source, numbers_in
from labctl.formats.farfield.write_grid import file_per_port, gapless, write_rows
from labctl.input_limits import check_values
from labctl.physics.pattern.sphere import Grid
from labctl.physics.waves.wave_expansion import (
    WaveGrid,
    from_te_tm,
    is_full_circle,
    resolved_orders,
    to_te_tm,
)
from labctl.units import LOWEST_FREQUENCY, format_frequency

_STEPS = (5, 3, 2, 1, 0.5, 0.25, 0.2, 0.1)
_MAX_TEXT_LINES, _MAX_HEADER_LINES = 5, 7
_SAME_POWER, _MAX_EFFICIENCY = 1e-4, 1.05
_MAX_UNRESOLVED = 1e-3
# In an export, what follows this is the user's text and must not be read as a frequency or a scale.
_TITLE_MARK = "; labctl: "
_FREQUENCY = re.compile(rf"\bfreq(?:uency)?\s*(?:\[(\w+)\])?[\s:=;,]*({NUMBER})\s*([kmg]?hz)?", re.IGNORECASE)
_OWN_SCALE = re.compile(r"labctl spherical waves, scale (realised_gain|gain|directivity|relative),")
_TICRA = re.compile(r"SWEP|Freq \[GHz\]")
_ROTATION = re.compile(r"rotation angles.*=(.*)", re.IGNORECASE)
# Fortran drops the E to make room for a third digit of the exponent.
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[-+]\d{3}\b)")


@dataclass(frozen=True)
class _Block:
    text: str
    q: ComplexArray
    """``[(TE, TM), m, n]``, for exp(+jωt)."""

    @property
    def power(self) -> float:
        """Σ|Q|²."""
        return float(np.vdot(self.q, self.q).real)


def detect(source: Source) -> bool:
    """Detect the format by its suffix, or by its line of orders and the line that begins m = 0."""
    if source.path.suffix.lower() in (".sph", ".swef"):
        return True
    header = _find_header(source, 0)
    return header is not None and any(
        len(_line_values(source, at)) == 5 for at in range(header[0] + 1, header[1])
    )


def read(source: Source, options: ImportOptions) -> SavedPattern:
    """Return the far field over the sphere. Blocks that share a frequency are taken as ports."""
    notes, at = source.check_ending(), 0
    blocks: list[_Block] = []
    while at < len(source.lines) or not blocks:
        block, at = _read_block(source, at, notes)
        blocks.append(block)
    chosen = _block_frequencies(source, blocks, options, notes)
    blocks = [blocks[index] for index in chosen]
    scale, factors = _scale(blocks, options, notes)
    grid = _wave_grid(source, blocks, options, notes)
    parts, ports, frequencies = [], [], list(chosen.values())
    for index, (block, hertz, factor) in enumerate(zip(blocks, frequencies, factors, strict=True)):
        field = grid.synthesise(from_te_tm(block.q * factor))[None, None]
        parts.append(SavedPattern(source.path, np.array([hertz]), grid.theta, grid.phi, field, scale))
        ports.append(f"number {frequencies[:index].count(hertz) + 1}")
    return merge_sources(parts, ports, "block of one frequency").with_notes(*notes)


def _line_values(source: Source, at: int) -> list[float]:
    """Return the numbers of a line; none if it holds anything else."""
    values = numbers_in(_BARE_EXPONENT.sub("e", source.lines[at][:300])) if at < len(source.lines) else None
    return [] if values is None or not np.isfinite(values).all() else values.tolist()


def _find_header(source: Source, start: int) -> tuple[int, int] | None:
    """Return the indices of the line of orders and of the line that begins m = 0. Any text line may be blank."""
    for at in range(start, start + _MAX_TEXT_LINES):
        values = _line_values(source, at)
        if len(values) in (4, 5) and all(value.is_integer() and value >= 0 for value in values):
            rest = range(at + 1, at + 1 + _MAX_HEADER_LINES)
            first = next((n for n in rest if len(row := _line_values(source, n)) == 2 and row[0] == 0), None)
            return None if first is None else (at, first)
    return None


def _row_places(order: int, top: int) -> Iterator[tuple[int, IntArray, IntArray]]:
    """Yield each |m|, with the places in m and in n of its rows."""
    for size in range(top + 1):
        n, signs = np.arange(max(size, 1), order + 1), np.unique([-size, size])
        yield size, top + np.tile(signs, len(n)), np.repeat(n, len(signs))


def _read_block(source: Source, start: int, notes: list[str]) -> tuple[_Block, int]:
    """Return the block that begins at ``lines[start]``, and the index of the line after it."""
    header = _find_header(source, start)
    if header is None or any(len(_line_values(source, n)) in (2, 4) for n in range(start, header[0])):
        raise source.error(start, f"expected the header of a block of spherical waves. {CUT_SHORT}")
    orders_at, at = header
    text = "\n".join(line[:1000].partition(_TITLE_MARK)[0] for line in source.lines[start:at])
    order, top = map(int, _line_values(source, orders_at)[2:4])
    if not 1 <= order >= top:
        raise source.error(orders_at, f"N = {order} and M = {top} cannot be its orders. Check the file.")
    source.count(orders_at, min(order + top * (2 * order - top + 1), 1e18), "rows")
    q, stated = np.zeros((2, 2 * top + 1, order + 1), complex), 0.0
    for size, m, n in _row_places(order, top):
        if len(values := _line_values(source, at)) != 2 or values[0] != size:
            raise source.error(at, f"expected the line with m = {size} and its power. {CUT_SHORT}")
        rows = source.lines[at + 1 : at + 1 + len(n)]
        if len(rows) < len(n):
            raise source.error(None, f"it ends inside the coefficients of m = {size}. {CUT_SHORT}")
        table = source.parse(at + 1, _BARE_EXPONENT.sub("e", "\n".join(rows)).split("\n"), 4)
        q[:, m, n] = np.conj(table.view(complex)).T
        stated, at = stated + 2 * values[1], at + 1 + len(n)
    block = _Block(text, q)
    if not 0 < block.power < 1e100:
        raise source.error(orders_at, "the coefficients are all zero, or far too large. Export them again.")
    if not math.isclose(stated, block.power, rel_tol=_SAME_POWER):
        notes.append(
            "its power lines do not agree with its coefficients, which are used. Check that it is whole."
        )
    if (turn := _ROTATION.search(text)) and re.search("[1-9]", turn[1]):
        notes.append(f"its header has the rotation angles {turn[1].strip():.60}, which are not applied.")
    return block, at


def _stated_frequency(source: Source, text: str) -> float | None:
    if not (found := _FREQUENCY.findall(text)):
        return frequency_in(text, source.path)
    before, number, after = found[-1]
    hertz = quantity(f"{number} {before or after}", "frequency", source.path)
    return hertz if hertz >= LOWEST_FREQUENCY else None


def _block_frequencies(
    source: Source, blocks: list[_Block], options: ImportOptions, notes: list[str]
) -> dict[int, float]:
    """Return the frequency of each block that is to be read, by its index."""
    stated, count = [_stated_frequency(source, block.text) for block in blocks], len(blocks)
    if (name := options.fixed("set")) is not None:
        if name not in [str(n + 1) for n in range(count)]:
            raise source.error(None, f"it has blocks 1 to {count}, and no block '{name}'.")
        return {int(name) - 1: stated[int(name) - 1] or options.one_frequency(source.path, notes)}
    if all(stated):
        return {index: hertz for index, hertz in enumerate(stated) if hertz}
    if count > 1 and len(options.frequency) == count:
        return dict(enumerate(options.frequency))
    if count > 1 and len(options.frequency) != 1:
        raise source.error(
            None,
            f"it holds {count} blocks and does not state their frequencies. Give one for each, as in "
            f"--frequency {','.join(f'{10 + n}GHz' for n in range(count))}, "
            "or choose a block, as in --at set=1 --frequency 10GHz.",
        )
    if count > 1:
        notes.append(
            f"only the first of its {count} blocks is read. Give {count} frequencies to read them all."
        )
    return {0: options.one_frequency(source.path, notes)}


def _scale(blocks: list[_Block], options: ImportOptions, notes: list[str]) -> tuple[Scale, FloatArray]:
    """Return what the squared field is, and the factor on each block that makes it so."""
    powers, text = np.array([block.power for block in blocks]), blocks[0].text
    sums = " to ".join(dict.fromkeys(f"{power:.5g}" for power in (powers.min(), powers.max())))
    unchanged = np.ones(len(blocks))
    options.mark("power")
    if options.power:
        share = 4 * np.pi * powers.max() / options.power
        notes.append(f"it radiates up to {share:.1%} of the incident power that --power gives.")
        return options.scale or "realised_gain", unchanged * np.sqrt(4 * np.pi / options.power)
    if options.scale:
        return options.scale, powers**-0.5 if options.scale == "directivity" else unchanged
    if own := _OWN_SCALE.search(text):
        return parse_scale(own[1]), unchanged
    if np.abs(powers - 1).max() < _SAME_POWER:
        notes.append("Σ|Q|² is 1, so the squared field is directivity.")
        return "directivity", unchanged
    if _TICRA.search(text) and "feko" not in text.lower() and powers.max() < _MAX_EFFICIENCY:
        notes.append(f"the squared field is gain for 4π W, as TICRA scales it; Σ|Q|² is {sums} (--scale).")
        return "gain", unchanged
    notes.append(
        f"it states no input power, so the pattern is relative: Σ|Q|² is {sums}, it radiates 4π W times that, "
        f"and r·E in peak volts is {np.sqrt(2 * FREE_SPACE_OHMS):.4f} times the field. Give the incident "
        "power with --power for realised gain, or use --scale directivity."
    )
    return "relative", unchanged


def _wave_grid(source: Source, blocks: list[_Block], options: ImportOptions, notes: list[str]) -> WaveGrid:
    """Return the grid of ``--step``, or else the coarsest round one that resolves the waves."""
    order, orders_m = max(block.q.shape[2] for block in blocks) - 1, max(block.q.shape[1] for block in blocks)
    needed = next((step for step in _STEPS if step * order <= 180), _STEPS[-1])
    options.mark("step")
    step = options.step or needed
    steps = round(min(180 / step, 1e9))
    check_values(max(4 * len(blocks) * steps, orders_m * order // 2) * (steps + 1), source.path)
    if not math.isclose(steps * step, 180, rel_tol=1e-4):
        raise InputError(
            f"--step: {step:g}° does not divide 180°. Give a step that does, such as {needed:g}."
        )
    if not options.step:
        notes.append(f"its waves up to order {order} are summed on a grid of {step:g}° (--step).")
    return WaveGrid(np.arange(steps + 1) * 180 / steps, np.arange(2 * steps) * 180 / steps, order)


def write_sph(file: TextIO, field: xr.DataArray, title: str) -> None:
    """Write ``field[frequency, theta, phi, component]`` as a block for each frequency, which states the scale."""
    theta, phi, values = gapless(field)
    if not (is_full_circle(phi) and Grid(theta, phi).covers(180)):
        raise InputError(
            "a .sph file needs the whole sphere, in steps of at most 30° in θ and even steps of at most 45° "
            "in φ. Export the pattern as .cut or CSV."
        )
    grid = WaveGrid(theta, phi, resolved_orders(theta, phi)[0])
    for hertz, plane in zip(field["frequency"].values, values, strict=True):
        q = np.conj(_resolved_waves(grid, plane, hertz))
        top = q.shape[1] // 2
        file.write(f"labctl spherical waves, scale {field.attrs['scale']}, Freq [GHz]: {hertz / 1e9:.15g}\n")
        file.write(f"SWE{_TITLE_MARK}{' '.join(title.split())}\n")
        file.write(f"{2 * grid.order + 2:6d}{2 * top + 2:6d}{grid.order:6d}{top:6d}\n")
        file.write("Rotation angles (Theta, Phi, Chi)=(0.0, 0.0, 0.0)\n")
        file.write("  0.0  180.0  0.0  359.99  0.0\n" * 2 + "unused\n" * 2)
        for size, m, n in _row_places(grid.order, top):
            file.write(f"{size:6d} {(np.abs(q[:, m, n]) ** 2).sum() / 2: .9e}\n")
            write_rows(file, q[:, m, n].T)


def _resolved_waves(grid: WaveGrid, field: ComplexArray, hertz: float) -> ComplexArray:
    """Return ``q[(TE, TM), m, n]``. Refuse a field that the waves miss, or that fills their highest orders."""
    waves = grid.analyse(field)
    q, areas = to_te_tm(waves), Grid(grid.theta, grid.phi).solid_angles / (4 * np.pi)
    power = np.abs(q) ** 2
    missed = (areas[..., None] * np.abs(grid.synthesise(waves) - field) ** 2).sum()
    unresolved = max(missed, power[..., -1].sum(), power[:, [0, -1]].sum())
    if unresolved > _MAX_UNRESOLVED * power.sum():
        raise InputError(
            f"the pattern at {format_frequency(hertz)} is too coarsely sampled or too noisy for a .sph file: "
            f"{min(unresolved / power.sum(), 1):.1%} of its power is in or beyond the highest orders that "
            "its steps resolve. Use finer steps, or export it as .cut or CSV."
        )
    return q


write_files = partial(file_per_port, write=write_sph)
