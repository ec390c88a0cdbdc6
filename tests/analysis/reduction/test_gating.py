"""The gate keeps every port's direct wave, whenever that arrives."""

import numpy as np
import pytest

import labctl
from labctl.analysis.reduction import gating
from labctl.analysis.reduction.gate_record import direct_wave_check
from tests.dry_runs import dry_run, verdicts, write_station

C = 299_792_458
# The last wanted frequency lies between the even ones.
F = np.sort(np.append(np.linspace(2e9, 2.8e9, 81), 2.446e9))
WANTED = np.searchsorted(F, [2.4e9, 2.446e9])
ANGLES = np.radians(np.arange(-180, 180, 30))


def delayed(nanoseconds):
    return np.exp(-2j * np.pi * np.multiply.outer(np.asarray(nanoseconds) * 1e-9, F))


def port(x=0.0, y=None, levels=(1.0, 0.7)):
    """Return ``[pose, frequency, (X, Y)]`` of a cardioid whose components have these delays, by pose or for all."""
    shape = (0.6 + 0.4 * np.cos(ANGLES))[:, None]
    return np.stack(
        [shape * a * delayed(t) for a, t in zip(levels, (x, x if y is None else y), strict=True)], -1
    )


def gated(ports, echo=0.08, s=None, radius=None):
    """Return the gates, and each port's largest error in dB of its peak, in a room with an echo after 18 ns."""
    true = np.stack(ports, axis=2)
    noise = 1e-5 * np.random.default_rng(0).normal(size=(*true.shape, 2)) @ [1, 1j]
    seen = true + echo * np.roll(true, 2, axis=0) * delayed(18)[:, None, None] + noise
    found = gating.gate(seen, F, WANTED, s, 40e-9, radius)
    error, peak = (np.abs(a).max(axis=(0, 1, 3)) for a in (found.apply(seen) - true[:, WANTED], true))
    return found, 20 * np.log10(error / np.maximum(peak, 1e-9))


@pytest.mark.parametrize(
    "ports",
    [
        pytest.param([port(), port(10)], id="a longer cable"),
        pytest.param([port(), port(18), port(-7)], id="a cable as long as the echo's path"),
        pytest.param([port(), 0.01 * port(25)], id="a weak port"),
        pytest.param([port(0, 10)], id="a delay in one polarisation"),
        pytest.param([port(85), port(240)], id="long against the reference antenna"),
        pytest.param([port(-1e9 * np.cos(ANGLES) / C)], id="a metre off the axis"),
    ],
)
def test_the_echo_goes_and_every_direct_wave_stays(ports):
    found, error_db = gated(ports)
    assert error_db.max() < -38
    assert direct_wave_check(found) is None


@pytest.mark.parametrize("late", [0, 0.03])
def test_an_echo_that_is_too_late_is_told_from_noise(late):
    true = port()[:, :, None]
    noise = 0.02 * np.random.default_rng(0).normal(size=(*true.shape, 2)) @ [1, 1j]
    found = gating.gate(true * (1 + late * delayed(60)[:, None, None]) + noise, F, WANTED, None, 40e-9)
    assert np.sqrt(max(gate.overdue for gate in found.gates)) == pytest.approx(late, abs=0.005)


def test_waves_in_a_long_cable_are_not_taken_for_echoes_of_the_open_circuit_pattern():
    s = np.zeros((len(F), 2, 2), dtype=complex)
    s[:, 1, 1] = 0.4 * delayed(20)
    assert gated([port(), port(10)], s=s)[1].max() < -38


def test_a_port_that_holds_only_noise_spoils_nothing():
    found, error_db = gated([port(), 0 * port()])
    assert error_db[0] < -38
    assert direct_wave_check(found) is None


def test_strong_waves_that_arrive_apart_are_kept_with_a_warning():
    found, error_db = gated([port(10 * (np.arange(len(ANGLES)) % 2))], echo=0)
    assert error_db.max() < -38
    assert direct_wave_check(found).verdict == "warn"


def test_a_gate_that_would_remove_most_of_a_port_fails_and_leaves_that_port_alone():
    found, error_db = gated([port() + 1.5 * port(12), 0.1 * port()], echo=0)
    assert found.spared.tolist() == [True, False]
    assert error_db.max() < -60
    check = direct_wave_check(found)
    assert (check.name, check.verdict) == ("echoes", "fail")
    assert "port 1" in check.finding


def test_two_dipoles_have_their_gain_although_one_has_two_metres_more_cable(tmp_path):
    hertz, theta, phi = np.linspace(1.9e9, 2.9e9, 101), np.arange(0, 181, 30), np.arange(0, 360, 30)
    t, p = np.meshgrid(np.radians(theta), np.radians(phi), indexing="ij")
    dipole = np.sqrt(0.75) * np.stack([np.cos(t) * np.cos(p), -np.sin(p)], axis=-1)
    field = [[dipole, dipole * np.exp(-2j * np.pi * f * 10e-9)] for f in hertz]
    antenna = tmp_path / "antenna.nc"
    labctl.from_arrays(frequency=hertz, theta=theta, phi=phi, field=field).to_netcdf(
        antenna, engine="h5netcdf"
    )
    station = write_station(tmp_path, "switched", corrections={"gating": True})
    step = {"pattern": {"frequencies": "2.4 GHz", "theta": [-30, 0, 30], "phi": 0}}
    result = dry_run(tmp_path, [step], station, antenna, procedure={"ports": 2})
    on_boresight = abs(result.field_se.sel(theta=0, phi=0, component="theta").values) ** 2
    assert on_boresight == pytest.approx(0.75, rel=0.05)
    assert verdicts(result)["echoes"] == "pass"
