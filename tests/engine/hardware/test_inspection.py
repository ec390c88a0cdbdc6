import json
import socket

import yaml

import labctl
from labctl.api.instruments import serve_twins
from labctl.sim.twins.ets_emcenter import EtsEmcenterTwin


def edited(path, edit):
    station = yaml.safe_load(path.read_text(encoding="utf-8"))
    edit(station)
    path.write_text(yaml.safe_dump(station, sort_keys=False), encoding="utf-8")
    return path


def test_every_instrument_is_identified_and_nothing_moves(tmp_path):
    found = labctl.check("switched", wire_log=tmp_path / "wire.txt")
    assert [(one.role, one.problems) for one in found] == [("vna", ()), ("positioner", ()), ("switch", ())]
    assert all(one.identity for one in found)
    wire = (tmp_path / "wire.txt").read_text()
    assert "1ACP?" in wire
    assert "SK" not in wire


def test_differences_between_the_station_and_its_instruments_are_each_named(tmp_path):
    path, _ = labctl.init(tmp_path)
    with serve_twins(path, antenna="single-port") as addresses:

        def overstate(station):
            station["vna"] |= {"address": addresses["vna"], "band": ["10 MHz", "40 GHz"]}
            station["controllers"]["positioner"]["address"] = addresses["positioner"]
            station["axes"]["roll"]["limits"] = [-360, 360]
            station["axes"]["probe"]["offset"] = 10

        vna, positioner = labctl.check(edited(path, overstate), move=True)
    assert "40 GHz" in vna.problems[0]
    assert "roll turn from -360° to 360°, further than the controller" in positioner.problems[0]
    assert "probe is at -10°, outside" in positioner.problems[1]
    assert "nothing was moved" in positioner.facts[-1]


def test_moving_finds_a_table_that_is_faster_than_the_station_says(tmp_path, monkeypatch):
    assert "roll turned from 0° to 24°, at 12°/s, and back" in labctl.check("default", move=True)[1].facts
    go = EtsEmcenterTwin.go

    def go_faster(self, drive, degrees):
        go(self, drive, degrees)
        drive.motor.go(degrees, 1.5 * drive.speed, 100)

    monkeypatch.setattr(EtsEmcenterTwin, "go", go_faster)
    assert "18°/s when set to 12°/s" in labctl.check("default", move=True)[1].problems[0]


def test_one_unreachable_instrument_does_not_hide_the_others(cli, tmp_path):
    path, _ = labctl.init(tmp_path, positioner="grbl")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))

        def unplug(station):
            station["vna"]["address"] = f"TCPIP0::127.0.0.1::{closed.getsockname()[1]}::SOCKET"
            station["controllers"]["positioner"]["address"] = str(tmp_path / "no-such-port")

        edited(path, unplug)
        checked = cli("check", "--json")
    vna, positioner = json.loads(checked.stdout)["instruments"]
    assert checked.returncode == 1
    assert "Nothing listens there" in vna["problems"][0]
    assert "Check the address" in positioner["problems"][0]
