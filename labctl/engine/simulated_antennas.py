"""The simulated antenna that stands in for each antenna of a dry run."""

from pathlib import Path

import numpy as np

from labctl.campaign.plan.blocks import PlannedStep
from labctl.campaign.store import StoredRun
from labctl.engine.planning import Planning
from labctl.errors import InputError
from labctl.sim.antenna import BUILT_IN, Antenna, load_antenna
from labctl.units import format_frequency

_EVERY_DIRECTION = np.arange(0, 181, 2)[:, None], np.arange(0, 360, 2)
_PART_OF_THE_SPHERE = (
    "its patterns cover only part of the sphere, so its near field is a guess: that of the smoothest whole "
    "patterns through the known points."
)


class SimulatedAntennas:
    """The antennas of a dry run. ``sources`` holds a built-in name or an absolute path by configuration."""

    def __init__(self, sources: dict[str, str], chosen: str | None = None) -> None:
        self.sources = sources
        self._chosen = chosen
        self._finite_distance = False
        self._loaded: dict[str, Antenna] = {}

    @classmethod
    def of_run(cls, store: StoredRun) -> "SimulatedAntennas":
        """Return the antennas that a run has chosen so far: at its start, or since for a script's later steps."""
        about, later = store.about(), store.events("stand-ins")
        return cls(later[-1].detail["sources"] if later else about["stand_ins"], about["antenna"])

    def __call__(self, configuration: str) -> Antenna:
        # Calibration hook-ups belong to no configuration, and any antenna will do for them.
        source = self.sources.get(configuration) or next(iter(self.sources.values()), "single-port")
        if source not in self._loaded:
            self._loaded[source] = load_antenna(source)
        return self._loaded[source]

    def assumptions(self) -> list[str]:
        """Return what had to be assumed of the antennas, in order to simulate them."""
        notes = [(a, note) for a in self._loaded.values() for note in a.notes]
        if self._finite_distance:
            notes += [
                (a, _PART_OF_THE_SPHERE)
                for a in self._loaded.values()
                if a.pattern_band and not a.covers(*_EVERY_DIRECTION).all()
            ]
        return [f"Simulating {Path(antenna.name).name}: {note}" for antenna, note in notes]

    def choose(self, planning: Planning) -> None:
        """Choose an antenna for each planned step, and refuse steps outside its band or its directions."""
        self._finite_distance = not planning.station.station.plane_wave
        described, folder, first = planning.loaded.procedure.antenna, planning.loaded.document.folder, True
        for index, (goal, written) in enumerate(zip(planning.plan.goals, planning.written, strict=True)):
            if (change := written.step.configuration) and change.antenna:
                described, first = change.antenna, first and not self.sources.keys() - {goal.configuration}
            if not (written.step.measurement and written.step.measurement.measures_aut):
                continue
            if goal.configuration not in self.sources:
                named = described.simulated_as and locate(described.simulated_as, folder)
                self.sources[goal.configuration] = (first and self._chosen) or named or _built_in(goal.ports)
            _check_step(planning, index, self(goal.configuration))
        _check_mistakes(planning)


def _check_step(planning: Planning, index: int, antenna: Antenna) -> None:
    goal = planning.plan.goals[index]
    if antenna.ports != goal.ports:
        raise InputError(
            f"{antenna.name} has {antenna.ports} ports, but {planning.loaded.document.name} measures "
            f"{goal.ports}. Choose another antenna or procedure."
        )
    if problem := _band_problem(antenna, goal):
        planning.refuse(index, (goal.kind, "frequencies"), problem)
    if pattern := planning.written[index].step.pattern:
        theta, phi = np.transpose(pattern.directions(planning.station.station))
        if not (covered := antenna.covers(theta, phi)).all():
            at = int(np.argmin(covered))
            problem = f"{antenna.name} has no pattern at theta {theta[at]:g}°, phi {phi[at]:g}°. Ask for less"
            planning.refuse(index, ("pattern", "theta"), problem)


def _check_mistakes(planning: Planning) -> None:
    """Refuse a simulated mistake on a port that no antenna has, since it would seem to go unnoticed."""
    mistakes = planning.station.station.simulation.mistakes
    ports = max([planning.loaded.procedure.antenna.ports, *(goal.ports for goal in planning.plan.goals)])
    named = {"missing_load": mistakes.missing_load or 0, "swapped_ports": max(mistakes.swapped_ports or [0])}
    for key, port in named.items():
        if port > ports:
            raise planning.station.document.error(
                ("simulation", "mistakes", key),
                f"{key} names port {port}, but the antenna has {ports}. Correct it.",
            )


def locate(antenna: str, folder: Path = Path()) -> str:
    """Return a built-in name as it is, and a file's absolute path."""
    return (
        str((folder / antenna).resolve())
        if antenna not in BUILT_IN and (folder / antenna).exists()
        else antenna
    )


def _built_in(ports: int) -> str:
    for name, count in BUILT_IN.items():
        if count == ports:
            return name
    raise InputError(
        f"no built-in antenna has {ports} ports. Import one with 'labctl import', and give it as --antenna."
    )


def _band_problem(antenna: Antenna, goal: PlannedStep) -> str | None:
    what, band = ("patterns", antenna.pattern_band) if goal.theta else ("S-parameters", antenna.s_band)
    if band is None:
        return f"the simulated antenna {antenna.name} has no {what}. Import those too, or drop this step"
    outside = [f for f in goal.frequencies if not band[0] * (1 - 1e-9) <= f <= band[1] * (1 + 1e-9)]
    if not outside:
        return None
    return (
        f"{format_frequency(outside[0])} is out of range: the simulated antenna {antenna.name} has {what} from "
        f"{format_frequency(band[0])} to {format_frequency(band[1])}"
    )
