"""The serial drivers on a real terminal device, as pyserial and PyVISA open a port. Windows has none."""

import os
import select
import socket
import threading
from contextlib import ExitStack, suppress

import pytest
import skrf
from skrf.vi.vna.nanovna import NanoVNAv2

from labctl.bench.transport import open_transport
from labctl.errors import LinkError
from labctl.testing.analysers import AnalyserRig
from labctl.testing.positioner_rig import PositionerRig

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not hasattr(os, "openpty"), reason="this system has no pseudo-terminals"),
]


def copy_both_ways(terminal, peer):
    with suppress(OSError):
        while True:
            for end in select.select([terminal, peer], [], [])[0]:
                if end is terminal:
                    peer.sendall(os.read(terminal, 4096))
                elif data := peer.recv(4096):
                    while data:
                        data = data[os.write(terminal, data) :]
                else:
                    return


@pytest.fixture
def through_a_terminal():
    """Have a rig reach its twins through pseudo-terminals. It gives the list of those that were opened."""
    ports = []

    def connect(address, baud, form):
        terminal, device = os.openpty()
        for end in (terminal, device):
            stack.callback(os.close, end)
        ports.append(os.ttyname(device))
        transport = open_transport(form.format(ports[-1]), baud)
        # Only now, since opening a port discards what has come before, such as a banner.
        peer = stack.enter_context(socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2]))))
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        cable = threading.Thread(target=copy_both_ways, args=(terminal, peer), daemon=True)
        cable.start()
        stack.callback(cable.join, 10)
        return transport

    def wire(rig, form="{}"):
        rig.host.connect = lambda address, baud, _: connect(address, baud, form)
        return ports

    with ExitStack() as stack:
        yield wire


@pytest.mark.parametrize(
    ("driver", "variants"), [("grbl", {}), ("velmex-vxm", {}), ("ets-emcenter", {"usb": True})]
)
def test_a_positioner_moves_through_a_terminal_that_nobody_else_can_open(
    through_a_terminal, driver, variants
):
    rig = PositionerRig(driver, variants=variants, real_time=True, settle=0)
    ports = through_a_terminal(rig)
    with rig.open() as mount:
        assert mount.move_to({"azimuth": 1})["azimuth"] == pytest.approx(1, abs=0.15)
        rig.assert_at({"azimuth": 1})
        with pytest.raises(LinkError, match="The port is in use"):
            open_transport(ports[0], 9600)


@pytest.mark.parametrize(("form", "binary"), [("{}", True), ("ASRL{}::INSTR", False)])
def test_an_analysers_data_pass_through_a_terminal_unchanged(through_a_terminal, form, binary):
    settings = {"ports": 2, "baud": 921_600, "options": {"binary": binary}}
    rig = AnalyserRig("keysight-pna", variants={"link": "serial"}, real_time=True, **settings)
    ports = through_a_terminal(rig, form)
    with rig.open() as analyser:
        rig.assert_measures(analyser, rig.matrix(*(1e9 + 1e7 * k for k in range(41))))
    assert len(ports) == 1


@pytest.mark.parametrize("driver", ["nanovna", "nanovna-v2"])
def test_a_nanovna_is_read_and_put_back_through_a_terminal_that_damages_replies(through_a_terminal, driver):
    rig = AnalyserRig(driver, real_time=True, timeout=1, seed=1)
    through_a_terminal(rig)
    before = rig.twin.front_panel()
    with rig.open() as analyser:
        sweep = rig.matrix(*(1e9 + 1e7 * k for k in range(14)))
        rig.assert_measures(analyser, sweep)
        rig.faults.rates = {"garbled": 0.15}
        while not rig.faults.struck["garbled"]:
            rig.assert_measures(analyser, sweep)
        rig.faults.rates = {}
    assert rig.twin.front_panel() == before


def test_scikit_rfs_own_client_reads_the_simulated_nanovna_v2(through_a_terminal):
    rig = AnalyserRig("nanovna-v2", real_time=True)
    ports = through_a_terminal(rig)
    frequency = skrf.Frequency(700, 1300, 301, unit="MHz")
    with rig.host:
        rig.host.connect(rig.vna.address, 9600, "").close()
        client = NanoVNAv2(f"ASRL{ports[0]}::INSTR")
        try:
            client.timeout = 10_000
            assert "Variant:2" in client.device_info
            client.frequency = frequency
            s11, s21 = client.get_s11_s21()
        finally:
            client._resource.close()
    true = rig.device.matrix(frequency.f, corrected=False)
    assert s11.s[:, 0, 0] == pytest.approx(true[:, 0, 0], abs=1e-6)
    assert s21.s[:, 0, 0] == pytest.approx(true[:, 1, 0], abs=1e-6)
