import numpy as np
import pytest

from labctl.analysis.reduction.s_parameters import SMatrixSweep, s_at


def test_s_comes_from_the_sweep_with_points_nearby_however_fine_another_is_elsewhere():
    def line(frequencies):
        return np.exp(-2j * np.pi * frequencies * 2e-9)[:, None, None]

    near, elsewhere = np.array([0.9e9, 1e9, 1.1e9]), np.r_[np.linspace(0.5e9, 0.6e9, 101), 1.5e9]
    sweeps = [SMatrixSweep(0, f, line(f), 0 * f, None, False) for f in (near, elsewhere)]
    assert s_at(sweeps, near) == pytest.approx(line(near))
