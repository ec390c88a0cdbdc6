import re
import shutil
import subprocess

import numpy as np
import pytest

from tools.antenna_designs import Design, Feed
from tools.thin_wires import Structure, Wire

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
def test_a_bent_and_branched_antenna_agrees_with_nec(tmp_path):
    low, high = (0, 0, -0.042), (0, 0, 0.042)
    branches = [(high, (0.03, 0.01, 0.05)), (low, (0.0, 0.025, -0.05)), (low, (-0.02, -0.01, -0.042))]
    cards = [
        f"GW {tag} {count} {' '.join(map(str, (*start, *stop)))} 0.0001"
        for tag, count, (start, stop) in zip(
            [1, 2, 3, 4], [21, 8, 7, 6], [(low, high), *branches], strict=True
        )
    ]
    deck = [
        "CE",
        *cards,
        "GE 0",
        "EX 0 1 11 0 1 0",
        "FR 0 1 0 0 1000 0",
        "RP 0 4 3 1000 20 10 45 110",
        "EN",
        "",
    ]
    (tmp_path / "in").write_text("\n".join(deck), encoding="ascii")
    subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=tmp_path, check=True, timeout=30)
    output = (tmp_path / "out").read_text(encoding="ascii")
    source = output.split("ANTENNA INPUT PARAMETERS")[1].splitlines()[3].split()
    impedance = complex(float(source[6]), float(source[7]))
    rows = np.array(re.findall(r"(?:LINEAR|RIGHT|LEFT) +(\S+) +(\S+) +(\S+) +(\S+)", output), dtype=float)
    per_volt = (rows[:, ::2] * np.exp(1j * np.radians(rows[:, 1::2]))).reshape(3, 4, 2).swapaxes(0, 1)
    theirs = per_volt * 2 * np.sqrt(50) * impedance / (impedance + 50) * np.sqrt(4 * np.pi / 376.73)

    wires = [Wire([(0, 0, 0), end], 1e-4, 0.004, end == high) for end in (low, high)]
    structure = Structure(wires + [Wire(branch, 1e-4, 0.004) for branch in branches])
    s, field = structure.solve(1e9, [20, 65, 110, 155], [10, 120, 230])
    assert abs(s.item() - (impedance - 50) / (impedance + 50)) < 0.03
    assert np.abs(field[0] - theirs).max() < 0.03 * np.abs(theirs).max()


def test_a_quarter_wave_feed_matches_each_mode_with_its_own_impedance():
    common, dipole = np.full((2, 2), 0.5), np.array([[0.5, -0.5], [-0.5, 0.5]])
    s = common * (200 - 50) / (200 + 50) + dipole * (32 - 50) / (32 + 50)
    matched, _ = Feed(QUARTER_WAVE, 100.0, 40.0).connect(1e9, s, np.ones((2, 1)))
    assert np.abs(matched).max() < 1e-9
