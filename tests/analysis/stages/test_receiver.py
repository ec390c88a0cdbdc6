"""Amplifiers, surroundings, subsets and the polarimeter, through recipes."""

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

import labctl
from tests.analysis.antennas import QUAD, RECEIVER, expected, gain_of, health, reference, short_dipoles

X, Y, Z = np.eye(3)
MATCHED = {"t_min": 40, "r_n": 5, "gamma_opt": 0}
AREA = 0.299792458**2 / (4 * np.pi)
LNA = """# GHz S MA R 75
0.9 0.4 -100 9 80 0.02 50 0.3 -40
1.1 0.4 -100 9 80 0.02 50 0.3 -40
0.9 0.8 0.3 60 0.12
1.1 0.8 0.3 60 0.12
"""


def noise_of(data, **recipe):
    return labctl.process(data, {"receiver": MATCHED, **recipe}).noise_temperature


def test_an_amplifier_file_on_another_impedance_gives_scikit_rfs_noise_and_s(tmp_path):
    (tmp_path / "lna.s2p").write_text(LNA, encoding="ascii")
    (tmp_path / "r.yaml").write_text("receiver: {file: lna.s2p}", encoding="ascii")
    result = labctl.process(short_dipoles([Z], s=[[0.2j]]), tmp_path / "r.yaml")
    lna = skrf.Network()
    lna.read_touchstone(str(tmp_path / "lna.s2p"))
    assert_allclose(result.noise_temperature, 290 * (lna.nf(50 * (1 + 0.2j) / (1 - 0.2j))[0] - 1))
    lna.renormalize(50)
    assert_allclose(result.amplifier_s.squeeze(), lna.s[0], atol=1e-6)


def test_a_real_transistor_is_at_its_data_sheet_minimum_behind_its_best_source(shared):
    best = 0.09867 * np.exp(1j * np.radians(162.93))
    receiver = {"file": str(shared / "files" / "touchstone" / "noise_bfu520.s2p")}
    assert_allclose(noise_of(short_dipoles([Z], s=[[best]]), receiver=receiver), 290 * (10**0.09502 - 1))


def test_each_port_can_have_its_own_amplifier_and_a_table():
    second = {"nf_min": {"900 MHz": "2 dB", "1.1 GHz": "4 dB"}, "r_n": 20, "gamma_opt": 0}
    result = labctl.process(short_dipoles([X, Y]), {"receiver": [MATCHED, second]})
    assert_allclose(result.mode_noise_temperature[0], [40, 290 * (10**0.3 - 1)])


def test_mismatched_amplifiers_change_the_weights_but_not_the_optimum():
    s11, s21 = np.array([0.3j, -0.2, 0.1, 0.4]), np.array([9, 8j, -7, 10])
    receiver = [RECEIVER | {"s11": a, "s21": b} for a, b in zip(s11, s21, strict=True)]
    data = reference("skewed")
    result = labctl.process(data, QUAD | {"receiver": receiver, "mode_impedances": [44, 44, 43, 25]})
    assert_allclose(result.sensitivity[1], expected("skewed")["max_sensitivity"], rtol=1e-3)
    s = data.s_se.sel(sweep_frequency=data.frequency).values
    through = np.diag(s21) @ np.linalg.inv(np.eye(4) - s @ np.diag(s11))
    outputs = np.einsum("fpm,fmtq->fptq", result.weights_to_ports.values, result.weights.values[0])
    at_antenna = np.einsum("fpn,fptq->fntq", through.conj(), outputs)
    assert_allclose(gain_of(at_antenna, data.field_se.values, s), result.gain[0], rtol=1e-6)


def test_identical_amplifiers_on_isolated_lines_look_the_same_from_every_mode():
    receiver = MATCHED | {"gamma_opt": "0.3 @ 90", "s11": "-20 dB @ 0", "s21": 5}
    result = labctl.process(reference("quad"), {"modes": "quad", "receiver": receiver})
    assert_allclose(result.amplifier_gamma_opt, 0.3j)
    assert_allclose(result.amplifier_s[0], [[[0.1, 0], [5, 0]]] * 4, atol=1e-12)


