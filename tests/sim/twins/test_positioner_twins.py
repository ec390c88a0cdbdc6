"""The twins are as strict as their controllers. Each exchange is from the maker's documents."""

import pytest

from labctl.bench.station import Axis, Instrument
from labctl.plugins import load_plugin
from labctl.sim.motor import Motor
from labctl.sim.scheduler import VirtualClock
from labctl.sim.twin import TwinContext


class Wire:
    def __init__(self, twin, channel, **variants):
        self.clock, self.heard = VirtualClock(), b""
        around = TwinContext(self.clock.scheduler, variants=variants)
        self.motor = Motor(Axis(channel=channel, limits=(-185, 185)), around)
        self.twin = load_plugin("twins", twin)(around, Instrument(driver=twin), [self.motor])
        self.twin.connect(self)

    def send(self, data):
        self.heard += data

    def say(self, data, wait=0.2):
        self.heard = b""
        self.twin.receive(self, data)
        self.clock.sleep(wait)
        return self.heard


@pytest.mark.parametrize(
    ("twin", "channel", "exchanges"),
    [
        ("ets-emcenter", "6A", [(b"6ACP?\r", b"0.0 DEGREES\r"), (b"6A:SK 1e1\r", b"ERROR 11\r")]),
        ("ets-emcenter", "6A", [(b"6ASK 300\r", b"ERROR 2\r"), (b"6BST\r", b"ERROR 305\r")]),
        ("ets-2090", "1", [(b"*ESR?\n", b"128\n"), (b"JUMP\n", b""), (b"*ESR?\n", b"32\n")]),
        ("ets-2090", "1", [(b"CP -12.7\n", b""), (b"N2\n", b""), (b"CP?\n", b"-012.0\n")]),
        ("ets-ethernet", "1", [(b"SK 300\n", b""), (b"AXIS1:ERR?\n", b"13\n"), (b"ERR?\n", b"0\n")]),
        ("innco", "DT1", [(b"LD 1 DV\n", b"1\n"), (b"STATUS DT1 ?\n", b"DT1, 0, 0.0 DG\n")]),
        ("maturo", "1", [(b"LD 1 DV\n", b""), (b"LD 500 DG NP\n", b""), (b"BU\n", b"E - V\n")]),
        ("maturo", "1", [(b"LD 1 DV\nBU\n", b""), (b"BU\n", b"0    \n")]),
        ("grbl", "X", [(b"G21\r\n", b"ok\r\nok\r\n"), (b"$J=G90 X5\n", b"error:22\r\n")]),
        ("grbl", "X", [(b"$J=A5 F60\n", b"error:20\r\n"), (b"$H\n", b"error:5\r\n")]),
        ("grbl", "X", [(b"$J=X90 F60\n", b"ok\r\n"), (b"$$\n", b"error:8\r\n"), (b"G21\n", b"error:9\r\n")]),
        (
            "velmex-vxm",
            "1",
            [(b"V", b"J"), (b"FV", b"R"), (b"X", b"+0000000\r"), (b"XX", b"+0000000\r"), (b"V", b"")],
        ),
        ("rotctld", "AZ", [(b"*IDN?\n", b""), (b"P 30\n", b""), (b"p\n", b"RPRT -1\n")]),
    ],
)
def test_a_twin_answers_as_its_controller_does(twin, channel, exchanges):
    wire = Wire(twin, channel)
    assert [(command, wire.say(command)) for command, _ in exchanges] == exchanges


def test_a_table_in_continuous_mode_goes_the_short_way_and_ignores_its_limits():
    wire = Wire("ets-emcenter", "1A", continuous=True)
    for target in (b"170", b"-170"):
        wire.say(b"1ASK %b\r" % target, wait=60)
    assert wire.say(b"1ACP?\r") == b"190.0 DEGREES\r"
    assert wire.motor.extremes == (0, 190)


def test_the_vxm_runs_old_moves_again_unless_cleared_and_takes_minus_zero_as_a_new_zero():
    wire = Wire("velmex-vxm", "1")
    assert wire.say(b"FI1M400,R", wait=5) + wire.say(b"I1M100,R", wait=5) == b"^^"
    assert wire.say(b"X") == b"+0000900\r"
    wire.say(b"C,IA1M-0,R")
    assert (wire.say(b"X"), wire.motor.still_since(wire.clock.now())) == (b"+0000000\r", 9)


def test_grblhal_repeats_an_error_until_a_blank_line():
    wire = Wire("grbl", "X", firmware="grblhal")
    replies = [wire.say(line) for line in (b"M62\n", b"G21\n", b"\n", b"G21\n")]
    assert replies == [b"error:20\r\n", b"error:20\r\n", b"ok\r\n", b"ok\r\n"]
