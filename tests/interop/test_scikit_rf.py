"""scikit-rf's clients, which were written against real analysers, read the twins."""

import numpy as np
import pytest
from skrf.vi.vna.keysight import PNA
from skrf.vi.vna.rohde_schwarz import ZNA


def read_matrix(client, address, ports):
    analyser = client(address)
    try:
        analyser.timeout = 5000
        return analyser.ch1.get_snp_network(ports)
    finally:
        analyser._resource.close()


def assert_reads(rig, network):
    assert network.f == pytest.approx(np.linspace(700e6, 1400e6, 201))
    assert network.s == pytest.approx(
        rig.device.matrix(network.f)[:, : network.nports, : network.nports], abs=1e-3
    )
    assert not rig.twin.errors


@pytest.mark.parametrize(("driver", "client"), [("keysight-pna", PNA), ("rohde-schwarz", ZNA)])
def test_a_non_reciprocal_four_port_is_read_the_right_way_round(serve, driver, client):
    rig = serve(driver)
    assert_reads(rig, read_matrix(client, rig.vna.address, (1, 2, 3, 4)))


def test_the_cobalt_client_reads_a_non_reciprocal_two_port(serve):
    cobalt = pytest.importorskip("skrf.vi.vna.cmt.cobalt")
    rig = serve("copper-mountain", ports=2)
    assert_reads(rig, read_matrix(cobalt.Cobalt, rig.vna.address, (1, 2)))
