"""Axes that the operator turns by hand."""

from collections.abc import Mapping

from labctl.bench.operator import Operator, Request
from labctl.bench.positioner import SPEED_OPTIONS, Driver
from labctl.bench.station import Axis, Instrument


class Manual(Driver):
    """The driver ``manual``. It asks the operator for each angle, as read on the axis's own scale."""

    @classmethod
    def check_settings(cls, controller: Instrument, axes: Mapping[str, Axis]) -> None:
        # An axis may be handed to the operator as it stands: its speeds then mean as little as its ramp.
        own = {}
        for name, axis in axes.items():
            options = {key: value for key, value in axis.options.items() if key not in SPEED_OPTIONS}
            own[name] = axis.model_copy(update={"options": options})
        super().check_settings(controller, own)

    def turn(self, operator: Operator, axes: Mapping[str, Axis], pose: Mapping[str, float]) -> None:
        marks = {name: axes[name].to_controller(degrees) + 0.0 for name, degrees in pose.items()}
        steps = " and ".join(f"{name} to {mark:g}°{_approach(axes[name])}" for name, mark in marks.items())
        operator.ask(Request(f"Turn {steps}.", angles=marks))


def _approach(axis: Axis) -> str:
    if axis.backlash == 0:
        return ""
    return f" (coming from {'lower' if axis.sign > 0 else 'higher'} marks)"
