"""Calibrating the raw sweeps of an archive as they are imported."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from labctl.analysis.diagnostics import worst
from labctl.analysis.error_terms import error_terms
from labctl.analysis.vna import mistakes
from labctl.analysis.vna.files import on_ports, read_standards
from labctl.analysis.vna.solve import MeasuredStandards, Ports, port_names
from labctl.analysis.vna.stored import RunCalibration
from labctl.analysis.vna.verification import Residual, residuals, verification_check
from labctl.arrays import ComplexArray
from labctl.campaign.store import FILE_NAME, StoredRun
from labctl.config.tolerances import Tolerances
from labctl.dataset import add_to_record
from labctl.errors import InputError
from labctl.formats.common.network import SavedNetwork, ascending
from labctl.formats.common.options import ImportOptions
from labctl.formats.importer.reader import Content, Reader
from labctl.formats.readings.network import sheet_network
from labctl.formats.readings.sheet import Sheet
from labctl.physics.network.error_model import from_both_ways
from labctl.physics.network.standards import SYSTEM_IMPEDANCE
from labctl.physics.network.sweeps import SAME_FREQUENCY
from labctl.units import format_span

_FORWARD_ONLY = (
    "A one-path sweep that was not also taken turned round has no S12 or S22, and keeps the error from the "
    "mismatch of analyser port 2."
)


class CalibratingReader(Reader):
    """A reader that corrects every raw sweep. ``source`` is a standards file, or a folder with stored standards."""

    def __init__(self, source: Path) -> None:
        super().__init__()
        self._source = source
        self._device_ports: Ports = ()
        self._raw: dict[Path, SavedNetwork] = {}
        self._solved: dict[bytes, MeasuredStandards] = {}
        self._residuals: list[Residual] = []
        self._forward_only: set[Path] = set()
        if source.is_dir():
            self._measured = self._stored_standards()
        else:
            standards, self._device_ports = read_standards(source, self._read_standard)
            self._measured = [standards]
        self.record(source / FILE_NAME if source.is_dir() else source, "calibration")

    def read(self, path: Path, options: ImportOptions, *, sweep: bool = False) -> Content:
        content = super().read(path, options, sweep=sweep)
        if sweep and isinstance(content, Sheet):
            raise InputError(
                f"{path} is a table, and --calibration needs each angle's whole raw sweep. Import Touchstone files."
            )
        return self._corrected(content) if isinstance(content, SavedNetwork) else content

    def finished(
        self, networks: list[SavedNetwork], options: ImportOptions
    ) -> tuple[list[SavedNetwork], ImportOptions]:
        networks = [
            network if network.path in self._raw else self._corrected(network) for network in networks
        ]
        if len(networks) < 2 or not self._forward_only.issuperset(network.path for network in networks):
            return networks, options
        if len(options.pairs) != len(networks) or {(b, a) for a, b in options.pairs} != set(options.pairs):
            raise InputError(
                "a one-path analyser measures each pair of ports both ways round. Give each file's driven and "
                f"receiving port, as in --pairs 1-2,2-1, in this order: {', '.join(n.path.name for n in networks)}."
            )
        if len(paths := dict(zip(options.pairs, (n.path for n in networks), strict=True))) < len(networks):
            raise InputError("--pairs names one connection twice. Import one file for each.")
        options.mark("pairs")
        pairs = tuple(pair for pair in paths if pair[0] < pair[1])
        joined = [self._both_ways(self._raw[paths[a, b]], self._raw[paths[b, a]]) for a, b in pairs]
        return joined, replace(options, pairs=pairs if len(pairs) > 1 else ())

    def annotate(self, data: xr.Dataset) -> None:
        super().annotate(data)
        if not self._solved:
            raise InputError("--calibration corrects raw sweeps, and the files hold none. Leave it out.")
        standards = next(iter(self._solved.values()))
        largest = max(self._residuals, key=lambda residual: residual.rms, default=None)
        check = verification_check(largest)
        note = f"The raw sweeps are corrected by {standards.method}, with the kit '{standards.kit.name}'."
        notes = [f"{note} {check.finding}", *[_FORWARD_ONLY] * bool(self._forward_only)]
        add_to_record(data, "notes", notes)
        add_to_record(data, "health", worst([mistakes.NONE_FOUND, check]))
        if largest and "s_se" in data:
            sizes = {"sweep_frequency": data.sizes["sweep_frequency"]}
            data.update(error_terms([("analyser calibration", "error_s", largest.rms)], Tolerances(), sizes))

    def _stored_standards(self) -> list[MeasuredStandards]:
        with StoredRun(self._source) as store:
            calibration = RunCalibration.of(store, store.blocks())
            if calibration is None or calibration.setup.in_analyser or not calibration.standards:
                raise InputError(
                    f"{self._source} holds no finished calibration on the computer. Name another."
                )
            self.simulated = store.simulated()
            return list(calibration.standards.values())

    def _read_standard(self, path: Path) -> SavedNetwork:
        options = ImportOptions()
        content = super().read(path, options)
        network = sheet_network(content, options) if isinstance(content, Sheet) else content
        if not isinstance(network, SavedNetwork):
            raise InputError(f"{path} holds no S-parameters. Name the standard's raw sweep.")
        return _as_raw(network)

    def _corrected(self, network: SavedNetwork) -> SavedNetwork:
        raw = self._raw[network.path] = _as_raw(network)
        standards, count = self._standards_for(raw), raw.s.shape[-1]
        calibrated = tuple(standards.ports)
        ports = self._device_ports or (calibrated if len(calibrated) == count else tuple(range(1, count + 1)))
        if standards.method == "one-port" and not self._device_ports and len(calibrated) == 1:
            ports = calibrated
        one_path = standards.method == "one-path"
        s = on_ports(raw.s, ports)
        if s is None or not standards.model.covers(ports) or (one_path and ports[0] != 1):
            raise InputError(
                f"{raw.path} is a {count}-port, taken to be of analyser {port_names(ports)}, which the "
                f"{standards.method} calibration in {self._source} does not cover. Set its 'device_ports'."
            )
        if one_path and len(ports) == 2:
            self._forward_only.add(raw.path)
            corrected = np.full(s.shape, np.nan, dtype=complex)
            corrected[:, :, 0] = standards.model.enhanced_response(s[:, :, 0])
            return replace(_with_s(raw, corrected), has_gaps=True)
        if not (np.isfinite(s).all() and s.any(axis=0).all()):
            raise InputError(
                f"{raw.path} lacks some of its raw ratios, and '{standards.method}' needs them all. For a "
                "one-path analyser, use the method 'one-path'."
            )
        return _with_s(raw, standards.model.corrected(s, ports))

    def _both_ways(self, forward: SavedNetwork, turned: SavedNetwork) -> SavedNetwork:
        if (standards := self._standards_for(forward)) is not self._standards_for(turned):
            raise InputError(f"{forward.path} and {turned.path} have different frequencies. Save them alike.")
        self._forward_only -= {forward.path, turned.path}
        raw = from_both_ways(forward.s[:, :2, 0], turned.s[:, :2, 0])
        return _with_s(forward, standards.model.corrected(raw, (1, 2)))

    def _standards_for(self, raw: SavedNetwork) -> MeasuredStandards:
        """Return the checked standards at a sweep's frequencies. Error terms turn too fast to be interpolated."""
        key, wanted = raw.frequency.tobytes(), raw.frequency
        for measured in () if key in self._solved else self._measured:
            known = measured.frequencies
            rows = np.rint(np.interp(wanted, known, np.arange(len(known)))).astype(int)
            if np.allclose(known[rows], wanted, rtol=SAME_FREQUENCY):
                sweeps = [replace(sweep, sweeps=sweep.sweeps[:, rows]) for sweep in measured.sweeps]
                self._solved[key] = self._checked(replace(measured, frequencies=wanted, sweeps=sweeps))
                break
        if key not in self._solved:
            raise InputError(
                f"{raw.path} has frequencies, within {format_span(wanted)}, at which the standards of "
                f"{self._source} were not swept. Calibrate with the same sweep."
            )
        return self._solved[key]

    def _checked(self, standards: MeasuredStandards) -> MeasuredStandards:
        try:
            failures = [mistake.check for mistake in mistakes.find_mistakes(standards)]
            own = list(residuals(standards))
        except InputError as error:
            raise InputError(f"{self._source}: {error}") from None
        for check in (*failures, *map(verification_check, own)):
            if check.verdict == "fail":
                raise InputError(
                    f"{self._source}: {check.finding} Check which file is which standard, and the kit's definitions."
                )
        self._residuals += own
        return standards


def _as_raw(network: SavedNetwork) -> SavedNetwork:
    if network.modes or not network.has_phase:
        raise InputError(
            f"{network.path} does not hold single-ended ratios with their phase, as raw sweeps do."
        )
    if not (network.has_gaps or np.isfinite(network.s).all()):
        raise InputError(f"{network.path}: a value is not a finite number. Save the file again.")
    rows, notes = ascending(network.frequency, network.path)
    return replace(
        network, frequency=network.frequency[rows], s=network.s[rows], notes=(*network.notes, *notes)
    )


def _with_s(raw: SavedNetwork, s: ComplexArray) -> SavedNetwork:
    """Return the corrected network. Its reference impedance is the kit's, whatever the raw file says."""
    return replace(raw, s=s, z=np.full(s.shape[-1], SYSTEM_IMPEDANCE), has_gaps=False)
