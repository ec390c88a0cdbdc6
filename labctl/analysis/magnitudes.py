"""What a recipe cannot ask of S-parameters that are magnitudes alone."""

from labctl.analysis.recipe.model import Recipe
from labctl.analysis.single_ended import SingleEnded
from labctl.config.model import WrongKey

_NEED_PHASE = ("from_modes", "mode_impedances", "port_extension", "fixtures", "receiver")


def refuse_what_needs_phase(data: SingleEnded, recipe: Recipe) -> None:
    """Raise WrongKey for the first key of the recipe that would compute with a phase that was never measured."""
    if data.s_has_phase:
        return
    keys = [key for key in _NEED_PHASE if getattr(recipe, key) is not None]
    voltage = recipe.mode_set(data.ports).voltage
    if any(
        value != (row == column) for row, values in enumerate(voltage) for column, value in enumerate(values)
    ):
        keys.insert(0, "modes")
    if keys:
        raise WrongKey(
            keys[0],
            f"the S-parameters have no phase, and '{keys[0]}' needs it. Import them with phase, or leave that out",
        )
