"""The small analysers' twins against the bytes that their firmware sends."""

import struct

import numpy as np
import pytest

from labctl.bench.station import Vna
from labctl.plugins import load_plugin
from labctl.sim.scheduler import VirtualClock
from labctl.sim.twin import TwinContext
from labctl.testing.analysers import AnalyserRig


class Fixed:
    """A device with S11 = 0.5 − 0.25j and S21 = 1/64, or twice that where it is corrected."""

    gain = 1.0

    def response(self, frequencies, times, source, corrected):
        return np.tile([0.5 - 0.25j, 1 / 64], (len(frequencies), 1)) * self.gain * (1 + corrected)


class Terminal:
    def __init__(self, driver, **variants):
        self.clock, self.device, self.heard = VirtualClock(), Fixed(), b""
        context = TwinContext(self.clock.scheduler, variants={"receivers": "ideal", **variants})
        self.twin = load_plugin("twins", driver)(context, Vna(driver=driver, band=(1e6, 1e9)), self.device)
        self.twin.connect(self)

    def send(self, data):
        self.heard += data

    def type(self, data, seconds=30):
        self.heard = b""
        self.twin.receive(self, bytes.fromhex(data) if isinstance(data, str) else data)
        self.clock.sleep(seconds)
        return self.heard


@pytest.mark.parametrize(
    ("typed", "reply"),
    [
        (b"\r", b"\r\nch> "),
        (b"version\n", b"version"),
        (b"VERSION\r", b"VERSION\r\nVERSION?\r\nch> "),
        (b"x" * 70 + b"\r", b"x" * 63 + b"\r\n" + b"x" * 63 + b"?\r\nch> "),
        (b"scan 1 2 3 4 5\r", b"too many arguments, max 4\r\nscan?\r\nch> "),
        (b"scan 2 1e9\r", b"frequency range is invalid\r\nch> "),
        (b"scan 1 2 402\r", b"sweep points exceeds range 401\r\nch> "),
        (b"scan 1 2 1\r", b"scan 1 2 1\r\n"),
        (b"bandwidth 1000\r", b"bandwidth 488 (8Hz)\r\nch> "),
        (b"bandwidth 1000 1\r", b"bandwidth 3 (1000Hz)\r\nch> "),
        (b"scan 1000 1001 3 1\r", b"\r\n1000 \r\n1001 \r\n1001 \r\nch> "),
        (b"scan 1000 2000 2 63\r", b"\r\n2000 0.500000000 -0.250000000 0.015625000 0.000000000 \r\nch> "),
        (b"scan 1000 2000 2 189\r", struct.pack("<Iff", 2000, 1 / 64, 0) + b"ch> "),
    ],
)
def test_the_shell_answers_as_its_firmware_does(typed, reply):
    assert Terminal("nanovna").type(typed).endswith(reply)


def test_the_original_firmware_ignores_the_bit_that_skips_its_calibration():
    shell = Terminal("nanovna", model="original")
    assert b"2000000 1.000000000 -0.5" in shell.type(b"edelay 0\rscan 1000000 2000000 2 11\r")
    assert b"2000000 0.500000000 -0.25" in shell.type(b"cal off\rscan 1000000 2000000 2 11\r")


def indices(records):
    return np.frombuffer(records, "<u2")[12::16].tolist()


def sweeping(points, **variants):
    unit = Terminal("nanovna-v2", **variants)
    unit.type("2300 40420f0000000000 2310 e803000000000000 204001 2120" + struct.pack("<H", points).hex(), 0)
    return unit


def test_a_v2_record_has_the_firmwares_bytes():
    record = "00000040 00000000 00000020 000000F0 00000001 00000000 0700 0000000000 E9"
    assert sweeping(10).type("183008")[-32:] == bytes.fromhex(record)


def test_a_v2_keeps_its_oldest_records_until_the_queue_is_emptied():
    unit = sweeping(200)
    unit.type("183005")
    unit.device.gain = 0.5
    stale = unit.type("183080")
    assert indices(stale)[:127] == list(range(5, 132))
    assert indices(stale)[127] != 132
    assert stale[8:12] == bytes.fromhex("00000020")
    assert unit.type("203000 183002")[40:44] == bytes.fromhex("00000010")


def test_a_v2_cuts_its_points_silently_and_swallows_what_it_does_not_know():
    unit = sweeping(2000)
    assert unit.type("ff0d0d 1120 0d", 0) == struct.pack("<H", 2000) + b"2"
    assert max(indices(unit.type("1830ff" * 5))) == 1023


def test_librevna_fails_silently_clamps_and_answers_each_query_on_a_line():
    gui = Terminal("librevna")
    assert gui.type(b"SYST:ERR?\nVNA:FREQ:STAR?\nVNA:FREQ:START 1GHz\n*ESR?;*ESR?\n") == b"32\n0\n"
    assert gui.type(b"VNA:ACQ:POINTS 9999;POINTS?;:VNA:STIM:LVL 10;LVL?\n") == b"4501\n0\n"


@pytest.mark.parametrize(
    ("driver", "command"),
    [
        *(
            ("nanovna", f"{word}\r".encode())
            for word in ("clearconfig 1234", "saveconfig", "save 0", "cal reset")
        ),
        ("nanovna-v2", bytes.fromhex("20ef5e")),
        ("librevna", b"VNA:CAL:RESET\n"),
    ],
)
def test_a_command_that_destroys_stored_settings_fails_the_test(driver, command):
    rig = AnalyserRig(driver)
    with (
        pytest.raises(AssertionError, match="destroys what the instrument has stored"),
        rig.open() as analyser,
    ):
        analyser._link.send(command)
        rig.clock.sleep(1)
