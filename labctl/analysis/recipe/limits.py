"""A recipe's limits. Each figure of merit is one field, whose ``Rule`` says how it is read and judged."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, GetCoreSchemaHandler, WithJsonSchema, model_validator
from pydantic_core import CoreSchema, core_schema

from labctl.analysis.recipe.sections import Names, Polar
from labctl.config.model import AnyCase, Frequency, Settings, WrongKey
from labctl.units import parse_quantity

HANDS = {"right": 1, "left": -1, "linear": 0}
_KINDS = {"dB": "level", "dBi": "level", "°": "angle", "K": "temperature", "Hz": "frequency"}

Bound = float | tuple[float, float] | None
"""One bound, in the figure's natural direction, or both as (minimum, maximum)."""


@dataclass(frozen=True)
class Rule:
    """How a limit on one figure of merit is read and judged."""

    direction: Literal["at least", "at most"]
    unit: str
    above: float = -200
    up_to: float = math.inf
    per_mode: bool = True
    """Whether each mode has its own value."""
    directional: bool = False
    """Whether the figure is a map, which is judged inside a scan angle."""
    needs_receiver: bool = False

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self._read)

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: Any) -> dict[str, Any]:
        return {"type": ["number", "string", "array", "null"]}

    def _read(self, value: object) -> Bound:
        if not isinstance(value, list | tuple):
            return None if value is None else self._number(value)
        if len(value) != 2 or (low := self._number(value[0])) > (high := self._number(value[1])):
            raise ValueError("give one bound, or the minimum and then the maximum as a list of two")
        return low, high

    def _number(self, value: object) -> float:
        number = parse_quantity(value, _KINDS[self.unit]) if self.unit in _KINDS else self._plain(value)
        up_to = min(self.up_to, 200) if self.unit.startswith("dB") else self.up_to
        if not self.above < number <= up_to:
            ceiling = f" and at most {up_to:g}" if up_to < math.inf else ""
            raise ValueError(f"'{value}' is out of range. Give a value greater than {self.above:g}{ceiling}")
        return number

    def _plain(self, value: object) -> float:
        text = str(value).strip().removesuffix(self.unit).removesuffix(":1")
        try:
            number = float(text.removesuffix("%")) / (100 if text.endswith("%") and self.up_to == 1 else 1)
        except ValueError:
            number = math.nan
        if not math.isfinite(number) or (text.endswith("%") and self.up_to != 1):
            raise ValueError(f"'{value}' is not a plain number. Give it without a unit")
        return number


def _as_band(value: Any) -> Any:
    pair = isinstance(value, list | tuple) and len(value) == 2
    return {"start": value[0], "stop": value[1]} if pair else value


class Band(Settings):
    """A frequency band, including ``start`` and ``stop``."""

    start: Frequency
    stop: Frequency

    @model_validator(mode="after")
    def _ascending(self) -> Self:
        if self.stop < self.start:
            raise ValueError("the band stops below its start. Swap the two")
        return self


def _of_receiver(direction: Literal["at least", "at most"], unit: str, *, directional: bool = False) -> Rule:
    return Rule(direction, unit, -200 if unit == "dB" else 0, math.inf, False, directional, True)


