import numpy as np
import pytest
import yaml

import labctl
from labctl.bench.station import Switch
from labctl.errors import InstrumentError
from labctl.plugins import load_plugin
from labctl.testing.switches import SwitchRig, SwitchSuite


class TestMiniCircuitsFourWay(SwitchSuite):
    driver = "mini-circuits-rc"
    antenna_routes = ("A1", "A2", "A3", "A4")
    probe_routes = ("B1", "B2")


class TestMiniCircuitsTwoWay(TestMiniCircuitsFourWay):
    antenna_routes = ("C1", "C2")


class TestScpiMultiport(SwitchSuite):
    driver = "scpi-switch"
    antenna_routes = ("1101", "1102", "1103", "1104")
    probe_routes = ("1111", "1112")


class TestScpiTwoWayOnOneChannel(TestScpiMultiport):
    probe_routes = ("-109", "109")


VARIANTS = [
    (suite(), name, way)
    for suite in (TestMiniCircuitsFourWay, TestScpiMultiport)
    for name, ways in load_plugin("twins", suite.driver).variants.items()
    for way in ways[1:]
    if name != "defect"
]


@pytest.mark.parametrize(("suite", "name", "way"), VARIANTS)
def test_every_variant_of_a_dialect_is_accepted(suite, name, way):
    rig = SwitchRig(suite.switch(), variants={name: way})
    with rig.open() as router:
        for antenna, probe in ((0, 0), (3, 0), (3, 1), (1, 0)):
            rig.assert_selects(router, [suite.antenna_routes[antenna], suite.probe_routes[probe]])


def test_a_mini_circuits_box_is_sent_only_the_relay_that_changes():
    rig = SwitchRig(TestMiniCircuitsFourWay().switch())
    with rig.open() as router:
        router.select(["A1", "B2"])
        rig.wire.clear()
        router.select(["A3", "B2"])
    assert b"".join(rig.wire).split() == [b"SP4TA:STATE:3", b"1", b"SWPORT?", b"36"]


def test_a_mini_circuits_box_without_power_says_so():
    rig = SwitchRig(TestMiniCircuitsFourWay().switch(), variants={"defect": "unpowered"})
    with rig.open() as router, pytest.raises(InstrumentError, match="no power"):
        router.select(["A1"])


def test_a_route_that_the_model_lacks_is_refused_on_connecting():
    rig = SwitchRig(Switch(driver="mini-circuits-rc", antenna_routes=["C1", "C3"]))
    with pytest.raises(InstrumentError, match="RC-8SPDT-A18, which has no C3"), rig.open():
        pass


@pytest.mark.parametrize(
    ("driver", "settings", "problem"),
    [
        ("mini-circuits-rc", {"antenna_routes": ["1101"]}, "letter and a position"),
        ("mini-circuits-rc", {"antenna_routes": ["A1", "B1"]}, "one relay"),
        ("mini-circuits-rc", {"antenna_routes": ["A1", "A2"], "probe_routes": ["A3", "A4"]}, "one relay"),
        ("mini-circuits-rc", {"antenna_routes": ["A1", "a1"]}, "twice"),
        ("mini-circuits-rc", {"antenna_routes": ["A1"], "options": {"fast": True}}, "'fast'"),
        ("scpi-switch", {"antenna_routes": ["A1"]}, "channel's number"),
        ("scpi-switch", {"antenna_routes": ["101"], "probe_routes": ["-101", "102"]}, "both"),
        ("scpi-switch", {"antenna_routes": ["101"], "options": {"fast": True}}, "'fast'"),
    ],
)
def test_bad_settings_are_refused_with_the_station(driver, settings, problem):
    with pytest.raises(ValueError, match=problem):
        load_plugin("drivers", driver).check_settings(Switch(driver=driver, **settings))


@pytest.mark.parametrize("state", ["unknown", "last-driven"])
def test_pulsed_channels_are_read_from_their_indicator_lines(state):
    rig = SwitchRig(TestScpiMultiport().switch(), variants={"state": state})
    with rig.open() as router:
        for route in ("1101", "1102", "1101"):
            rig.assert_selects(router, [route])
    rig = SwitchRig(TestScpiMultiport().switch(), variants={"state": state, "defect": "stuck"})
    with rig.open() as router, pytest.raises(InstrumentError, match="reads back something else"):
        for route in ("1101", "1102"):
            router.select([route])


def test_a_box_that_reports_only_what_it_last_drove_is_usable_without_indicators():
    rig = SwitchRig(TestScpiMultiport().switch(), variants={"state": "last-driven", "indicators": False})
    with rig.open() as router:
        for route in ("1101", "1102", "1101"):
            rig.assert_selects(router, [route])


def test_trying_every_route_leaves_the_switch_as_it_was():
    rig = SwitchRig(TestScpiMultiport().switch())
    with rig.open() as router:
        router.select(["1102", "1111"])
        assert router.try_routes() == []
        now = np.array([rig.clock.now()])
        assert [route for route in rig.relays.routes if rig.relays.closed(route, now)] == ["1102", "1111"]


@pytest.mark.parametrize(
    ("variants", "problem"),
    [({"state": "unknown", "indicators": False}, "cannot say"), ({"defect": "stuck"}, "something else")],
)
def test_check_finds_a_route_that_would_stop_a_run(tmp_path, variants, problem):
    labctl.init(tmp_path)
    path = tmp_path / "station.yaml"
    switch = {"driver": "scpi-switch", "antenna_routes": ["1101", "1102"]}
    changes = {"switch": switch, "simulation": {"variants": {"switch": variants}}}
    path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text("utf-8")) | changes), "utf-8")
    (found,) = (one for one in labctl.check(path) if one.role == "switch")
    assert problem in " ".join(found.problems)
