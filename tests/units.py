"""A patch antenna in production, and running a command in this process."""

import yaml
from typer.testing import CliRunner

from labctl.cli.main import app

GOOD, MISTUNED = "patch@2.44GHz", "patch@2.52GHz"
LIMITS = [{"return_loss": "10 dB", "band": ["2.4 GHz", "2.48 GHz"]}, {"peak_gain": "6.5 dBi"}]
MATCH = {"s_parameters": {"frequencies": {"start": "2.3 GHz", "stop": "2.6 GHz", "points": 16}}}
GAIN = {"pattern": {"frequencies": ["2.4 GHz", "2.44 GHz", "2.48 GHz"], "theta": 0, "phi": 0}}


def patch(simulated_as=GOOD):
    return {"name": "Patch", "ports": 1, "radius": "31 mm", "simulated_as": simulated_as}


def write_unit(folder, steps=(MATCH, GAIN), limits=LIMITS):
    content = {"antenna": patch(), "front_page": {"serial_number": "SN001"}, "steps": list(steps)}
    path = folder / "unit.yaml"
    path.write_text(yaml.safe_dump(content | {"process": {"limits": limits}}), encoding="utf-8")
    return path


def write_day(folder, antennas):
    """Write a procedure with a configuration for each serial number."""
    steps = []
    for number, (serial, antenna) in enumerate(antennas.items(), 1):
        page = {"serial_number": serial}
        steps += [
            {"configuration": {"name": f"unit {number}", "antenna": patch(antenna), "front_page": page}},
            MATCH,
        ]
    return write_unit(folder, steps, LIMITS[:1])


def command(*arguments, typed=""):
    return CliRunner().invoke(app, list(map(str, arguments)), input=typed, catch_exceptions=False)
