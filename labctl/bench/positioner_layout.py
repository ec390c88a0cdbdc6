"""The default controllers and axes for a positioner driver."""

from dataclasses import dataclass

from labctl.bench.positioner import Option, positioner_driver
from labctl.bench.station import GEOMETRY_AXES, Axis, AxisName, Geometry, Instrument, Options

_BY_HAND = "manual"
_LIMITS = {"azimuth": (-185.0, 185.0), "roll": (-185.0, 185.0), "probe": (-5.0, 95.0)}
_ELEVATION_LIMITS = {"azimuth-over-elevation": (-90.0, 90.0), "elevation-over-azimuth": (0.0, 180.0)}


@dataclass(frozen=True)
class Layout:
    """The positioner's part of a station."""

    geometry: Geometry
    controllers: dict[str, Instrument]
    axes: dict[AxisName, Axis]


def usual_layout(driver: str, *, turntable: bool = False) -> Layout:
    """Return as many simulated controllers of one driver as two antenna axes and a probe axis need.

    A ``turntable`` has one antenna axis, and its probe is turned by hand.
    """
    template = positioner_driver(driver).template
    geometry: Geometry = "turntable" if turntable else template.geometry
    controllers: dict[str, Instrument] = {}
    axes: dict[AxisName, Axis] = {}
    names: tuple[AxisName, ...] = (*GEOMETRY_AXES[geometry], "probe")
    for index, name in enumerate(names):
        limits = _LIMITS.get(name) or _ELEVATION_LIMITS[geometry]
        if driver == _BY_HAND or (name == "probe" and (turntable or not template.turns_probe)):
            controllers["operator"] = Instrument(driver=_BY_HAND)
            axes[name] = Axis(controller="operator", limits=limits)
            continue
        box, place = divmod(index, len(template.channels))
        controller, channel = f"positioner-{box + 1}" if box else "positioner", template.channels[place]
        controllers[controller] = Instrument(driver=driver, options=_examples(dict(template.options)))
        axes[name] = Axis(
            controller=controller,
            channel=channel,
            limits=limits,
            offset=template.offsets.get(channel, 0.0),
            options=_examples(dict(template.axis_options)),
        )
    return Layout(geometry, controllers, axes)


def _examples(options: dict[str, Option]) -> Options:
    return {key: option.example for key, option in options.items() if option.usual}
