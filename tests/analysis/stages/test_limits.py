import numpy as np
import pytest

import labctl
from labctl import dataset
from tests.analysis.antennas import expected, reference, short_dipoles


@pytest.mark.parametrize(
    ("limit", "verdict"),
    [
        ({"return_loss": 6}, "pass"),
        ({"return_loss": 6.1}, "fail"),
        ({"return_loss": 6, "band": ["1 GHz", "2 GHz"]}, "not checked"),
        ({"gain": "-4.3 dBi", "scan_angle": 60}, "pass"),
        ({"gain": "-4.3 dBi", "scan_angle": 65}, "fail"),
        ({"gain": "-4.3 dBi", "modes": "P1"}, "fail"),
        ({"peak_gain": 0.5}, "pass"),
        ({"efficiency": 0.76}, "fail"),
        ({"noise_temperature": 41}, "pass"),
        ({"noise_temperature": 39}, "fail"),
        ({"sensitivity": 6e-5}, "pass"),
        ({"ixr": 10}, "not checked"),
    ],
)
def test_limits_on_a_short_dipole(limit, verdict):
    recipe = {"receiver": {"t_min": 40, "r_n": 20, "gamma_opt": 0.5}, "limits": [limit]}
    result = labctl.process(short_dipoles([[1, 0, 0]], step=5, s=[[0.5]]), recipe)
    assert dataset.checks(result, "limits")[0].verdict == verdict


def test_a_verdict_names_the_worst_mode_and_frequency():
    limit = {"return_loss": 10, "band": ["1 GHz", "1 GHz"], "modes": ["MM1", "MM3"]}
    (check,) = dataset.checks(
        labctl.process(reference("quad"), {"modes": "quad", "limits": [limit]}), "limits"
    )
    assert check.verdict == "fail"
    worst = -20 * np.log10(abs(expected("quad")["s_mm_isolated"][1, 2, 2]))
    assert check.finding == f"The worst is {worst:.4g} dB for MM3 at 1 GHz."
