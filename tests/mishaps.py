"""A short dry run on instruments and links that misbehave, drawn from a seed."""

import random
import typing
from typing import NamedTuple

import numpy as np
import yaml

import labctl
from labctl.campaign.store import StoredRun
from labctl.engine import execute
from labctl.sim.antenna import load_antenna
from labctl.sim.twin import Fault
from tests.dry_runs import S_PARAMETERS, dry_run, field_errors, merged, sphere, true_fields

ANALYSERS = ["keysight-pna", "keysight-ena", "rohde-schwarz", "copper-mountain"]
POSITIONERS = ["ets-emcenter", "ets-2090", "ets-ethernet", "innco", "maturo", "grbl", "velmex-vxm", "rotctld"]
# The greatest chance per reply, sweep or move. Faults that always end a run are rare enough that half finish.
RATES = dict.fromkeys(typing.get_args(Fault), 0.01) | {"early-done": 0.2, "split": 0.1}
RATES |= dict.fromkeys(["stall", "limit-switch", "reset"], 0.015)
SWITCH = {"antenna_routes": ["A1", "A2", "A3", "A4"], "driver": "mini-circuits-rc"}


class Outcome(NamedTuple):
    stopped_by: str | None
    error_db: float
    """Of everything stored, finished or not; -inf if nothing of the antenna was."""
    struck: dict[str, int]


def run_with_mishaps(folder, seed):
    """Raises AssertionError if an axis passed a limit or was left turning."""
    chance = random.Random(seed)
    positioner = POSITIONERS[seed % len(POSITIONERS)]
    labctl.init(folder, vna=chance.choice(ANALYSERS), positioner=positioner)
    path = folder / "station.yaml"
    faults = {name: chance.uniform(0, rate) for name, rate in RATES.items() if chance.random() < 0.6}
    changes = {
        "simulation": {"seed": seed, "faults": faults},
        "switch": SWITCH if chance.random() < 0.5 else None,
    }
    path.write_text(yaml.safe_dump(merged(yaml.safe_load(path.read_text("utf-8")), changes)), "utf-8")
    scanning = positioner != "rotctld" and chance.random() < 0.3
    step = (
        sphere(theta={"start": 0, "stop": 60, "step": 5}, phi=[30], scan="continuous")
        if scanning
        else sphere(theta=[30, 120], phi=[0, 100])
    )

    simulators, make = [], execute.Simulator
    execute.Simulator = lambda *given, **named: simulators.append(make(*given, **named)) or simulators[0]
    try:
        dry_run(folder, [S_PARAMETERS, step], path)
        stopped_by = None
    except labctl.InstrumentError as error:
        stopped_by = str(error).splitlines()[0]
    finally:
        execute.Simulator = make
    (simulator,) = simulators
    simulator.host.clock.sleep(3)
    for motor in simulator.motors.values():
        assert motor.axis.limits[0] <= motor.extremes[0] <= motor.extremes[1] <= motor.axis.limits[1]
        assert motor.still_since(simulator.host.clock.now()) is not None
    return Outcome(stopped_by, _error_of_what_is_stored(folder / "run"), dict(+simulator.faults.struck))


def _error_of_what_is_stored(run):
    with StoredRun(run) as store:
        if not store.point_count():
            return -np.inf
    data = labctl.process(run, {})
    errors = [np.abs(data.s_se.values - load_antenna("lopsided").s(data.sweep_frequency.values)).max()]
    if "field_se" in data:
        true = true_fields(data)
        errors.append(
            np.nan_to_num(np.abs(field_errors(data.field_se.values, true))).max() / np.abs(true).max()
        )
        assert data.attrs["finished"] == 0 or data.field_se.notnull().all()
    return 20 * np.log10(max(errors))
