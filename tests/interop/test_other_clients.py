"""The clients of the extra 'clients' read the right traces from the twins."""

import sys
from contextlib import closing
from types import ModuleType

import numpy as np
import pytest

from labctl.bench.station import Switch
from labctl.plugins import load_plugin
from labctl.sim.hosting import Host
from labctl.sim.relays import Relays
from labctl.sim.twin import TwinContext

FREQUENCIES = np.linspace(700e6, 1400e6, 201)
LINES = {"read_termination": "\n", "write_termination": "\n"}


def assert_trace(rig, values, receive, source):
    assert values == pytest.approx(rig.device.matrix(FREQUENCIES)[:, receive - 1, source - 1], abs=1e-3)
    assert not rig.twin.errors


def test_qcodes_reads_a_pna(serve):
    keysight = pytest.importorskip("qcodes.instrument_drivers.Keysight")
    rig = serve("keysight-pna")
    with closing(keysight.KeysightN5222B("pna", rig.vna.address, visalib="@py")) as pna:
        trace = pna.traces[0]
        trace.trace("S21")
        assert_trace(rig, trace.polar(), 2, 1)


def test_qcodes_reads_a_znb(serve):
    rohde_schwarz = pytest.importorskip("qcodes.instrument_drivers.rohde_schwarz")
    from pyvisa.constants import VI_ATTR_TERMCHAR, VI_ATTR_TERMCHAR_EN

    rig = serve("rohde-schwarz")
    options = {"init_s_params": False, "reset_channels": False, "terminator": "\n", "visalib": "@py"}
    with closing(rohde_schwarz.RohdeSchwarzZNB8("znb", rig.vna.address, **options)) as znb:
        # This client expects each reply to keep its line end.
        znb.visa_handle.read_termination = None
        znb.visa_handle.set_visa_attribute(VI_ATTR_TERMCHAR, 10)
        znb.visa_handle.set_visa_attribute(VI_ATTR_TERMCHAR_EN, True)
        znb.add_channel("S21")
        magnitude, phase = znb.S21.trace_mag_phase()
        assert_trace(rig, magnitude * np.exp(1j * phase), 2, 1)


def test_qcodes_reads_a_copper_mountain(serve):
    copper_mountain = pytest.importorskip("qcodes.instrument_drivers.CopperMountain")
    rig = serve("copper-mountain", ports=2)
    with closing(copper_mountain.CopperMountainM5180("cmt", rig.vna.address, visalib="@py")) as vna:
        decibels, phase = vna.s21()
        assert_trace(rig, 10 ** (decibels / 20) * np.exp(1j * phase), 2, 1)


def test_qcodes_moves_a_mini_circuits_relay(monkeypatch):
    pytest.importorskip("qcodes")
    # Its package also imports .NET, for the boxes on USB.
    monkeypatch.setitem(sys.modules, "clr", ModuleType("clr"))
    from qcodes.instrument_drivers.Minicircuits import MiniCircuitsRCSP4T

    host = Host(real_time=True)
    switch = Switch(driver="mini-circuits-rc", antenna_routes=["B1", "B2", "B3", "B4"])
    relays, around = Relays(switch, host.scheduler), TwinContext(host.scheduler)
    _, address, port, _ = host.add(load_plugin("twins", switch.driver)(around, switch, relays), around).split(
        "::"
    )
    with host, closing(MiniCircuitsRCSP4T("box", address, int(port))) as box:
        box.channel_b.switch(3)
        assert box.channel_b.switch() == 3
    later = np.array([host.clock.now() + 1])
    assert [route for route in relays.routes if relays.closed(route, later)] == ["B3"]


def test_pymeasure_reads_a_pna(serve):
    keysight = pytest.importorskip("pymeasure.instruments.keysight")
    rig = serve("keysight-pna")
    pna = keysight.KeysightPNA(rig.vna.address, visa_library="@py")
    with closing(pna.adapter):
        pna.ch_1.single()
        assert pna.complete
        values = pna.ch_1.tr_2.y_data_complex
        assert_trace(rig, values[:, 0] + 1j * values[:, 1], 2, 2)


def test_pymeasure_reads_an_ena(serve):
    agilent = pytest.importorskip("pymeasure.instruments.agilent")
    rig = serve("keysight-ena", ports=2)
    ena = agilent.AgilentE5062A(rig.vna.address, visa_library="@py", **LINES)
    with closing(ena.adapter):
        channel = ena.channels[1]
        channel.traces[1].parameter = "S12"
        channel.trace_format = "POL"
        ena.trigger_source = "BUS"
        channel.trigger_initiate()
        ena.trigger_single()
        ena.wait_for_complete()
        real, imaginary = channel.data
        assert_trace(rig, real + 1j * imaginary, 1, 2)


def test_rsinstrument_waits_for_a_sweep_and_reads_it(serve):
    rs = pytest.importorskip("RsInstrument")
    rig = serve("rohde-schwarz")
    address = rig.vna.address.replace("TCPIP0", "TCPIP")
    with closing(rs.RsInstrument(address, options="SelectVisa='socket'")) as znb:
        znb.write("INIT1:CONT OFF")
        znb.write("CALC1:PAR:SDEF 'Mine','S31'")
        znb.write_with_opc("INIT1")
        numbers = np.array(znb.query_bin_or_ascii_float_list("FORM REAL,32;:CALC1:DATA? SDAT"))
        assert_trace(rig, numbers.view(complex), 3, 1)
