"""A short dry run on instruments and links that misbehave, drawn from a seed."""

import random
import typing
from functools import cache
from types import SimpleNamespace
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import yaml

import labctl
from labctl.bench.positioner_layout import usual_layout
from labctl.campaign.store import StoredRun
from labctl.engine.run import execute
from labctl.plugins import load_plugin
from labctl.sim.antenna import load_antenna
from labctl.sim.twin import Fault
from labctl.testing.expecting import LINK_FAULTS
from tests.dry_runs import S_PARAMETERS, dry_run, field_errors, sphere, true_fields

ANALYSERS = ["keysight-pna", "keysight-ena", "rohde-schwarz", "copper-mountain"]
POSITIONERS = ["ets-emcenter", "ets-2090", "ets-ethernet", "innco", "maturo", "grbl", "velmex-vxm", "rotctld"]
# The greatest chance per reply, sweep or move. Faults that always end a run are rare enough that half finish.
RATES = dict.fromkeys(typing.get_args(Fault), 0.01) | {"early-done": 0.2, "split": 0.1, "near-miss": 0.1}
RATES |= dict.fromkeys(["stall", "limit-switch", "reset"], 0.015)
SWITCHES = [
    {"driver": "mini-circuits-rc", "antenna_routes": ["A1", "A2", "A3", "A4"]},
    {"driver": "scpi-switch", "antenna_routes": ["1101", "1102", "1103", "1104"]},
]
# Traits of real equipment that must not stop a run, by driver.
TRAITS = {
    "keysight-pna": {
        "selected": False,
        "trace_title": True,
        "model": "E8362C",
        "processing": "port-extension",
    },
    "keysight-ena": {"processing": "balanced"},
    "rohde-schwarz": {"names_in_capitals": True, "user_sweep": "cw", "processing": "de-embedding"},
    "copper-mountain": {"processing": "impedance"},
    "grbl": {"banner_on_open": True, "startup_line": True, "slow_feed": True},
    "ets-emcenter": {"two_speed": True, "continuous": True},
    "ets-2090": {"two_speed": True, "continuous": True},
    "ets-ethernet": {"continuous": True},
    "rotctld": {"coasts": True},
}
WITH_A_MAST = ("ets-emcenter", "ets-2090", "innco", "maturo")
LONGEST_RUN_SECONDS = 4 * 3600

_antenna = cache(load_antenna)


class Outcome(NamedTuple):
    stopped_by: str | None
    error_db: float
    """Of everything stored, finished or not; -inf if nothing of the antenna was."""
    struck: dict[str, int]
    link_faults_only: bool
    link: str
    """The analyser's."""


def run_with_mishaps(folder, seed):
    """Raises AssertionError if an axis passed a limit or was left turning, or if the run dragged on.

    Every second round of the positioners has faults of the link alone.
    """
    chance = random.Random(seed)
    rounds, index = divmod(seed, len(POSITIONERS))
    scanning = POSITIONERS[index] != "rotctld" and chance.random() < 0.3
    station = _draw_station(chance, POSITIONERS[index], scanning)
    faults = {name: chance.uniform(0, rate) for name, rate in RATES.items() if chance.random() < 0.6}
    if link_faults_only := bool(rounds % 2):
        faults = {name: chance.uniform(0, RATES[name]) for name in LINK_FAULTS}
    station["simulation"] |= {"seed": seed, "faults": faults}
    path = folder / "station.yaml"
    path.write_text(yaml.safe_dump(station), "utf-8")
    # Two ports cost half as much time as four.
    antenna, thetas = ("lopsided", [30, 120]) if chance.random() < 0.1 else ("dual-mode", [30, 70])
    step = (
        sphere(theta={"start": 0, "stop": 60, "step": 5}, phi=[30], scan="continuous")
        if scanning
        else sphere(theta=thetas, phi=[0, 100])
    )

    simulator, began, stopped_by = _measure(folder, [S_PARAMETERS, step], path, antenna)
    clock = simulator.host.clock
    assert clock.now() - began < LONGEST_RUN_SECONDS
    clock.sleep(3)
    for motor in simulator.motors.values():
        assert motor.axis.limits[0] <= motor.extremes[0] <= motor.extremes[1] <= motor.axis.limits[1]
        assert motor.still_since(clock.now()) is not None
    error_db, link = (
        _error_of_what_is_stored(folder / "run", antenna),
        station["simulation"]["variants"]["vna"]["link"],
    )
    return Outcome(stopped_by, error_db, dict(+simulator.faults.struck), link_faults_only, link)


