"""A run's pattern sweeps as an archive: one Touchstone file for each angle, port and polarisation."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labctl.analysis.reduction.context import CalibrationContext
from labctl.analysis.reduction.cuts import CutReadings, read_cuts
from labctl.analysis.reduction.raw import RawSweeps
from labctl.arrays import ComplexArray, FloatArray, mean_of_known
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.states import planned_results
from labctl.campaign.store import StoredRun
from labctl.dataset import COMPONENTS
from labctl.errors import InputError
from labctl.files import atomic_write
from labctl.version import VERSION

TEMPLATE = "port{port}_{pol}_theta{theta}_phi{phi}.s2p"
_REFERENCE, _GAIN_TABLE = "reference_port{port}_{pol}.s2p", "reference_gain.csv"
# On these, the probe's two channels lie along θ and φ, and the axes' angles are θ and φ.
_GEOMETRIES = ("roll-over-azimuth", "turntable")


@dataclass(frozen=True)
class SweepArchive:
    """The folder of one pattern step's sweeps."""

    folder: Path
    files: list[Path]
    has_reference: bool

    @property
    def import_options(self) -> dict[str, str]:
        """The options with which ``labctl import`` reads it."""
        reference = {
            "reference": str(self.folder / _REFERENCE),
            "reference_gain": str(self.folder / _GAIN_TABLE),
        }
        return {"template": TEMPLATE} | (reference if self.has_reference else {})


def export_sweeps(folder: Path, out: Path, *, overwrite: bool = False) -> list[SweepArchive]:
    """Write the sweeps of a run's pattern steps into the folder ``out``, with a subfolder each if there are several.

    They have none of the range's corrections. Repeats are averaged, and scans are given at the planned angles.
    """
    if not (folder / "raw.sqlite").is_file():
        raise InputError(
            f"{folder} is not a run's folder, so it holds no raw sweeps. Name the folder of a run."
        )
    if out.is_file() or out.suffix.lower() in (".csv", ".s2p", ".nc"):
        raise InputError(f"{out} would be a folder of sweeps. Give --out a folder's name.")
    if out.is_dir() and any(out.iterdir()) and not overwrite:
        raise InputError(f"{out} is not empty. Choose another folder, or add --overwrite.")
    archives = []
    with StoredRun(folder) as store:
        planned = store.planned_steps()
        steps = [
            (result, step)
            for result in planned_results(planned)
            for step in result.steps
            if planned[step].theta
        ]
        for result, step in steps:
            raw = RawSweeps(store, None, result, None)
            if (geometry := raw.range_parameters.geometry) not in _GEOMETRIES:
                raise InputError(
                    f"{folder} was measured on a positioner of the kind '{geometry}', whose probe does not lie along "
                    "θ and φ, so no import could read its sweeps. Export its patterns instead."
                )
            place = out / f"step{step + 1}" if len(steps) > 1 else out
            title = f"Written by labctl {VERSION}" + " from a simulated run" * store.simulated()
            files = [
                _write(place / name, text) for name, text in _files(raw, step, result.configuration, title)
            ]
            archives += (
                [SweepArchive(place, files, bool(raw.range_parameters.reference_gain))] if files else []
            )
    if not archives:
        raise InputError(f"{folder} holds no sweep of a pattern. Export its S-parameters instead.")
    return archives


def _write(path: Path, text: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path, overwrite=True) as scratch:
        scratch.write_text(text, encoding="utf-8")
    return path


def _files(raw: RawSweeps, step: int, configuration: str, title: str) -> Iterator[tuple[str, str]]:
    """Yield the name and the text of each of a step's files."""
    context, planned_step = CalibrationContext.of(raw, (), configuration), raw.planned_steps[step]
    blocks = (block for block in raw.blocks if block.step == step and block.purpose == Purpose.PATTERN)
    paths = context.paths(next(blocks).stimulus.frequencies, both_polarisations=planned_step.channel is None)
    readings = read_cuts(raw, step, paths, context.workspace)
    channels = (0, 1) if planned_step.channel is None else (planned_step.channel,)
    cables = {
        dict(hookup.cables)[cable]: cable
        for _, hookup, cable in reversed(readings.values)
        if cable in paths.cables
    }
    for port, cable in sorted(cables.items()):
        # A probe that turns the other way reads its second channel with the opposite sign, as does the reference.
        unit = 1 / paths.field(cable, np.ones((1, len(paths.frequencies), 2), complex))[0]
        for names, values in _sweeps(readings, port, cable):
            for channel in (channel for channel in channels if np.isfinite(values[:, channel]).all()):
                name = TEMPLATE.format(port=port, pol=COMPONENTS[channel], **names)
                sign = 1 if raw.range_parameters.reference_gain else unit[:, channel]
                yield name, _touchstone(title, paths.frequencies, values[:, channel] / sign)
        if table := raw.range_parameters.reference_gain:
            gain = 10 ** (np.interp(paths.frequencies, *np.transpose(table)) / 20)
            for channel in channels:
                name = _REFERENCE.format(port=port, pol=COMPONENTS[channel])
                yield name, _touchstone(title, paths.frequencies, unit[:, channel] * gain)
    if cables and (table := raw.range_parameters.reference_gain):
        levels = np.interp(paths.frequencies, *np.transpose(table))
        rows = (f"{hertz:.12g},{level:.6f}\n" for hertz, level in zip(paths.frequencies, levels, strict=True))
        yield _GAIN_TABLE, "Frequency (Hz),Gain (dBi)\n" + "".join(rows)


def _sweeps(readings: CutReadings, port: int, cable: int) -> Iterator[tuple[dict[str, str], ComplexArray]]:
    """Yield each pose's angles as they stand in a name, and ``[frequency, channel]`` as read on one cable."""
    series = [own for own in readings.values if own[2] == cable and dict(own[1].cables)[cable] == port]
    roll = readings.poses.get("roll", np.zeros(readings.pose_count))
    for pose, angles in enumerate(zip(readings.poses["azimuth"], roll, strict=True)):
        values = mean_of_known(np.array([readings.at(own, slice(pose, pose + 1))[0] for own in series]))
        yield {name: f"{angle:z.10g}" for name, angle in zip(("theta", "phi"), angles, strict=True)}, values


def _touchstone(title: str, frequencies: FloatArray, s21: ComplexArray) -> str:
    rows = (
        f"{f:.12g} 0 0 {s.real:.8e} {s.imag:.8e} 0 0 0 0\n" for f, s in zip(frequencies, s21, strict=True)
    )
    return f"! {title}. Only S21 was measured.\n# Hz S RI R 50\n" + "".join(rows)
