"""The names of polarisations, and the component of the data set that each one fills."""

from labctl.dataset import Polarisation
from labctl.errors import InputError
from labctl.formats.common.text import words_of
from labctl.formats.readings.meaning import SLOTS

ONE_POLARISATION = (
    "no polarisation is named, so the readings are stored as the θ component and the φ component is NaN "
    "(--at pol=phi, or --at pol=total)."
)

_NAMES = {
    "theta": "theta etheta eth th",
    "phi": "phi ephi eph",
    "h": "h ph hh hor horiz horizontal hpol x co copol 0",
    "v": "v pv vv ver vert vertical vpol y cx cross crosspol xpol 90",
    "total": "total tot etotal gesamt",
    "rhcp": "rhcp rhc rcp rc right",
    "lhcp": "lhcp lhc lcp lc left",
    "l3x": "l3x",
    "l3y": "l3y",
}
_COMPONENTS = {word: component for component, words in _NAMES.items() for word in words.split()}


def component_of(label: str) -> str:
    """Return the key of ``SLOTS`` that a label such as ``H`` or ``E-theta`` names; empty if there is none."""
    words = words_of(label.removesuffix(".0"))
    return _COMPONENTS.get("".join(word for word in words if word not in ("pol", "deg")), "")


def slot_of(label: str, upright: bool, notes: list[str]) -> tuple[Polarisation, int]:
    """Return the basis and the index of a polarisation. On an ``upright`` mount the vertical probe reads Eθ."""
    component = component_of(label)
    if not component:
        raise InputError(
            f"'{label:.30}' is no polarisation that labctl knows. Use theta, H or 0; phi, V or 90; RHCP, LHCP or total."
        )
    basis, slot = SLOTS[component]
    if component not in ("h", "v"):
        return basis, slot
    first, second = ("Eφ", "Eθ") if upright else ("Eθ", "Eφ")
    note = f"the horizontal, co-polar or 0° polarisation is taken as {first}, and the other as {second}."
    notes.extend({note} - set(notes))
    return basis, 1 - slot if upright else slot
