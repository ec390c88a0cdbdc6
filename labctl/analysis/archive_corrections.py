"""The corrections of a data set's patterns. They are those of ``labctl.corrections``, in the order of its table."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from labctl.analysis.diagnostics import Findings
from labctl.analysis.lasting_records import applied_corrections
from labctl.analysis.recipe.model import Recipe
from labctl.analysis.single_ended import SingleEnded
from labctl.analysis.workspace import Workspace
from labctl.config.model import WrongKey
from labctl.corrections import CORRECTIONS, replaced_by

Method = Callable[[SingleEnded, Recipe, Findings, Workspace], SingleEnded]


def _gating(data: SingleEnded, recipe: Recipe, findings: Findings, workspace: Workspace) -> SingleEnded:
    # Imported late, here and below, because most recipes ask for no correction.
    from labctl.analysis.reduction.archive_gating import gate_archive

    return gate_archive(data, recipe, findings, workspace)


def _near_field(data: SingleEnded, recipe: Recipe, findings: Findings, _: Workspace) -> SingleEnded:
    if not recipe.near_field:
        return data
    from labctl.analysis.near_field.archive import to_far_field

    return to_far_field(data, recipe.near_field, findings)


def _survey(data: SingleEnded, recipe: Recipe, findings: Findings, workspace: Workspace) -> SingleEnded:
    if not recipe.survey:
        return data
    from labctl.analysis.survey.archive import without_room

    return without_room(data, recipe, findings, workspace)


_OWN_KEYS = {
    "survey": "a survey of the chamber. Add 'survey: FOLDER' with yours",
    "near_field": "the range's length. Add 'near_field: {distance: 3 m}' with yours",
}
"""The corrections that a recipe asks for through a key of their name, and what each needs from it."""

_METHODS: Mapping[str, Method] = {"gating": _gating, "survey": _survey, "near_field": _near_field}
"""How a data set gets each correction that needs no measurements of its own. Each leaves corrected data alone."""


def correct_archive(
    data: SingleEnded, recipe: Recipe, findings: Findings, workspace: Workspace, *, is_stored: bool
) -> SingleEnded:
    """Return the data with the corrections that the recipe lists, or has the key of.

    Raise WrongKey for one that the data has not had and cannot have, unless the recipe ``is_stored`` in the data.
    """
    asked, had = recipe.named_corrections, applied_corrections(data.attrs, findings.name)
    keyed = [name for name in _OWN_KEYS if getattr(recipe, name)]
    replaced = replaced_by([*keyed, *had])
    for name in () if is_stored else (name for name in asked if name not in (*had, *replaced)):
        if name not in _METHODS:
            raise WrongKey(
                "corrections",
                f"the correction '{name}' needs measurements that only a run's folder holds. A data set can have "
                f"{', '.join(_METHODS)}. Leave '{name}' out, or process the run's folder",
            )
        if name in _OWN_KEYS and name not in keyed:
            raise WrongKey("corrections", f"the correction '{name}' needs {_OWN_KEYS[name]}")
    # A recipe that came with the data must go on working, whatever became of its corrections.
    own = replace(findings, lenient=True) if is_stored else findings
    for name in CORRECTIONS:
        if name in replaced and name in (*asked, *keyed):
            findings.notes.append(f"The correction '{name}' is left out, because the survey takes its place.")
        elif name in keyed or (name in asked and name in _METHODS):
            data = _METHODS[name](data, recipe, findings if name in keyed else own, workspace)
    return data
