"""A case: a station, a procedure, the antennas that it measures, and how it is run."""

import random
from dataclasses import dataclass, field

import numpy as np

from tests.generator.antennas import SPEED_OF_LIGHT, Antenna


@dataclass
class Configuration:
    """An antenna as it is mounted, and the steps that measure it."""

    name: str
    antenna: Antenna
    steps: list = field(default_factory=list)

    def of_kind(self, kind):
        return [step[kind] for step in self.steps if kind in step]


@dataclass
class Case:
    """The options fill this in, one after another. All numbers are in base units."""

    seed: int
    station: dict = field(default_factory=lambda: {"simulation": {}, "tolerances": {}, "corrections": {}})
    declared: dict = field(default_factory=dict)
    """The procedure's ``antenna``."""
    recipe: dict = field(default_factory=dict)
    configurations: list[Configuration] = field(default_factory=list)
    bands: tuple[float, ...] = ()
    """The centre of each of the antenna's bands."""
    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Where the antenna is meant to be, from the centre of rotation."""
    earlier_steps: list = field(default_factory=list)
    """The steps of an earlier run, whose calibration is reused."""
    interrupt_after: int | None = None
    """The number of points after which Ctrl-C is pressed."""
    may_fail: set[str] = field(default_factory=set)
    """The health checks that have a true reason to fail."""
    mistake: bool = False
    """Whether the operator makes a mistake, so that any check may fail or stop the run."""
    drawn: list[tuple[str, object]] = field(default_factory=list)
    _counts: dict = field(default_factory=dict)

    def _random(self, name):
        # Each name has its own stream, so a new option leaves the other draws of every seed as they were.
        self._counts[name] = self._counts.get(name, 0) + 1
        return random.Random(f"{self.seed} {name} {self._counts[name]}")

    def pick(self, name, choices):
        """Draw from a list, or from a mapping of choices to weights, and record the choice."""
        weights = list(choices.values()) if isinstance(choices, dict) else None
        (choice,) = self._random(name).choices(list(choices), weights)
        self.drawn.append((name, choice))
        return choice

    def chance(self, name, probability):
        """Draw whether an option is used, and record it if so."""
        if used := self._random(name).random() < probability:
            self.drawn.append((name, True))
        return used

    def between(self, name, low, high):
        return float(f"{self._random(name).uniform(low, high):.3g}")

    def chose(self, name):
        """Return the latest choice for an option, or None."""
        return dict(self.drawn).get(name)

    def of_kind(self, kind):
        """Return the keys of every step of one kind."""
        return [keys for configuration in self.configurations for keys in configuration.of_kind(kind)]

    def applies(self, correction):
        """Return whether the station measures a correction and the recipe applies it."""
        chosen = self.recipe.get("corrections", "auto")
        return bool(self.station["corrections"].get(correction)) and (
            chosen == "auto" or correction in chosen
        )

    @property
    def antenna(self):
        return self.configurations[0].antenna

    @property
    def ports(self):
        return len(self.antenna.ports)

    @property
    def wavelength(self):
        """In the highest band."""
        return SPEED_OF_LIGHT / self.bands[-1]

    @property
    def radius(self):
        """The radius about the centre of rotation that contains every antenna."""
        return max(each.antenna.moved(np.array(self.offset)).radius for each in self.configurations)

    @property
    def has_reference(self):
        return self.station.get("reference") != "none"

    @property
    def frequency_step(self):
        """About 2 % of the frequency. Every frequency of a case is a multiple of 10 MHz."""
        return 20e6 * round(self.bands[0] / 1e9)


def span(start, stop, step):
    return {"start": start, "stop": stop, "step": step}


def values(given):
    """Return the frequencies or angles that a step's key stands for."""
    if isinstance(given, dict):
        return np.arange(given["start"], given["stop"] + given["step"] / 2, given["step"], dtype=float)
    return np.atleast_1d(given).astype(float)
