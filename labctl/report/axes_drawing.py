"""The drawing of the antenna's axes and angles on a front page, as lines and labels with y downwards."""

from dataclasses import dataclass

import numpy as np

from labctl.arrays import FloatArray

SIZE = (260, 230)
CAPTION = (
    "The antenna's axes. θ is measured from z, and φ from x towards y. "
    "Eθ and Eφ point the way that θ and φ grow."
)
_INK, _FAINT, _ANGLE, _FIELD = "#1b2430", "#8993a0", "#0072b2", "#d55e00"
_THETA, _PHI = 48.0, 62.0
# Where a unit step along x, y and z goes on the drawing.
_PROJECTION = np.array([[-62.0, 62.0], [140.0, 0.0], [0.0, -132.0]])
_ORIGIN = np.array([88.0, 152.0])


@dataclass(frozen=True)
class Stroke:
    points: list[list[float]]
    colour: str
    dashed: bool = False
    fill: str = "none"


def _step(theta: float | FloatArray, phi: float | FloatArray, length: float = 1.0) -> FloatArray:
    """Return the step on the drawing that goes ``length`` in a direction."""
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    vector = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], axis=-1)
    return np.asarray(length * vector @ _PROJECTION)


def _line(steps: FloatArray, colour: str, *, dashed: bool = False, fill: str = "none") -> Stroke:
    return Stroke((_ORIGIN + steps).tolist(), colour, dashed, fill)


def _arrow(steps: FloatArray, colour: str) -> list[Stroke]:
    along = (steps[-1] - steps[-2]) / np.linalg.norm(steps[-1] - steps[-2])
    across = np.array([-along[1], along[0]])
    head = steps[-1] + np.array([0 * along, 2.5 * across - 7 * along, -2.5 * across - 7 * along, 0 * along])
    return [_line(steps, colour), _line(head, colour, fill=colour)]


_TIP = _step(_THETA, _PHI, 1.2)
_AXES = {"x": _step(90, 0), "y": _step(90, 90, 1.1), "z": _step(0, 0)}
_FIELDS = {"Eθ": _step(_THETA + 90, _PHI, 0.3), "Eφ": _step(90, _PHI + 90, 0.3)}


def strokes() -> list[Stroke]:
    centre, foot = np.zeros(2), _step(90, _PHI, 1.2 * np.sin(np.radians(_THETA)))
    return [
        _line(_step(90, np.arange(45.0, 406, 90), 0.33), _FAINT, fill="#e9edf2"),
        _line(np.array([centre, foot, _TIP]), _FAINT, dashed=True),
        *(part for end in (*_AXES.values(), _TIP) for part in _arrow(np.array([centre, end]), _INK)),
        *_arrow(_step(np.linspace(0, _THETA, 13), _PHI, 0.6), _ANGLE),
        *_arrow(_step(90, np.linspace(0, _PHI, 13), 0.55), _ANGLE),
        *(part for step in _FIELDS.values() for part in _arrow(np.array([_TIP, _TIP + step]), _FIELD)),
    ]


def labels() -> dict[str, list[float]]:
    places = {
        **{name: end * (1 + 10 / np.linalg.norm(end)) for name, end in _AXES.items()},
        **{name: _TIP + step * (1 + 12 / np.linalg.norm(step)) for name, step in _FIELDS.items()},
        "θ": _step(_THETA / 2, _PHI, 0.7),
        "φ": _step(90, _PHI / 2, 0.74),
    }
    return {name: (_ORIGIN + step).tolist() for name, step in places.items()}