def test_an_antenna_in_a_black_body_at_its_own_temperature_is_that_much_warmer():
    data, environment = reference("skewed"), {"sky": "290 K", "antenna": "290 K"}
    data["field_se"] = data.field_se.copy(data=data.field_se * 0.8)
    result = labctl.process(data, QUAD | {"environment": environment})
    assert_allclose(result.noise_temperature - result.receiver_noise_temperature, 290, rtol=1e-6)


def test_a_dipole_sees_half_of_a_power_law_sky_and_half_of_the_ground():
    sky = {"temperature": "800 K", "at": "500 MHz", "index": -3}
    assert_allclose(noise_of(short_dipoles([Z]), environment={"sky": sky, "ground": 300}), 40 + 50 + 150)


def test_a_tabulated_sky_is_weighted_by_the_pattern(tmp_path):
    rows = [
        f"{hertz};{theta};{kelvin * np.cos(np.radians(theta)) ** 2:.6f}".replace(".", ",")
        for hertz, kelvin in ((900_000_000, 50), (1_100_000_000, 150))
        for theta in range(0, 181, 5)
    ]
    table = tmp_path / "sky.csv"
    table.write_text("\n".join(["My sky", "Frequency_Hz;theta_deg;temperature_K", *rows]), encoding="utf-16")
    assert_allclose(noise_of(short_dipoles([Z]), environment={"sky": {"file": str(table)}}), 40 + 100 / 5)
    table.write_text("\n".join(["frequency_hz;theta_deg;temperature_k", *rows[:-1]]), encoding="utf-8")
    with pytest.raises(labctl.InputError, match="each combination"):
        noise_of(short_dipoles([Z]), environment={"sky": {"file": str(table)}})


def test_sky_noise_is_refused_without_the_whole_sphere():
    with pytest.raises(labctl.InputError, match="whole sphere"):
        noise_of(reference("quad"), environment={"sky": 10})


def test_three_dipoles_see_the_whole_sky_alike_and_two_do_not():
    recipe = {"receiver": MATCHED, "subsets": {"crossed": ["p1", "P2"], "one": "P3"}}
    result = labctl.process(short_dipoles([X, Y, Z]), recipe).isel(frequency=0)
    assert_allclose(result.sensitivity, 1.5 * AREA / 40)
    assert_allclose(result.field_of_view, 4 * np.pi)
    assert_allclose(result.survey_speed, (1.5 * AREA / 40) ** 2 * 4 * np.pi)
    assert_allclose(result.gain_spread, 1)
    assert result.ixr_angle == 180
    # Crossed dipoles have singular values 1 and cos²θ.
    d = 10 ** (-15 / 20)
    angle = np.degrees(np.arccos(np.sqrt((1 - d) / (1 + d))))
    assert result.subset_ixr_angle.values == pytest.approx([angle, 0], abs=0.2)
    alone = result.subset_gain.sel(subset="one", beamformer="max_gain", phi=0)
    assert_allclose(alone, 1.5 * np.sin(np.radians(result.theta)) ** 2, atol=1e-12)
    assert not result.subset_weights.sel(subset="crossed", mode="P3").any()


@pytest.mark.parametrize(("basis", "leaks"), [("ludwig3", True), ("theta-phi", False), ("circular", True)])
def test_crossed_dipoles_leak_on_the_diagonal_except_in_theta_and_phi(basis, leaks):
    result = labctl.process(short_dipoles([X, Y]), {"receiver": MATCHED, "polarimeter": basis})
    there = result.sel(theta=60, phi=45, frequency=1e9)
    ixr = (1.25 / 0.75) ** 2
    assert there.ixr == pytest.approx(ixr)
    assert_allclose(there.xpd, ixr if leaks else 1e10)
    assert there.correction_cost == pytest.approx(leaks / ixr)
    assert_allclose(result.pair_sensitivity.sel(theta=0), 1.5 * AREA / 40)
    assert result.pair_weights.sel(pair="opmn", theta=90).isnull().all()


def test_noise_parameters_that_no_amplifier_has_are_flagged():
    result = labctl.process(short_dipoles([Z]), {"receiver": {"t_min": 100, "r_n": 1, "gamma_opt": 0}})
    assert "impossible at 1 GHz" in health(result)["noise parameters"].finding
