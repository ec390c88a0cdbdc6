"""A station's other equipment: its entry, the bytes that it is sent, and what happens when it fails."""

import pytest

import labctl
from labctl.bench.controls import Control
from labctl.bench.equipment import open_rack
from labctl.bench.link import Framing
from labctl.engine.files.station import load_station
from labctl.engine.hardware.connect import _locks, bench_context
from labctl.plugins import load_plugin
from tests.dry_runs import write_station

BOX = {
    "controls": {
        "beam": {"set": "BEAM {value}", "query": "BEAM?", "values": [1, 2, "wide"], "settle": "2 s"},
        "phases": {"set": "PHAS {value}", "query": "PHAS?", "limits": [0, 360]},
    },
    "sensors": {"temperature": {"query": "TEMP?", "unit": "degC"}},
}


def station(folder, simulation=None, **changes):
    return write_station(folder, equipment={"box": BOX | changes}, simulation=simulation or {})


def exchange(path, act):
    """Return the lines that ``act(rack)`` sends, and the seconds that it takes."""
    sent = []
    with bench_context(load_station(path)) as where:
        clock, began = where.network.clock, where.network.clock.now()
        with open_rack(where.station, where.network, lambda _, way, data: sent.append((way, data))) as rack:
            act(rack)
        return [data.decode().strip() for way, data in sent if way == ">"], clock.now() - began


def test_a_control_is_set_checked_read_back_and_left_to_settle_only_when_it_changes(tmp_path):
    sent, seconds = exchange(station(tmp_path), lambda rack: [rack.set({"beam": 2}) for _ in range(3)])
    assert sent == ["*IDN?", "*IDN?", "*CLS", "BEAM 2", "*WAI", "SYST:ERR?", "BEAM?"]
    assert seconds == pytest.approx(2, abs=0.1)


def test_a_plain_instrument_is_sent_only_its_own_lines(tmp_path):
    sent, _ = exchange(station(tmp_path, options={"plain": True}), lambda r: r.set({"phases": (0, 22.5)}))
    assert sent == ["BEAM?", "PHAS 0,22.5", "PHAS?"]


def test_faulty_replies_never_leave_a_wrong_setting_or_raise_from_a_sensor(tmp_path):
    faults = dict.fromkeys(["late", "split", "truncated", "garbled", "dropped"], 0.02)
    readings = []

    def act(rack):
        for n in range(60):
            rack.set({"beam": 1 + n % 2})
            readings.append(rack.read(["temperature"])["temperature"])

    sent, _ = exchange(station(tmp_path, {"faults": faults}), act)
    assert 60 < sum(line.startswith("BEAM ") for line in sent) < 90
    assert 0 < readings.count(None) < 30


def test_a_dead_sensor_is_soon_left_alone(tmp_path):
    path = station(tmp_path, {"variants": {"box": {"sensors": "silent"}}})
    sent, _ = exchange(path, lambda rack: [rack.read(["temperature"]) for _ in range(50)])
    assert sent.count("TEMP?") == 2


@pytest.mark.parametrize(
    ("command", "value", "allowed"),
    [
        ("A {value}", "3 dB", True),
        ("A {value}", "1;*RST", False),
        ("A {value}", "1,2", False),
        ("A {value}", "#15", False),
        ("A {value}", "a b", False),
        ('A "{value}"', "a b, c", True),
        ('A "{value}"', 'a";*RST', False),
        ('A "{value}"', "a\r", False),
        ('A "{value}";B {value}', "a b", False),
    ],
)
def test_a_value_can_never_become_a_command(command, value, allowed):
    assert (Control(set=command).refusal(value) is None) == allowed


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"address": "TCPIP0::127.0.0.1::1::SOCKET"}, "is simulated, but other instruments are real"),
        ({"driver": "innco"}, "drives a positioner, but this is the equipment"),
        ({"controls": {"a": {"set": "A"}}}, "say where the value goes"),
        ({"controls": {"a": {"set": "{value}"}}}, "a command of its own"),
        ({"controls": {"a": {"set": "A {value}\n*RST"}}}, "one line of plain ASCII"),
        ({"controls": {"a": {}}}, "needs its command"),
        ({"controls": {"a": {"set": "A {value}"}}, "options": {"plain": True}}, "must be read back"),
        ({"sensors": {"a/b": {"query": "A?"}}}, "cannot be a name"),
    ],
)
def test_a_wrong_entry_is_refused_with_its_line(tmp_path, changes, message):
    with pytest.raises(labctl.InputError, match=rf"line \d+: .*{message}"):
        load_station(station(tmp_path, **changes))


def test_check_reads_each_sensor_sets_nothing_and_the_address_is_locked(tmp_path):
    box = labctl.check(station(tmp_path), wire_log=tmp_path / "wire.txt")[-1]
    assert (box.role, box.problems) == ("box", ())
    assert box.facts[-1].startswith("temperature reads 2")
    assert "BEAM " not in (tmp_path / "wire.txt").read_text()
    path = station(tmp_path, {"variants": {"box": {"sensors": "overloaded"}}})
    assert "where a reading was expected" in labctl.check(path)[-1].problems[0]
    real = load_station(path).station
    real = real.model_copy(
        update={"equipment": {"box": real.equipment["box"].model_copy(update={"address": "COM9"})}}
    )
    assert any("the box at COM9" in complaint for complaint in _locks(real).values())


class PlugIn:
    role, framing = "equipment", Framing()

    def __init__(self, link, settings):
        self.value = None

    def identify(self):
        return "Acme"

    def set(self, control, value):
        self.value = 10 // value

    def get(self, control):
        return None

    def read(self, sensor):
        raise OSError("unplugged")


def test_a_plug_ins_errors_are_named_and_a_dry_run_needs_no_twin_of_it(tmp_path, monkeypatch):
    for module in ("labctl.bench.equipment", "labctl.engine.files.station"):
        find = lambda group, name: PlugIn if name == "acme" else load_plugin(group, name)  # noqa: E731
        monkeypatch.setattr(f"{module}.load_plugin", find)
    path = station(tmp_path, driver="acme", controls={"beam": {}}, sensors={"current": {}})
    loaded = load_station(path)
    with bench_context(loaded) as where, open_rack(loaded.station, where.network) as rack:
        assert rack.read(["current"]) == {"current": None}
        with pytest.raises(labctl.InstrumentError, match=r"box \(acme\).*ZeroDivisionError"):
            rack.set({"beam": 0})
    sent, _ = exchange(path, lambda rack: rack.set({"beam": 0}))
    assert 'CONTROL beam,"0"' in sent
