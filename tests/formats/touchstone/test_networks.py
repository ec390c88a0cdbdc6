from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from labctl import InputError
from labctl.formats.touchstone.read import read_touchstone
from tests.formats import samples
from tests.formats.samples import S, ma, ri

FOUR = np.random.default_rng(1).normal(0, 0.2, (4, 4, 2)) @ [1, 1j]


def full(matrix, hertz=1):
    return f"{hertz} " + "\n".join(ri(row) for row in matrix) + "\n"


@pytest.mark.parametrize(
    "text",
    [
        *samples.NETWORKS.values(),
        samples.TOUCHSTONE.replace("# GHz S RI R 75", "Saved on 2024-01-02\n #ri r 75.0 ghz s ! any order"),
        samples.TOUCHSTONE.replace(".", ","),
        "# MHz S DB R 75\n" + "".join(f"{n}000 {ma(S.T.ravel(), True)} ! row\n" for n in range(10, 0, -1)),
    ],
    ids=range(6),
)
def test_a_two_port_keeps_its_order_and_reference_in_every_form(imported, text):
    data = imported({"network": text})
    assert_allclose(data.s_se, [S] * 10, atol=1e-6)
    assert_allclose(data.sweep_frequency, samples.HERTZ)
    assert data.z_se.values.tolist() == [75, 75]


@pytest.mark.parametrize(
    "text",
    [
        "# Hz Z RI R 50\n1 2 0\n",
        "# Hz Y RI R 50\n1 0.5 0\n",
        "[Version] 2.0\n# Hz Y RI R 50\n[Number of Ports] 1\n[Network Data]\n1 0.01 0\n",
    ],
)
def test_a_100_ohm_load_reflects_a_third_whatever_its_parameters(imported, text):
    assert imported({"a.s1p": text}).s_se.item() == pytest.approx(1 / 3)


def test_noise_data_comes_in_kelvin_and_ohms(tmp_path):
    (tmp_path / "a.s2p").write_text(samples.TOUCHSTONE + "! noise\n1 3.0103 0.5 90 0.2\n2 1 0.1 0 0.3\n")
    data = read_touchstone(tmp_path / "a.s2p").sel(noise_frequency=1e9)
    assert_allclose([data.noise_t_min, data.noise_r_n, data.noise_gamma_opt], [290, 15, 0.5j], rtol=1e-4)


def test_a_solvers_varying_reference_is_renormalised_and_an_imaginary_one_is_marked(imported):
    text = "# GHZ S MA\n1 0 0\n! Port Impedance40 0\n2 0 0\n! Port Impedance60 0\n"
    data = imported({"a.s1p": text})
    assert_allclose(data.s_se.squeeze(), [-10 / 90, 10 / 110])
    assert_allclose(data.z_as_saved.squeeze(), [40, 60])
    assert np.isnan(imported({"a.s1p": text.replace("60 0", "0 60")}).z_se.item())


@pytest.mark.parametrize(
    ("head", "pairs"),
    [
        ("[Version] 2.0\n# Hz S RI\n[Number of Ports] 4\n[Mixed-Mode Order] D1,2 C1,2\nD3,4 C3,4\n", None),
        (
            "!S4P File: Measurements: <Sdd11,Sdc11>,\n!<Scd11,Scc11>,<Sdd22,Sdc22>,<Scc22>\n# Hz S RI R 50\n",
            "1-2,3-4",
        ),
    ],
)
def test_mixed_mode_data_is_converted_to_single_ended(imported, head, pairs):
    m = np.kron(np.eye(2), [[1, -1], [1, 1]]) / np.sqrt(2)
    data = imported({"a.s4p": head + full(m @ FOUR @ m.T)}, pairs=pairs)
    assert_allclose(data.s_se[0], FOUR, atol=1e-8)
    assert_allclose(data.z_as_saved[0], [100, 25, 100, 25])
    assert "mixed-mode" in data.notes


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.s2p", "!Balanced Topology: BBAL\n" + samples.TOUCHSTONE, "balanced"),
        ("a.s2p", "!freq Sdd11 Sdd21 Sdd12 Sdd22\n" + samples.TOUCHSTONE, "only some of the modes"),
        ("a.s1p", "!Sdd11\n# Hz S RI\n1 0 0\n", "only some of the modes"),
        ("a.s3p", samples.TOUCHSTONE, "3 ports"),
        ("a.s99999p", samples.TOUCHSTONE, "limit"),
        ("a.s2p", samples.TOUCHSTONE.replace("R 75", "R -75"), "positive"),
        ("a.s2p", samples.TOUCHSTONE.replace("\n4 ", "\n4 x"), "line 6"),
        ("a.ts", samples.TOUCHSTONE_2.replace("] 10", "] 11"), "11, but 10"),
        ("a.cti", samples.CITI.replace("S[1,2]", "Other"), "3 of a 2-port"),
    ],
    ids=range(9),
)
def test_what_cannot_be_read_right_is_refused(imported, name, text, message):
    with pytest.raises(InputError, match=message):
        imported({name: text})


def test_one_sweep_of_a_citifile_is_chosen_by_its_variable(imported):
    text = (
        "CITIFILE A.01.00\nVAR L MAG 2\nVAR freq MAG 2\nDATA S[1,1] MA\nVAR_LIST_BEGIN\n20\n21\nVAR_LIST_END\n"
        "VAR_LIST_BEGIN\n1e9\n2e9\nVAR_LIST_END\nBEGIN\n.1,0\n.2,0\n.3,90\n.4,180\nEND\n"
    )
    assert_allclose(imported({"a": text}, at={"L": 21}).s_se.squeeze(), [0.3j, -0.4], atol=1e-12)
    assert "only the first is read" in imported({"a": text}).notes


def two_ports(name):
    return {
        name.format(i + 1, j + 1): "# Hz S RI\n" + full([FOUR[np.ix_([i, j], [i, j])].T.ravel()])
        for i, j in ((j, i) if j == 3 else (i, j) for i, j in combinations(range(4), 2))
    }


@pytest.mark.parametrize(
    "name", ["p{}_p{}.s2p", "ant2024_{}{}.s2p", "Port{}-Port{}.S2P", "v2_{}{}.s2p", "S{}{}.s2p"]
)
def test_a_four_port_is_assembled_from_six_two_ports(imported, name):
    assert_allclose(imported(two_ports(name)).s_se[0], FOUR, atol=1e-8)


def test_assembly_reports_disagreement_and_missing_pairs(imported):
    files = two_ports("{}{}.s2p")
    files["12.s2p"] = "# Hz S RI\n" + full([FOUR[:2, :2].T.ravel() + np.array([0.3, 0, 0, 0])])
    assert "within 0.2; the worst is S(1,1) of 12.s2p" in imported(files).notes
    del files["23.s2p"]
    with pytest.raises(InputError, match="no file for 2-3"):
        imported(files)