def _draw_station(chance, positioner, scanning):
    def some(traits):
        return {name: way for name, way in traits.items() if chance.random() < 0.3}

    vna = {"driver": chance.choice(ANALYSERS), "baud": 115_200, **some({"calibration": "stored"})}
    links = load_plugin("twins", vna["driver"]).variants["link"]
    link = chance.choice(links) if chance.random() < 0.5 else "socket"
    habits = TRAITS[vna["driver"]] | {"error_queue": "per-connection", "recall_seconds": 6}
    # Text over a serial line is read a byte at a time, which would double the cost of the benchmark.
    vna |= {"options": {"binary": True}} if link == "serial" else {}
    variants = {"vna": {"link": link, **some(habits)}}

    layout, traits = usual_layout(positioner), some(TRAITS.get(positioner, {}))
    axes = {name: axis.model_dump(mode="json") for name, axis in layout.axes.items()}
    driven = [name for name, box in layout.controllers.items() if box.driver != "manual"]
    variants |= dict.fromkeys(driven, traits)
    # Without the speeds that the layout gives, labctl leaves the controller's own alone and does not scan.
    speeds_known = scanning or chance.random() < 0.5
    for axis in axes.values():
        if "two_speed" in traits or not speeds_known:
            axis["options"] = {k: v for k, v in axis["options"].items() if k not in ("max_speed", "speeds")}
        axis["options"] |= {"speeds": "12 4"} if "two_speed" in traits and speeds_known else {}
        axis["options"] |= {"continuous": True} if "continuous" in traits else {}
    if positioner in WITH_A_MAST and "continuous" not in traits and chance.random() < 0.3:
        axes["probe"]["options"] = {"mast": True}
    station = {
        "distance": "3 m",
        "plane_wave": True,
        "vna": vna,
        "geometry": layout.geometry,
        "controllers": {
            name: box.model_dump(include={"driver", "options"}) for name, box in layout.controllers.items()
        },
        "axes": {
            name: {key: axis[key] for key in ("controller", "channel", "limits", "offset", "options")}
            for name, axis in axes.items()
        },
        "simulation": {"variants": variants},
        **some({"one_axis_at_a_time": True}),
    }
    if chance.random() < 0.5:
        station["switch"] = chance.choice(SWITCHES)
        if station["switch"]["driver"] == "scpi-switch":
            variants["switch"] = {"state": chance.choice(["tracked", "last-driven", "unknown"])}
    return station


def _measure(folder, steps, station, antenna):
    """Run with no result or report, and return the simulator, when it began, and what stopped the run."""
    made, make = [], execute.Simulator

    def keep_simulator(*given, **named):
        simulator = make(*given, **named)
        made.append((simulator, simulator.host.clock.now()))
        return simulator

    # pyserial and pyvisa-py pause in real time, for the sake of servers that are slower than a twin.
    no_pause = SimpleNamespace(sleep=lambda _: None)
    with (
        patch.object(execute, "Simulator", keep_simulator),
        patch.object(execute, "write_results", lambda _: []),
        patch("labctl.api.run.open_detached"),
        patch("labctl.engine.dry_run.simulated_antennas.load_antenna", _antenna),
        patch("serial.urlhandler.protocol_socket.time", no_pause),
        patch("pyvisa_py.protocols.hislip.time", no_pause),
    ):
        try:
            dry_run(folder, steps, station, antenna, procedure={"ports": _antenna(antenna).ports})
        except labctl.InstrumentError as error:
            return *made[0], str(error).splitlines()[0]
    return *made[0], None


def _error_of_what_is_stored(run, antenna):
    if not run.exists():
        return -np.inf
    with StoredRun(run) as store:
        if not store.point_count():
            return -np.inf
    data = labctl.process(run, {})
    errors = [np.abs(data.s_se.values - _antenna(antenna).s(data.sweep_frequency.values)).max()]
    if "field_se" in data:
        with patch("tests.dry_runs.load_antenna", _antenna):
            true = true_fields(data, antenna)
        errors.append(
            np.nan_to_num(np.abs(field_errors(data.field_se.values, true))).max() / np.abs(true).max()
        )
        assert data.attrs["finished"] == 0 or data.field_se.notnull().all()
    return float(20 * np.log10(max(errors)))
