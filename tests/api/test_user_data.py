import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

import labctl

THETA, PHI = np.arange(0, 181, 10.0), np.arange(0, 360, 30.0)
SWEEP = skrf.Frequency(1, 2, 3, "GHz")


def dipole(theta=THETA, phi=PHI):
    """A short dipole along x."""
    t, p = np.meshgrid(np.radians(theta), np.radians(phi), indexing="ij")
    field = np.sqrt(1.5 + 0j) * np.stack([np.cos(t) * np.cos(p), -np.sin(p)], axis=-1)
    return {"frequency": [1e9], "theta": theta, "phi": phi, "field": field[None, None]}


def test_a_dipole_is_processed_and_checked():
    result = labctl.process(labctl.from_arrays(**dipole(), s=[[[0]]]), {"limits": [{"return_loss": 10}]})
    assert_allclose([result.directivity_se.item(), result.efficiency_se.item()], [1.5, 1], rtol=1e-3)
    assert {type(check) for check in labctl.checks(result)} == {labctl.Check}
    assert [check.verdict for check in labctl.checks(result, "limits")] == ["pass"]


@pytest.mark.parametrize("phi", [np.arange(0, 361, 30), np.arange(180, -181, -30)])
def test_axes_are_sorted_and_the_seam_is_merged(phi):
    data = labctl.from_arrays(**dipole(THETA[::-1], phi))
    assert_allclose(data.phi, PHI)
    assert_allclose(data.field_se, dipole()["field"], atol=1e-12)


def test_gain_becomes_realised_gain_where_s_is_known():
    data = labctl.from_arrays(**dipole(), scale="gain", s=[[[0.6]]])
    assert data.field_se.scale == "realised_gain"
    assert_allclose(data.field_se, 0.8 * dipole()["field"])


def test_a_narrow_scan_is_not_taken_for_radians():
    assert labctl.from_arrays(**dipole(np.linspace(0, 3, 31), [0])).sizes["theta"] == 31


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"frequency": [2.4]}, "GHz"),
        ({"frequency": ["1 GHz"]}, "numbers"),
        ({"theta": np.radians(THETA)}, "radians"),
        ({"phi": np.radians(PHI)}, "radians"),
        ({"theta": THETA - 90}, "within 0"),
        ({"phi": np.linspace(0, 360, 12)}, "twice"),
        ({"phi": PHI * np.nan}, "finite"),
        ({"field": np.ones((1, 1, 12, 19, 2))}, "shape"),
        ({"field": None}, "together"),
        ({"scale": "dBi"}, "scale"),
        ({"s": np.zeros((1, 2, 2))}, "same ports"),
        ({"s": np.zeros((5, 1, 1))}, "sweep_frequency"),
        ({"s": [[[-12.0]]]}, "dB"),
        ({"z0": 50 + 5j}, "real"),
    ],
)
def test_mistakes_are_refused(change, message):
    with pytest.raises(labctl.InputError, match=message):
        labctl.from_arrays(**dipole() | change)


def test_a_network_keeps_real_impedances_and_can_be_processed():
    s = np.tile([[0.1, 0.2j], [0.3, 0.4]], (3, 1, 1))
    result = labctl.process(skrf.Network(frequency=SWEEP, s=s, z0=[50, 75]))
    assert_allclose(result.s_se, s)
    assert_allclose(result.z_se, [50, 75])
    assert_allclose(result.sweep_frequency, [1e9, 1.5e9, 2e9])


@pytest.mark.parametrize("waves", ["power", "pseudo", "traveling"])
@pytest.mark.parametrize("z0", [np.full(3, 40 + 15j), np.array([40.0, 60, 80])])
def test_other_impedances_are_renormalised(waves, z0):
    load = 30 - 20j
    s = (load - (z0.conj() if waves == "power" else z0)) / (load + z0)
    network = skrf.Network(frequency=SWEEP, s=s[:, None, None], z0=z0[:, None], s_def=waves)
    data = labctl.from_network(network)
    assert_allclose(data.s_se, (load - 50) / (load + 50), atol=1e-8)
    assert "renormalised" in data.notes
    assert_allclose(network.s.ravel(), s)


def test_a_mixed_mode_network_is_refused():
    network = skrf.Network(frequency=SWEEP, s=np.full((3, 2, 2), 0.1))
    network.se2gmm(p=1)
    with pytest.raises(labctl.InputError, match="mixed-mode"):
        labctl.from_network(network)
