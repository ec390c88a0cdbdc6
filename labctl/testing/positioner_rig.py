"""A test rig for a positioner driver: its simulated controller, and motors with known true angles."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from labctl.bench.motion.controllers import open_mount
from labctl.bench.motion.mount import Mount
from labctl.bench.motion.opening import OpenOptions
from labctl.bench.operator import Request
from labctl.bench.positioner_layout import usual_layout
from labctl.bench.station import Axis, Options, Station, Vna
from labctl.sim.motor import Motor
from labctl.testing.rig import Rig


class PositionerRig(Rig):
    """The station that ``labctl init`` would write for a driver, with example speeds, on a virtual clock.

    ``changes`` replace fields of the azimuth axis, and ``play`` is the backlash that its gear really has.
    """

    def __init__(
        self,
        driver: str,
        *,
        seed: int = 0,
        variants: Options | None = None,
        controller_options: Options | None = None,
        axis_options: Options | None = None,
        play: float = 0.0,
        real_time: bool = False,
        **changes: Any,
    ) -> None:
        layout = usual_layout(driver)
        axes = {
            name: axis.model_copy(update={"options": axis.options | (axis_options or {})})
            for name, axis in layout.axes.items()
        }
        axes["azimuth"] = Axis.model_validate(axes["azimuth"].model_dump() | changes)
        super().__init__(seed, variants, real_time)
        self.motors: dict[str, Motor] = {
            name: Motor(axis, self._context, backlash=play if name == "azimuth" else 0.0)
            for name, axis in axes.items()
        }
        self.second: str = list(axes)[1]
        """The name of the antenna's other axis."""
        self.twins: dict[str, Any] = {}
        self.sent: list[bytes] = []
        self.requests: list[Request] = []
        controllers = dict(layout.controllers)
        for name, box in layout.controllers.items():
            if box.driver != "manual":
                box = box.model_copy(update={"options": box.options | (controller_options or {})})
                motors = [motor for motor in self.motors.values() if motor.axis.controller == name]
                self.twins[name], controllers[name] = self._simulate(box, motors)
        self.station = Station(
            distance=3, vna=Vna(driver="none"), geometry=layout.geometry, controllers=controllers, axes=axes
        )

    @contextmanager
    def open(self) -> Iterator[Mount]:
        """Serve the twins, and yield the mount."""
        with self.host, open_mount(self.station, self.host, self, self.log, OpenOptions()) as mount:
            yield mount

    def ask(self, request: Request) -> None:
        """Carry out a request as the operator would."""
        self.requests.append(request)
        for name, degrees in request.angles.items():
            self.motors[name].place(degrees)

    def log(self, name: str, direction: str, data: bytes) -> None:
        if direction == ">":
            self.sent.append(data)

    def truth(self) -> dict[str, float]:
        """Return the true angle of every axis."""
        now = np.array([self.clock.now()])
        return {name: float(motor.true_angle(now)[0]) for name, motor in self.motors.items()}

    def assert_at(self, pose: Mapping[str, float]) -> None:
        truth = self.truth()
        for name, degrees in pose.items():
            tolerance = self.motors[name].axis.tolerance
            assert abs(truth[name] - degrees) <= tolerance, f"{name} is at {truth[name]}, not {degrees}"

    def assert_at_rest(self) -> None:
        # A controller whose replies are lost may still be braking when labctl gives up on it.
        self.clock.sleep(max(motor.axis.ramp for motor in self.motors.values()) + 0.2)
        moving = [name for name, motor in self.motors.items() if motor.direction]
        assert not moving, f"{moving} still moving"

    def assert_within_limits(self) -> None:
        for name, motor in self.motors.items():
            assert all(map(motor.axis.allows, motor.extremes)), f"{name} has been to {motor.extremes}"
