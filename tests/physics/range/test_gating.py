import numpy as np
import pytest

from labctl.physics.range.direct_wave import Arrivals
from labctl.physics.range.gating import choose_gate

F = np.linspace(700e6, 1400e6, 71)
EDGES_AND_MIDDLE = np.array([0, 30, 70])


def antenna(seed, ringing):
    """Sweeps of a prompt response plus a resonance at 1 GHz that decays in ``ringing`` seconds."""
    random = np.random.default_rng(seed)
    prompt, resonant = random.normal(size=(2, 300, 1)) + 1j * random.normal(size=(2, 300, 1))
    moved = np.exp(-2j * np.pi * F * random.uniform(-0.6e-9, 0.6e-9, (300, 1)))
    return (prompt + resonant / (1 + 2j * np.pi * (F - 1e9) * ringing)) * moved


def gated(ringing, echo_delay=None):
    direct = antenna(0, ringing)
    seen = direct + 1e-3 * np.random.default_rng(2).normal(size=direct.shape)
    if echo_delay:
        seen = seen + 0.08 * antenna(1, ringing) * np.exp(-2j * np.pi * F * echo_delay)
    gate = choose_gate(F, seen, EDGES_AND_MIDDLE, 40e-9, Arrivals())
    error = np.sqrt(np.mean(np.abs(seen @ gate.filter.T - direct[:, EDGES_AND_MIDDLE]) ** 2, axis=0))
    return gate, 20 * np.log10(error / np.sqrt(np.mean(np.abs(direct) ** 2)))


def test_an_echo_is_removed_right_up_to_the_band_edges():
    gate, error_db = gated(1e-9, 14e-9)
    assert 5e-9 < gate.closes < 14e-9
    assert 10 * np.log10(gate.echo) == pytest.approx(-22, abs=1.5)
    assert error_db.max() < -38


def test_an_antenna_that_rings_is_left_alone_where_there_is_no_echo():
    gate, error_db = gated(5e-9)
    assert gate.closes is None
    assert error_db.max() < -55


@pytest.mark.parametrize("ringing", [8e-9, 15e-9])
def test_long_ringing_is_not_taken_for_noise(ringing):
    assert gated(ringing)[1].max() < -55


def test_an_echo_inside_the_ringing_is_put_in_doubt():
    clear, _ = gated(1e-9, 14e-9)
    hidden, _ = gated(6e-9, 8e-9)
    assert hidden.doubtful + hidden.residual.max() > 1e-3 > 10 * (clear.doubtful + clear.residual.max())
