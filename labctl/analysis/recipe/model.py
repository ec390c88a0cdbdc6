"""The recipe model, and its validation against an antenna's ports and frequencies."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, WithJsonSchema, model_validator

from labctl.analysis.recipe.data_files import check_amplifiers, check_brightness, check_fixtures
from labctl.analysis.recipe.gate_and_turns import GateSettings, Turns
from labctl.analysis.recipe.limits import Limit
from labctl.analysis.recipe.near_field import GridStep, NearField
from labctl.analysis.recipe.report import Report
from labctl.analysis.recipe.sections import (
    Amplifier,
    ArrayModes,
    Beam,
    Brightness,
    Environment,
    Extensions,
    Figures,
    Fixtures,
    Names,
    OwnModes,
    PhaseReference,
    Symmetry,
)
from labctl.analysis.recipe.service import CoPolar, Mounting
from labctl.analysis.recipe.values import File, SurveyFolder, by_shape
from labctl.config.model import (
    Angle,
    AnyCase,
    Duration,
    OneOrMore,
    Resistance,
    Settings,
    WrongKey,
    errors_at_key,
)
from labctl.config.tolerances import ArchiveTolerances
from labctl.corrections import CORRECTIONS
from labctl.errors import suggest
from labctl.physics.network.modes import MODE_SETS, ModeSet, ports_as_modes, repeated

Ohms = Annotated[Resistance, Field(gt=0)]
Impedances = Annotated[tuple[Ohms, ...], OneOrMore, WithJsonSchema({"type": ["number", "string", "array"]})]
if TYPE_CHECKING:
    Correction = str
else:
    Correction = Annotated[Literal[tuple(CORRECTIONS)], AnyCase]
Corrections = Annotated[
    Annotated[Literal["auto", "none"], AnyCase, Tag("<word>")]
    | Annotated[tuple[Correction, ...], Tag("<list>")],
    by_shape("auto, none or a list of corrections"),
]


def _kind_of_modes(value: object) -> str | None:
    if isinstance(value, dict):
        return "<array>" if "each" in (str(key).strip().lower() for key in value) else "<mapping>"
    tags: dict[type, str] = {str: "<word>", OwnModes: "<mapping>", ArrayModes: "<array>"}
    return tags.get(type(value))


Modes = Annotated[
    Annotated[Literal["dual", "quad"], AnyCase, Tag("<word>")]
    | Annotated[OwnModes, Tag("<mapping>")]
    | Annotated[ArrayModes, Tag("<array>")],
    Discriminator(
        _kind_of_modes,
        custom_error_type="shape",
        custom_error_message="Give dual, quad, {each: quad}, or a mapping with 'names' and 'voltage'",
    ),
]
Receiver = Annotated[
    Annotated[Amplifier, Tag("<mapping>")] | Annotated[tuple[Amplifier, ...], Tag("<list>")],
    by_shape("an amplifier such as {file: lna.s2p}, or a list with one for each port"),
]
Basis = Annotated[
    Literal["ludwig3", "theta-phi", "circular"],
    BeforeValidator(lambda v: "ludwig3" if v is True else str(v).lower().replace(" ", "").replace("_", "-")),
]


class Recipe(Settings):
    """The settings that turn single-ended data into modal S-parameters, patterns and beams.

    The fields are the keys of a recipe file, and all are optional. A quantity is a number in its default unit
    or a string with a unit, such as "1.1 GHz". In Python, pass the keys as arguments, as in
    ``Recipe(modes="quad", receiver={"file": "lna.s2p"})``. A recipe is immutable, and an unknown key or an
    invalid value raises ``pydantic.ValidationError``.
    """

    format_version: Literal[1] = 1
    """The version of the recipe format."""
    modes: Modes | None = None
    """The mode definitions: ``dual``, ``quad``, a mode matrix, or ``{each: quad}``. By default, the ports."""
    mode_impedances: tuple[Ohms, ...] | None = None
    """The reference impedance of each mode, in ohms. The default is that of uncoupled feed lines."""
    from_modes: Impedances | None = None
    """Treat the input as a solver's modal data, and convert it to ports of these impedances, in ohms."""
    port_extension: Extensions | None = None
    """A matched line to de-embed from every port, or a list with one for each port."""
    fixtures: Fixtures | None = None
    """A two-port Touchstone file to de-embed from every port, or one for each. Port 2 faces the antenna."""
    near_field: NearField | None = None
    """The range on which the patterns were measured, so that they are transformed to the far field."""
    survey: SurveyFolder | None = None
    """The folder of a survey of the chamber, whose room is taken out. It replaces gating and ``near_field``."""
    grid_step: GridStep | None = None
    """The step in theta and phi, in degrees, of a finer grid for the patterns and all that follows from them."""
    phase_reference: PhaseReference | None = None
    """The origin [x, y, z] of the patterns' phase, in metres, or ``fitted`` for the phase centre."""
    elevation_mask: Annotated[Angle, Field(ge=-90, lt=90)] | None = None
    """The elevation above the xy plane, in degrees, below which the fit of the phase centre ignores the pattern."""
    reference_group_delay: Annotated[Duration, Field(ge=-1e-4, le=1e-4)] | None = None
    """The reference antenna's own group delay, in seconds. Without it, a run's is relative to that antenna's."""
    mounting: Mounting | None = None
    """How the antenna stands in service, as in {forward: z, up: y}. It adds tilt and the figures of a sector."""
    co_polar: CoPolar = None
    """The wanted polarisation, or a list with one for each mode. By default it is fitted to each pattern."""
    symmetry: Symmetry | None = None
    """The symmetry that the antenna should have, for a health check."""
    receiver: Receiver | None = None
    """The amplifier on every port, or a list with one for each port."""
    environment: Environment | None = None
    """External noise: the brightness of sky and ground, and the antenna's physical temperature."""
    infinite_ground: bool = False
    """Whether the antenna is on an infinite ground plane, so that nothing radiates beyond theta = 90°."""
    polarimeter: Basis | None = None
    """Store the beam pairs, Jones matrices, XPD and XPI in this polarisation basis."""
    subsets: dict[str, Names] | None = None
    """Named groups of modes, each beamformed on its own."""
    beams: dict[str, Beam] | None = None
    """Named beams with fixed weights."""
    active_reflection: bool = False
    """Store the map of the beamformers' active reflection coefficients. ``beams`` turns this on too."""
    figures: Figures = Field(default_factory=lambda: Figures.model_construct())
    """The thresholds and the scan angle that define the figures of merit."""
    limits: tuple[Limit, ...] | None = None
    """Pass/fail requirements on the result."""
    decision: Annotated[Literal["simple", "guarded"], AnyCase] = "simple"
    """The decision rule. ``guarded`` leaves a limit undecided within two standard deviations of the result."""
    report: Report | None = None
    """What the reports show, such as ``{sections: [cuts, gain]}``."""
    corrections: Corrections = "auto"
    """The corrections to apply: ``auto``, ``none`` or a list. For a data set, ``auto`` is those with a key here."""
    gate: GateSettings | None = None
    """A time gate that takes the place of the automatic one."""
    tolerances: ArchiveTolerances | None = None
    """The residual errors of an archive's range, with the station's keys, for its uncertainty budget."""
    rotate: Turns | None = None
    """Right-handed turns of the patterns about the fixed axes, in order, from the axes that they were measured in."""
    kit: File | None = None
    """A kit file that takes the place of the one stored with a run, for correcting its raw sweeps again."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.receiver is None:
            for key in self._keys_needing_receiver():
                raise WrongKey(key, f"'{key}' needs the amplifiers' noise. Add 'receiver'")
        if self.gate and self.corrections != "auto" and "gating" not in self.corrections:
            raise WrongKey("gate", "'corrections' leaves gating out. Add 'gating' to it, or leave 'gate' out")
        if self.from_modes is not None and self.modes is None:
            raise WrongKey("from_modes", "'from_modes' must know which modes the input holds. Add 'modes'")
        for limit in self.limits or ():
            if limit.figure.needs_mounting and self.mounting is None:
                problem = f"the limit on '{limit.quantity}' must know how the antenna stands in service"
                raise WrongKey("limits", f"{problem}. Add 'mounting', as in {{forward: z, up: y}}")
        chosen = self.co_polar if isinstance(self.co_polar, tuple) else (self.co_polar,)
        if self.mounting is None and {"vertical", "horizontal"} & set(chosen):
            raise WrongKey("co_polar", "vertical and horizontal need an upward axis. Add 'mounting'")
        if isinstance(self.modes, str | OwnModes):
            self._check_counts(len(self.mode_set(0).names))
        return self

    @property
    def named_corrections(self) -> tuple[str, ...]:
        """The corrections that the recipe lists, or asks for through 'gate'."""
        listed = () if isinstance(self.corrections, str) else self.corrections
        return ("gating",) if self.gate and not listed else listed

    def _keys_needing_receiver(self) -> Iterator[str]:
        yield from (key for key in ("environment", "polarimeter") if getattr(self, key))
        if any(beam.steer and beam.beamformer == "max_snr" for beam in (self.beams or {}).values()):
            yield "beams"
        if any(limit.needs_receiver for limit in self.limits or ()):
            yield "limits"

    def mode_set(self, ports: int) -> ModeSet:
        """Return the modes; ``ports`` matters only if the recipe names none, or those of an array."""
        if self.modes is None:
            return ports_as_modes(ports)
        if isinstance(self.modes, ArrayModes):
            return repeated(self.modes.element, ports)
        return MODE_SETS[self.modes] if isinstance(self.modes, str) else self.modes.mode_set

    def amplifiers(self, ports: int) -> tuple[Amplifier, ...]:
        """Return the amplifier of each port; none without a receiver."""
        return (self.receiver,) * ports if isinstance(self.receiver, Amplifier) else self.receiver or ()

    def brightnesses(self) -> list[Brightness]:
        """Return the sky and ground models that are given as mappings, not as plain temperatures."""
        parts = (self.environment.sky, self.environment.ground) if self.environment else ()
        return [part for part in parts if isinstance(part, Brightness)]

    def fixture_files(self) -> list[str]:
        """Return the fixtures' file names, without duplicates."""
        names = self.fixtures if isinstance(self.fixtures, tuple) else (self.fixtures,)
        return [name for name in dict.fromkeys(names) if name]

    def check(self, ports: int, frequencies: Sequence[float] = ()) -> None:
        """Raise WrongKey if the recipe cannot work for ``ports`` ports at these pattern frequencies."""
        count = len(self.mode_set(ports).names)
        if count != ports and isinstance(self.modes, ArrayModes):
            size = len(self.modes.element.names)
            problem = f"these elements have {size} ports each, but the antenna has {ports}"
            raise WrongKey("modes", f"{problem}. Give modes for elements whose ports add up to that")
        if count != ports:
            raise WrongKey(
                "modes",
                f"these modes are for {count} ports, but the antenna has {ports}. Give modes for {ports}",
            )
        self._check_counts(ports)
        if self.receiver is not None:
            with errors_at_key("receiver"):
                check_amplifiers(self.amplifiers(ports), frequencies)
            with errors_at_key("environment"):
                for brightness in self.brightnesses():
                    check_brightness(brightness, frequencies)
        if self.fixtures is not None:
            check_fixtures(self.fixture_files(), frequencies)

    def _check_counts(self, ports: int) -> None:
        if self.mode_impedances is not None and len(self.mode_impedances) != ports:
            raise WrongKey(
                "mode_impedances", f"give {ports} mode_impedances, not {len(self.mode_impedances)}"
            )
        if self.from_modes is not None and len(self.from_modes) not in (1, ports):
            raise WrongKey("from_modes", f"give {ports} port impedances, or one for all")
        if isinstance(self.receiver, tuple) and len(self.receiver) != ports:
            raise WrongKey("receiver", f"list {ports} amplifiers, one for each port, or give one for all")
        for key in ("port_extension", "fixtures"):
            if isinstance(given := getattr(self, key), tuple) and len(given) != ports:
                raise WrongKey(key, f"list {ports}, with null for a port that has none, or give one for all")
        if isinstance(self.co_polar, tuple) and len(self.co_polar) != ports:
            raise WrongKey("co_polar", f"list {ports} polarisations, or give one for all")
        for limit in self.limits or ():
            if limit.ports and max(limit.ports) > ports:
                raise WrongKey("limits", f"there is no port {max(limit.ports)}. Name ports from 1 to {ports}")
        if self.symmetry is not None:
            self.symmetry.check(ports)
        for name, beam in (self.beams or {}).items():
            if beam.weights is not None and len(beam.weights) != ports:
                raise WrongKey("beams", f"beam '{name}' needs {ports} weights, one for each mode")
        named = [("subsets", names) for names in (self.subsets or {}).values()]
        named += [("limits", limit.modes) for limit in self.limits or () if limit.modes]
        for key, names in named:
            try:
                self.mode_indices(names, ports)
            except ValueError as error:
                raise WrongKey(key, str(error)) from None

    def mode_indices(self, names: Sequence[str] | None, ports: int) -> list[int]:
        """Return the sorted indices of the named modes, ignoring letter case; of all modes for None."""
        known = self.mode_set(ports).names
        indices = {name.casefold(): index for index, name in enumerate(known)}
        for name in names or ():
            if name.casefold() not in indices:
                raise ValueError(f"there is no mode '{name}'. {suggest(name, known)}")
        return sorted({indices[name.casefold()] for name in names or known})
