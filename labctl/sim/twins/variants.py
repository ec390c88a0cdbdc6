"""The ways in which a twin can play what is uncertain about its instrument, or differs by model."""

from collections.abc import Mapping

from labctl.bench.station import Options
from labctl.errors import InputError

Variants = Mapping[str, tuple[bool | int | float | str, ...]]
"""The ways of each behaviour. The first is the default."""


def ways_to_play(variants: Variants, chosen: Options) -> Options:
    """Return the way of every variant: the chosen one, or else its default."""
    ways = {name: chosen.get(name, known[0]) for name, known in variants.items()}
    for name, way in ways.items():
        if way not in variants[name]:
            raise InputError(f"the variant '{name}' is one of {variants[name]}, not {way!r}.")
    return ways
