"""Which beam of a simulated array the value of a control selects."""

from labctl.bench.controls import Control, Value, command_text, same_value
from labctl.sim.settings import StationFile


def steering_control(station: StationFile) -> str | None:
    """Return the control that steers the array: the one that the station names, else ``beam``, else the first."""
    controls = station.controls
    return station.simulation.steering or ("beam" if "beam" in controls else next(iter(controls), None))


def beam_number(control: Control, value: Value) -> int | None:
    """Return the beam, from 0: the value's place among the control's ``values``, or else the value itself.

    A whole number counts from the control's lower limit, if it has one. Any other value selects no beam.
    """
    if control.values:
        return next((at for at, known in enumerate(control.values) if same_value(value, known)), None)
    try:
        number = float(command_text(value)) - (control.limits[0] if control.limits else 0)
    except ValueError:
        return None
    return int(number) if number.is_integer() and number >= 0 else None
