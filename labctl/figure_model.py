"""What the table in :mod:`labctl.figures` can say about a figure of merit."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum, Flag, auto
from typing import TYPE_CHECKING, Literal

from labctl.needs import Need

if TYPE_CHECKING:
    from labctl.physics.uncertainty.figure_errors import FigureErrors, Response

COVERAGE = 2.0
"""Every band, every ± and every bound is this many standard deviations."""
FREQUENCY_DIMENSIONS = ("frequency", "sweep_frequency", "gain_frequency", "efficiency_frequency")
Colours = Literal["viridis", "inferno", "cividis", "twilight"]
"""The colour maps, which are all perceptually uniform."""


@dataclass(frozen=True)
class Unit:
    """The unit in which people read a figure, and how that follows from the stored value."""

    symbol: str
    stored: str = "1"
    """The ``units`` attribute of the variable."""
    column: str = ""
    """The end of an exported column's title."""
    kind: str = ""
    """The key of :data:`labctl.units.UNITS` that has the other units in which a limit may be given."""
    _: KW_ONLY
    factor: float = 1.0
    """The value shown over the value stored."""
    is_level: bool = False
    """Whether a stored power ratio is shown, and limited, in decibels."""
    is_gain: bool = False
    """Whether the level is absolute, and not a ratio of two parts of a pattern."""
    is_fraction: bool = False
    """Whether the figure is a share of some power, which may be given as a number, in per cent or in dB."""
    min_span: float = 0.0
    """The minimum span of an axis, so that noise on a constant does not look like a trend."""


class Owner(Enum):
    """What a figure describes. That decides the names of its variables."""

    PATTERN = auto()
    """Each port's and each mode's pattern: ``NAME_se`` and ``NAME_mm``."""
    NETWORK = auto()
    """Each port's and each mode's S-parameters, with the same endings."""
    AMPLIFIER = auto()
    """Each mode with its amplifier: ``NAME``."""
    BEAM = auto()
    """Any beam: ``NAME``, ``subset_NAME`` and ``beam_NAME``."""
    BEAMFORMER = auto()
    """The beams that are formed anew for each direction: ``NAME`` and ``subset_NAME``."""
    POLARIMETER = auto()
    """The polarimeter's pairs of beams: ``NAME``."""
    ANTENNA = auto()
    """Each antenna of a ``gain`` step: ``NAME``, which is measured and not added by processing."""


class Shown(Flag):
    """Where the report shows a figure. The tables are of ports or modes, and a map has sections of its own."""

    NOWHERE = 0
    PLOT = auto()
    """Against frequency, under "Figures of merit"."""
    GAIN_PLOT = auto()
    """Against frequency, with the gain."""
    PATTERN_TABLE = auto()
    POLARISATION_TABLE = auto()
    MOUNTING_TABLE = auto()
    """With the other figures of the antenna as it stands in service."""
    FREQUENCY_TABLE = auto()
    """Also in the table that has a row for each frequency."""
    IF_ROTATING = auto()
    """Only for circular or elliptical polarisation."""


class Evenly(Enum):
    """The quantity whose error is the same to both sides. It gives the ends of a figure's uncertainty."""

    VALUE = auto()
    AMPLITUDE = auto()
    """The figure's square root."""
    INVERSE_AMPLITUDE = auto()
    """The inverse square root of a ratio that has a weak field in its denominator."""
    IMPURITY = auto()
    """The inverse square root of a ratio that cannot be below 1, such as an axial ratio."""


class WeakField(Enum):
    """The weak field that a figure measures, which noise can hide."""

    NULL = auto()
    """The whole field in a direction away from the peak."""
    MINOR_AXIS = auto()
    CROSS_POLAR = auto()
    OTHER_HAND = auto()


@dataclass(frozen=True)
class Bound:
    """What is still known of a figure whose weak field is below the noise."""

    weak_field: WeakField
    is_minimum: bool = False
    """Whether the weak field is in the denominator, so that the figure is at least its bound."""


@dataclass(frozen=True)
class Rule:
    """How a recipe's limit on a figure is read. Its numbers are in dB for a level, and else as stored."""

    direction: Literal["at least", "at most"]
    """What a single number means."""
    description: str
    """The key's entry in the JSON Schema."""
    above: float = -200
    up_to: float = math.inf
    choices: Mapping[str, float] = field(default_factory=dict)
    """For a figure that is limited to one of several words: each word's stored value."""


@dataclass(frozen=True)
class Figure:
    """One figure of merit. The defaults suit one number for each pattern at each frequency."""

    label: str
    """Its name inside a sentence."""
    unit: Unit
    needs: Need
    rule: Rule | None = None
    """None if a recipe cannot limit it."""
    owner: Owner = Owner.PATTERN
    dimensions: str = "frequency mode"
    """Separated by spaces. ``mode`` becomes ``port`` for the ports."""
    _: KW_ONLY
    needs_receiver: bool = False
    """Whether it depends on the recipe's amplifiers."""
    needs_mounting: bool = False
    """Whether it depends on how the antenna stands in service."""
    over_cone: bool = False
    """Whether a limit with a ``scan_angle`` holds in every direction of that cone, and not only at the peak."""
    has_own_stage: bool = False
    """Whether a pattern's figure comes from a stage of its own, which runs only where it is wanted."""
    is_stored: bool = True
    """False if it is read off the S-parameters wherever it is wanted."""
    uncertainty: "bool | Callable[[FigureErrors], Sequence[Response]]" = False
    """True if its stage stores one. A pattern's figure gives the responses of its factors instead, or one per cut."""
    errs_evenly: Evenly = Evenly.VALUE
    bound: Bound | None = None
    is_searched: bool = False
    """Whether it is the worst of many directions, so that one which was not measured could be worse."""
    at_peak: bool = False
    """Whether it is taken in the direction of the peak."""
    why_missing: str = ""
    """The reason for a NaN, where the data meets its needs."""
    short_label: str = ""
    """Its name in the title of a limit, if that is not ``label``."""
    long_name: str = ""
    """The ``long_name`` attribute of the variable, if that is not ``label``."""
    note: str = ""
    """The subtitle of its plot. It may have keys of the recipe's ``figures`` in braces."""
    shown: Shown = Shown.PLOT | Shown.PATTERN_TABLE
    span: float = math.inf
    """How far below the highest value a plot reaches."""
    decimals: int = 1
    """In a table, for a value that has no uncertainty."""
    colours: Colours = "viridis"

    @property
    def dims(self) -> tuple[str, ...]:
        """The dimensions, in the order stored."""
        return tuple(self.dimensions.split())

    @property
    def frequency_dimension(self) -> str | None:
        """The frequencies that it runs along, or None if it is found over the whole sweep."""
        return next((dim for dim in self.dims if dim in FREQUENCY_DIMENSIONS), None)

    @property
    def is_map(self) -> bool:
        """Whether it has a value in each direction. A limit then holds inside a scan angle."""
        return "theta" in self.dims

    @property
    def is_per_mode(self) -> bool:
        """Whether each mode has its own value."""
        return "mode" in self.dims or self.is_per_pair

    @property
    def is_per_pair(self) -> bool:
        """Whether each pair of modes has a value. A mode's own is then the maximum with any other."""
        return "mode_in" in self.dims

    @property
    def is_per_cut(self) -> bool:
        """Whether each principal cut has a value."""
        return "cut" in self.dims

    def variable(self, name: str, kind: str = "mm") -> str:
        """Return the variable that holds the figure ``name`` for the modes, or with ``se`` for the ports."""
        return f"{name}_{kind}" if self.owner in (Owner.PATTERN, Owner.NETWORK) else name
