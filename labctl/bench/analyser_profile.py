"""What a small analyser can do, as far as that is known before it is connected."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from labctl.bench.station import Vna
from labctl.plugins import load_plugin
from labctl.units import format_frequency


@dataclass(frozen=True)
class AnalyserProfile:
    """The limits of a family of two-port analysers that take only linear sweeps, at times that are not known."""

    address: str
    """How to describe its address in a new station file."""
    lowest_frequency: float
    highest_frequencies: tuple[float, ...]
    """Those of the family's models, ascending."""
    powers: tuple[float, ...]
    """The source levels in dBm, from the lowest."""
    power_note: str
    """The same in words."""
    usual_power: float
    usual_bandwidths: tuple[tuple[float, float], ...]
    """Ascending frequencies, each with an IF bandwidth that suits patterns up to there on a short range."""
    point_seconds: Callable[[float, int], float]
    """The time for one frequency, given the IF bandwidth and the number of parameters."""
    sweep_overhead: float
    """The seconds that each linear sweep adds."""
    noisy_above: float = inf
    """The frequency beyond which little dynamic range is left."""

    def sweep_seconds(self, points: int, parameters: int, if_bandwidth: float) -> float:
        """Return the time of one linear sweep, with the extra point that leads it in."""
        return (points + 1) * self.point_seconds(if_bandwidth, parameters) + self.sweep_overhead

    def power_problem(self, power_dbm: float) -> str | None:
        """Return why the source cannot be set to this level, if it cannot."""
        if power_dbm in self.powers:
            return None
        nearest = min(self.powers, key=lambda power: abs(power - power_dbm))
        return f"has no power of {power_dbm:g} dBm ({self.power_note}). Use {nearest:g} dBm"

    def station_problems(self, vna: Vna) -> list[str]:
        """Return what the analyser lacks of the station's entry, each with its cure."""
        low, high = self.lowest_frequency, self.highest_frequencies[-1]
        problems = []
        if vna.ports != 2:
            problems.append("has two ports. Set 'ports: 2'")
        if vna.band[0] < low or vna.band[1] > high:
            problems.append(
                f"covers {format_frequency(low)} to {format_frequency(high)} at most. Set 'band' within that"
            )
        if problem := self.power_problem(vna.power):
            problems.append(problem)
        if vna.calibration:
            problems.append("is calibrated on the computer, so nothing is recalled. Remove 'calibration'")
        if vna.options:
            problems.append("has no options. Remove 'options'")
        return problems


def analyser_profile(driver: str) -> AnalyserProfile | None:
    """Return a driver's profile, or None for a laboratory analyser."""
    profile = getattr(load_plugin("drivers", driver), "profile", None)
    return profile if isinstance(profile, AnalyserProfile) else None
