"""What a recipe cannot ask of a relative pattern, of one polarisation, of an active antenna or without patterns."""

from collections.abc import Collection
from dataclasses import dataclass

from labctl.analysis.recipe.limits import RULES
from labctl.analysis.recipe.model import Recipe
from labctl.config.model import WrongKey
from labctl.figures import FIGURES

_BEAM_KEYS = ("polarimeter", "subsets", "beams", "environment", "active_reflection", "receiver")
_OF_BEAMS = ("field_of_view", "gain_spread", *(key for key in RULES if FIGURES[key].needs_receiver))
_OF_SWEEPS = ("return_loss", "vswr", "isolation", "bandwidth", "mode_noise_temperature", "antenna_gain")
_EFFICIENCIES = ("efficiency", "radiation_efficiency")
_HAND_GAINS = ("right_hand_gain", "left_hand_gain")
_POLARISATION = ("axial_ratio", "handedness", "cross_polar_level", *_HAND_GAINS)


@dataclass(frozen=True)
class MissingCapability:
    """Something that a measurement does not give, and the recipe's keys and limits that need it."""

    reason: str
    """It follows the name of what was asked for."""
    cure: str
    keys: Collection[str]
    limits: Collection[str]

    def refuse(self, recipe: Recipe) -> None:
        """Raise WrongKey for the first key or limit of the recipe that needs it."""
        for key in self.keys:
            if getattr(recipe, key):
                raise WrongKey(key, f"'{key}' {self.reason}. Leave it out, or {self.cure}")
        for limit in recipe.limits or ():
            # A limit on 'gain' is of the best beam, unless it names the modes whose own gain it judges.
            if ("mode gain" if limit.quantity == "gain" and limit.modes else limit.quantity) in self.limits:
                raise WrongKey(
                    "limits", f"the limit on '{limit.quantity}' {self.reason}. Leave it out, or {self.cure}"
                )


NO_PATTERNS = MissingCapability(
    "needs patterns, and the station has no positioner",
    "give the station 'axes'",
    ("polarimeter", "subsets", "beams", "environment", "active_reflection", "near_field", "grid_step"),
    {"mode gain", *RULES} - {*_OF_SWEEPS},
)
NO_GAIN = MissingCapability(
    "needs absolute gain, and with 'reference: none' the patterns are relative",
    "give the station a reference antenna",
    _BEAM_KEYS,
    ("peak_gain", "gain", "mode gain", *_HAND_GAINS, *_EFFICIENCIES, *_OF_BEAMS),
)
NO_COMMON_SCALE = MissingCapability(
    "needs the ports' patterns on one scale and phase, and with 'reference: none' their paths are not calibrated",
    "give the station a reference antenna",
    ("modes", "mode_impedances", "symmetry", "fixtures"),
    (),
)
ONE_POLARISATION = MissingCapability(
    "needs both polarisations, and only one is measured",
    "measure both: that takes a probe that turns or switches, and 'polarisation: both'",
    (*_BEAM_KEYS, "near_field", "grid_step"),
    ("gain", "mode gain", "directivity", "envelope_correlation", *_POLARISATION, *_EFFICIENCIES, *_OF_BEAMS),
)
NOT_PASSIVE = MissingCapability(
    "holds only for a passive antenna, and this one is active",
    "measure the antenna without its amplifier",
    _BEAM_KEYS,
    ("gain", *_EFFICIENCIES, *_OF_BEAMS),
)
