"""scikit-rf's clients, which were written against real analysers, read the twins."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import skrf
from skrf.vi.vna.keysight import PNA
from skrf.vi.vna.nanovna import NanoVNAv2
from skrf.vi.vna.rohde_schwarz import ZNA

import labctl

SKEWED = Path(__file__).parents[1] / "data" / "reference" / "skewed.npz"
CLIENTS = [("keysight-pna", PNA), ("rohde-schwarz", ZNA)]


def read_matrix(client, address, ports, frequency=None):
    analyser = client(address)
    try:
        analyser.timeout = 5000
        if frequency is not None:
            analyser.ch1.frequency = frequency
        return analyser.ch1.get_snp_network(ports)
    finally:
        analyser._resource.close()


def assert_reads(rig, network):
    assert network.f == pytest.approx(np.linspace(700e6, 1400e6, 201))
    assert network.s == pytest.approx(
        rig.device.matrix(network.f)[:, : network.nports, : network.nports], abs=1e-3
    )
    assert not rig.twin.errors


@pytest.mark.parametrize(("driver", "client"), CLIENTS)
def test_a_non_reciprocal_four_port_is_read_the_right_way_round(serve, driver, client):
    rig = serve(driver)
    assert_reads(rig, read_matrix(client, rig.vna.address, (1, 2, 3, 4)))


@pytest.mark.parametrize(("driver", "client"), CLIENTS)
def test_the_antennas_matrix_is_read_from_labctl_sim(tmp_path, driver, client):
    with np.load(SKEWED) as reference:
        frequency = skrf.Frequency.from_f(reference["sweep_frequency"], unit="Hz")
        antenna = skrf.Network(frequency=frequency, s=reference["s_se"])
    antenna.write_touchstone(str(tmp_path / "antenna.s4p"))
    labctl.import_files(tmp_path / "antenna.s4p", tmp_path / "antenna.nc")
    labctl.init(tmp_path, vna=driver)
    command = [sys.executable, "-m", "labctl", "sim", "--antenna", "antenna.nc"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as sim:
        try:
            address = next(line.split()[1] for line in sim.stdout if line.startswith("vna "))
            network = read_matrix(client, address, (1, 2, 3, 4), frequency)
        finally:
            sim.kill()
    assert network.f == pytest.approx(antenna.f)
    assert network.s == pytest.approx(antenna.s, abs=0.005)


def test_the_cobalt_client_reads_a_non_reciprocal_two_port(serve):
    cobalt = pytest.importorskip("skrf.vi.vna.cmt.cobalt")
    rig = serve("copper-mountain", ports=2)
    assert_reads(rig, read_matrix(cobalt.Cobalt, rig.vna.address, (1, 2)))


def test_the_nanovna_v2_client_reads_the_twin_at_the_address_that_labctl_sim_prints(serve):
    rig = serve("nanovna-v2")
    client = NanoVNAv2(f"ASRL{rig.vna.address}::INSTR")
    try:
        client.timeout = 10_000
        client.frequency = skrf.Frequency(700, 1400, 21, unit="MHz")
        s11, s21 = client.get_s11_s21()
    finally:
        client._resource.close()
    true = rig.device.matrix(s11.f, corrected=False)
    assert np.hstack([s11.s[:, 0], s21.s[:, 0]]) == pytest.approx(true[:, :, 0], abs=1e-6)