class Limit(Settings):
    """A pass/fail requirement on one quantity, optionally for some modes, a band and a scan angle."""

    name: str | None = None
    """The limit's title in results. The default describes the requirement."""
    return_loss: Annotated[Bound, Rule("at least", "dB", 0)] = None
    """The minimum return loss of each mode, as a positive number of dB."""
    vswr: Annotated[Bound, Rule("at most", "", 1)] = None
    """The maximum voltage standing-wave ratio of each mode."""
    isolation: Annotated[Bound, Rule("at least", "dB", 0)] = None
    """The minimum isolation of each mode from all others, as a positive number of dB."""
    bandwidth: Annotated[Bound, Rule("at least", "Hz", 0)] = None
    """The minimum matched bandwidth of each mode."""
    peak_gain: Annotated[Bound, Rule("at least", "dBi")] = None
    """The minimum peak realised gain of each mode, in dBi."""
    right_hand_gain: Annotated[Bound, Rule("at least", "dBi")] = None
    """The minimum right-hand circular gain at each mode's peak, in dBi."""
    left_hand_gain: Annotated[Bound, Rule("at least", "dBi")] = None
    """The minimum left-hand circular gain at each mode's peak, in dBi."""
    directivity: Annotated[Bound, Rule("at least", "dBi")] = None
    """The minimum directivity of each mode, in dBi."""
    efficiency: Annotated[Bound, Rule("at least", "", 0, 1)] = None
    """The minimum total efficiency of each mode, as a fraction or with %."""
    radiation_efficiency: Annotated[Bound, Rule("at least", "", 0, 1)] = None
    """The minimum radiation efficiency of each mode, as a fraction or with %."""
    beamwidth: Annotated[Bound, Rule("at most", "°", 0, 360)] = None
    """The maximum half-power beamwidth of each mode, in degrees."""
    front_to_back: Annotated[Bound, Rule("at least", "dB")] = None
    """The minimum front-to-back ratio of each mode, in dB."""
    side_lobe_level: Annotated[Bound, Rule("at most", "dB", up_to=0)] = None
    """The maximum side-lobe level of each mode, as a negative number of dB."""
    cross_polar_level: Annotated[Bound, Rule("at most", "dB", up_to=0)] = None
    """The maximum cross-polar level in each mode's main lobe, as a negative number of dB."""
    axial_ratio: Annotated[Bound, Rule("at most", "dB", 0)] = None
    """The maximum axial ratio at each mode's peak, in dB."""
    handedness: Annotated[Literal["right", "left", "linear"], AnyCase] | None = None
    """The direction of rotation that each mode must have at its peak."""
    envelope_correlation: Annotated[Bound, Rule("at most", "", 0, 1)] = None
    """The maximum envelope correlation of each mode with any other."""
    mode_noise_temperature: Annotated[Bound, Rule("at most", "K", 0, needs_receiver=True)] = None
    """The maximum receiver noise temperature of each mode used alone, in kelvin."""
    antenna_gain: Annotated[Bound, Rule("at least", "dBi", per_mode=False)] = None
    """The minimum boresight gain of each antenna of a ``gain`` step, in dBi."""
    gain: Annotated[Bound, Rule("at least", "dBi", per_mode=False, directional=True)] = None
    """The minimum gain in dBi inside the scan angle: of the maximum-gain beam, or realised by each of ``modes``."""
    field_of_view: Annotated[Bound, Rule("at least", "sr", 0, per_mode=False)] = None
    """The minimum field of view of the maximum-gain beam, in steradians."""
    gain_spread: Annotated[Bound, Rule("at most", "dB", 0, per_mode=False)] = None
    """The maximum spread of the maximum-gain beam's gain inside ``figures.scan_angle``, in dB."""
    sensitivity: Annotated[Bound, _of_receiver("at least", "m²/K", directional=True)] = None
    """The minimum sensitivity of the maximum-SNR beam inside the scan angle, in m²/K."""
    noise_temperature: Annotated[Bound, _of_receiver("at most", "K", directional=True)] = None
    """The maximum noise temperature of the maximum-SNR beam inside the scan angle, in kelvin."""
    sensitivity_spread: Annotated[Bound, _of_receiver("at most", "dB")] = None
    """The maximum spread of the maximum-SNR beam's sensitivity inside ``figures.scan_angle``, in dB."""
    survey_speed: Annotated[Bound, _of_receiver("at least", "m⁴·sr/K²")] = None
    """The minimum survey speed of the maximum-SNR beam, in m⁴·sr/K²."""
    ixr: Annotated[Bound, _of_receiver("at least", "dB", directional=True)] = None
    """The minimum intrinsic cross-polarisation ratio (IXR) inside the scan angle, in dB."""
    ixr_angle: Annotated[Bound, _of_receiver("at least", "°")] = None
    """The minimum angle from the zenith out to which IXR stays above ``figures.ixr``, in degrees."""
    xpd: Annotated[Bound, _of_receiver("at least", "dB", directional=True)] = None
    """The minimum cross-polar discrimination of the polarimeter inside the scan angle, in dB."""
    xpi: Annotated[Bound, _of_receiver("at least", "dB", directional=True)] = None
    """The minimum cross-polar isolation of the polarimeter inside the scan angle, in dB."""
    modes: Names | None = None
    """The modes that the limit applies to. The default is all modes."""
    band: Annotated[Band, BeforeValidator(_as_band), WithJsonSchema({"type": ["array", "object"]})] | None = (
        None
    )
    """The frequency band [start, stop] that the limit applies to. The default is all frequencies."""
    scan_angle: Polar | None = None
    """The maximum angle from the zenith, in degrees. The default is ``figures.scan_angle``."""
    cut: Annotated[Literal["xz", "yz", "xy", "peak"], AnyCase] | None = None
    """The cut of a limit on ``beamwidth``. The default is xz and yz, or the others if neither has a width."""

    @model_validator(mode="after")
    def _one_quantity(self) -> Self:
        if sum(getattr(self, key) is not None for key in RULES) != 1:
            raise ValueError(f"give each limit exactly one of {', '.join(RULES)}")
        quantity = self.quantity
        if self.modes and not self.rule.per_mode and quantity != "gain":
            raise WrongKey("modes", f"{quantity} belongs to all modes together. Remove 'modes'")
        if self.scan_angle is not None and not self.rule.directional:
            raise WrongKey("scan_angle", f"{quantity} has no direction. Remove 'scan_angle'")
        if self.cut and quantity != "beamwidth":
            raise WrongKey("cut", f"{quantity} does not belong to a cut. Remove 'cut'")
        if self.band and quantity == "bandwidth":
            raise WrongKey("band", "bandwidth is found over the whole sweep. Remove 'band'")
        return self

    @property
    def quantity(self) -> str:
        """The key of the quantity that is limited."""
        return next(key for key in RULES if getattr(self, key) is not None)

    @property
    def rule(self) -> Rule:
        """How the quantity is judged."""
        return RULES[self.quantity]

    @property
    def needs_receiver(self) -> bool:
        """Whether the quantity depends on the amplifiers."""
        return self.rule.needs_receiver

    @property
    def bounds(self) -> tuple[float, float]:
        """The minimum and the maximum in the rule's unit, of which one may be infinite."""
        if self.handedness:
            return HANDS[self.handedness], HANDS[self.handedness]
        bound = getattr(self, self.quantity)
        if isinstance(bound, tuple):
            return bound[0], bound[1]
        return (bound, math.inf) if self.rule.direction == "at least" else (-math.inf, bound)


RULES = {
    key: rule
    for key, field in Limit.model_fields.items()
    for rule in field.metadata
    if isinstance(rule, Rule)
} | {"handedness": Rule("at least", "")}
