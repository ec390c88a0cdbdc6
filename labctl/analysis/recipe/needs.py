"""What a recipe's keys need of the data, and the refusal of a recipe that asks for more than the data can give."""

from collections.abc import Iterator, Mapping

from labctl.analysis.recipe.model import Recipe
from labctl.config.model import WrongKey
from labctl.figures import FIGURES
from labctl.needs import Need
from labctl.support import MISSING, Support
from labctl.units import format_span

_BEAMS = FIGURES["gain"].needs
_WAVES = Need.PATTERNS | Need.BOTH_POLARISATIONS
_KEY_NEEDS: Mapping[str, Need] = {
    "modes": Need.COMMON_SCALE | Need.S_PHASE,
    "from_modes": Need.S_PHASE,
    "mode_impedances": Need.COMMON_SCALE | Need.S_PHASE,
    "symmetry": Need.COMMON_SCALE,
    "port_extension": Need.S_PHASE,
    "fixtures": Need.COMMON_SCALE | Need.S_PHASE,
    **dict.fromkeys(("subsets", "beams", "active_reflection"), _BEAMS),
    **dict.fromkeys(("polarimeter", "environment"), _BEAMS | Need.BOTH_POLARISATIONS),
    # Without patterns, a receiver still gives each mode's amplifier and noise temperature.
    "receiver": _BEAMS & ~Need.PATTERNS | Need.S_PHASE,
    "near_field": _WAVES,
    "grid_step": _WAVES,
    "rotate": Need.PATTERNS,
}


def refuse_unsupported(recipe: Recipe, ports: int, lacking: Need) -> None:
    """Raise WrongKey for the first key or limit of the recipe that needs something ``lacking``."""
    for need, missing in MISSING.items():
        if need in lacking and missing.refusal:
            for key, subject, needs in _requests(recipe, ports):
                if need in needs:
                    raise WrongKey(key, f"{subject} {missing.refusal}. Leave it out, or {missing.cure}")


def unsettled_limits(recipe: Recipe, support: Support) -> Iterator[str]:
    """Yield a warning for each limit that needs directions or a band which the data does not have."""
    for limit in recipe.limits or ():
        # A limit that needs a passive antenna has been refused, unless it can judge the pattern instead.
        band, reason = limit.band, support.why_not(limit.needs & ~Need.PASSIVE)
        bands = support.bands(limit.figure.frequency_dimension, limit.needs) if band and not reason else None
        if band and bands and len(bands.frequency) and not bands.spans(band.start, band.stop):
            reason = f"No step measures it over the whole of {format_span((band.start, band.stop))}."
        if reason:
            yield f"The limit on '{limit.quantity}' cannot pass, and will be left unchecked. {reason}"


def _requests(recipe: Recipe, ports: int) -> Iterator[tuple[str, str, Need]]:
    """Yield the key, the name in a message and the needs of everything that the recipe asks for."""
    for key, needs in _KEY_NEEDS.items():
        if getattr(recipe, key) and not (key == "modes" and _are_ports(recipe, ports)):
            yield key, f"'{key}'", needs
    for limit in recipe.limits or ():
        needs = limit.needs & ~Need.PASSIVE if limit.quantity == "gain" and ports == 1 else limit.needs
        yield "limits", f"the limit on '{limit.quantity}'", needs


def _are_ports(recipe: Recipe, ports: int) -> bool:
    """Return whether the recipe's modes only give names to the ports."""
    voltage = recipe.mode_set(ports).voltage
    return all(
        value == (row == column) for row, values in enumerate(voltage) for column, value in enumerate(values)
    )
