"""An earlier run's path calibration, for a new run on the same station."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from labctl.api.stations import LoadedStation
from labctl.campaign.blocks import CALIBRATION, Block
from labctl.campaign.store import Store
from labctl.campaign.stored import StoredRun
from labctl.errors import InputError
from labctl.units import format_duration, format_frequency


def signal_paths(loaded: LoadedStation) -> dict[str, Any]:
    """Return those of a station's settings on which a path calibration depends."""
    station = loaded.station
    return {
        "distance": station.distance,
        "geometry": station.geometry,
        "probe": station.probe.vna_port,
        "switch": [list(station.cable_ports), list(station.antenna_routes), list(station.probe_routes or ())],
        "axes": {name: [axis.sign, axis.offset] for name, axis in station.axes.items()},
        "reference": [[list(row) for row in loaded.reference_gain], list(station.reference.offset or ())],
        "drivers": {role: box.driver for role, box in station.instruments.items()},
        "addresses": {role: box.address for role, box in station.instruments.items()},
        "simulation": station.simulation.model_dump(mode="json") if station.simulated else None,
    }


def _covered(blocks: Iterable[Block]) -> Iterator[tuple[Any, ...]]:
    for block in blocks:
        cables = {cable for state in block.states for cable in state.cables}
        parts: list[object] = [end for _, end in block.hookup.leads]
        parts = parts or [(cable, len(block.poses) > 2) for cable in cables]
        yield from ((block.purpose, block.stimulus.frequencies, part) for part in parts)


def _refusal(folder: Path, reason: str) -> InputError:
    return InputError(f"the calibration of {folder} cannot be reused: {reason}. Run without --calibration.")


def check_covered(stored: Iterable[Block], needed: Iterable[Block], folder: Path) -> None:
    """Raise unless the blocks stored in ``folder`` hold every calibration that is needed."""
    have = set(_covered(stored))
    for purpose, frequencies, _ in (item for item in _covered(needed) if item not in have):
        low, high = format_frequency(frequencies[0]), format_frequency(frequencies[-1])
        swept = f"these {len(frequencies)} frequencies from {low} to {high}"
        if purpose != "sense":
            raise _refusal(folder, f"it lacks the {purpose} measurement of a cable or load at {swept}")


class EarlierCalibration:
    """Raises InputError unless the run in ``folder`` holds a calibration that is fit for this station now."""

    def __init__(self, folder: Path, loaded: LoadedStation, *, compare_addresses: bool = True) -> None:
        self._folder = folder
        with StoredRun(folder) as store:
            about, done = store.about(), store.done()
            wanted = [(at, block) for at, block in enumerate(store.blocks()) if block.purpose in CALIBRATION]
            if not any(block.purpose == "reference" for _, block in wanted) or any(
                at not in done for at, _ in wanted
            ):
                raise _refusal(folder, "it has no finished path calibration")
            if any(
                set(e.detail["blocks"]) & {at for at, _ in wanted} or not e.detail["blocks"]
                for e in store.open_failures()
            ):
                raise _refusal(folder, "its calibration failed a health check")
            self._blocks = [(block, store.points(at)) for at, block in wanted]
            self.instruments: dict[str, str] = store.events("started")[0].detail["instruments"]
            self.ended = store.last_time()
        self.epoch: float = about["epoch"]
        ignored = () if compare_addresses else ("addresses", "simulation")
        for key, value in signal_paths(loaded).items():
            if key not in ignored and about["signal_paths"].get(key) != value:
                raise _refusal(folder, f"its station differs from this one in '{key}'")
        self.age = max(time.time() - min(points[0].start for _, points in self._blocks), 0.0)
        if self.age > (limit := loaded.station.calibration_valid_for):
            raise _refusal(
                folder,
                f"it is {format_duration(self.age)} old, and 'calibration_valid_for' is {format_duration(limit)}",
            )

    def check_covers(self, needed: Iterable[Block]) -> None:
        check_covered((block for block, _ in self._blocks), needed, self._folder)

    def copy_to(self, store: Store) -> None:
        """Make it the first blocks of a new run, which then needs no other folder."""
        store.extend_plan(
            [],
            [replace(block, step=0, checkpoint=False) for block, _ in self._blocks],
            [0.0] * len(self._blocks),
        )
        for index, (_, points) in enumerate(self._blocks):
            for point in points:
                store.add_point(replace(point, block=index))
        name, age = self._folder.resolve().name, format_duration(self.age)
        text = f"The path calibration is that of the run '{name}', which was then {age} old."
        store.add_event(time.time(), "note", text=text)
