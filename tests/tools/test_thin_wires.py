import shutil
from dataclasses import replace

import numpy as np
import pytest

from tools.antenna_designs import DESIGNS, Design, Feed
from tools.nec import solve_with_nec
from tools.thin_wires import Structure, Wire, centre_fed

QUARTER_WAVE = 0.299792458 / 4


def test_a_half_wave_dipole_has_2_15_dbi():
    halves = [Wire([(0, 0, 0), (0, 0, side * QUARTER_WAVE)], 1e-6, 0.005, side > 0) for side in (-1, 1)]
    s, field = Structure(halves).solve(1e9, [90], [0])
    assert 10 * np.log10(np.sum(np.abs(field) ** 2) / (1 - np.abs(s.item()) ** 2)) == pytest.approx(
        2.15, abs=0.03
    )


def test_a_short_dipole_a_quarter_wave_over_an_infinite_ground_has_7_17_dbi_overhead():
    halves = [Wire([(0, 0, QUARTER_WAVE), (x, 0, QUARTER_WAVE)], 1e-4, 0.002, x > 0) for x in (-0.01, 0.01)]
    s, field = Design([], halves).solve([1e9], [0], [0], infinite_ground=True)
    accepted = 0.998 * (1 - np.abs(s.item() / 0.998) ** 2)  # past the feed, which loses 0.2 %
    assert 10 * np.log10(np.sum(np.abs(field) ** 2) / accepted) == pytest.approx(7.17, abs=0.02)


@pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")
def test_a_bent_and_branched_antenna_agrees_with_nec():
    low, high = (0, 0, -0.042), (0, 0, 0.042)
    branches = [(high, (0.03, 0.01, 0.05)), (low, (0.0, 0.025, -0.05)), (low, (-0.02, -0.01, -0.042))]
    below, above = (0, 0, -0.002), (0, 0, 0.002)
    wires = [Wire(run, 1e-4, 0.004) for run in [(low, below), (above, high), *branches]]
    wires += centre_fed(below, above, 1e-4)
    theta, phi = np.array([20, 65, 110, 155]), np.array([10, 120, 230])
    their_s, theirs = solve_with_nec(wires, 1e9, theta, phi, infinite_ground=False)
    s, field = Structure(wires).solve(1e9, theta, phi)
    assert abs(s - their_s).item() < 0.03
    assert np.abs(field - theirs).max() < 0.03 * np.abs(theirs).max()


@pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")
@pytest.mark.parametrize("frequency", [800e6, 1100e6])
def test_the_conical_antenna_agrees_with_nec_on_the_same_wires(frequency):
    wires, angles = DESIGNS["conical-quad-mode"].wires, np.arange(0.0, 91, 15)
    # NEC-2 needs segments of similar lengths where wires meet, so its are as short as those at the feed.
    divided = [replace(wire, longest_segment=0.005) for wire in wires]
    their_s, theirs = solve_with_nec(divided, frequency, angles, angles, infinite_ground=True)
    s, field = Design([], wires).solve([frequency], angles, angles, infinite_ground=True)
    assert np.abs(s[0] - their_s).max() < 0.05
    assert np.abs(field[0] - theirs).max() < 0.035 * np.abs(theirs).max()


def test_a_quarter_wave_feed_matches_each_mode_with_its_own_impedance():
    common, dipole = np.full((2, 2), 0.5), np.array([[0.5, -0.5], [-0.5, 0.5]])
    s = common * (200 - 50) / (200 + 50) + dipole * (32 - 50) / (32 + 50)
    matched, _ = Feed(QUARTER_WAVE, 100.0, 40.0).connect(1e9, s, np.ones((2, 1)))
    assert np.abs(matched).max() < 1e-9
