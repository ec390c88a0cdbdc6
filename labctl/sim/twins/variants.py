"""Variants of a simulated instrument: behaviours that are uncertain, or differ between models."""

from collections.abc import Mapping

from labctl.bench.station import Options
from labctl.errors import InputError, suggest

Variants = Mapping[str, tuple[bool | int | float | str, ...]]
"""The possible values of each variant. The first is the default."""


def ways_to_play(variants: Variants, chosen: Options) -> Options:
    """Return the value of every variant: the chosen one, or else its default."""
    for name, way in chosen.items():
        if name not in variants:
            cure = suggest(name, variants) if variants else "Remove it."
            raise InputError(f"the twin has no variant '{name}'. {cure}")
        if way not in variants[name]:
            raise InputError(f"the variant '{name}' is one of {variants[name]}, not {way!r}.")
    return {name: chosen.get(name, ways[0]) for name, ways in variants.items()}
