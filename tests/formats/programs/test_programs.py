import numpy as np
import pytest
from numpy.testing import assert_allclose

from labctl import InputError
from tests.formats.exports import GRID, PATTERNS, REFLECTIONS, cst_block, level, lines


def total_db(data):
    return 10 * np.log10((abs(data.field_se) ** 2).sum("component", min_count=1))


@pytest.mark.parametrize("name", PATTERNS)
def test_a_programs_pattern_has_its_level_in_every_direction(imported, name):
    found = total_db(imported({name: PATTERNS[name]})).sel(frequency=1e9, port=1)
    assert found.shape == (3, 4)
    assert_allclose([found.sel(theta=t, phi=p) for t, p in GRID], [level(*at) for at in GRID], atol=1e-3)


@pytest.mark.parametrize("name", REFLECTIONS)
def test_a_programs_reflection_has_its_size(imported, name):
    data = imported({name: REFLECTIONS[name]})
    assert data.sweep_frequency.values.tolist() == [1e9, 2e9]
    assert_allclose(abs(data.s_se.squeeze()), [0.1, 0.5], rtol=1e-5)
    assert ("phase" in data.s_se.attrs) == (name in ("hfss_vswr.csv", "cst.txt", "loss.csv"))


@pytest.mark.parametrize(
    ("titles", "row", "options", "scale", "pair"),
    [
        ('"dB(RealizedGainPhi) []","dB(RealizedGainTheta) []"', "0,20", {}, "realised_gain", [10, 1]),
        ('"mag(rEPhi) [mV]","ang_deg(rEPhi) [deg]"', "3,90", {}, "relative", [np.nan, 0.003j]),
        ('"dB(GainTheta) []","ang_rad(rETheta) [rad]"', "20,3.14159265", {}, "gain", [-10, np.nan]),
        ('"dB(DirTotal) []","dB(GainTotal)_1 []"', "40,20", {}, "gain", [10, np.nan]),
        (
            '"dB(DirTotal) []","dB(GainTotal) []"',
            "40,20",
            {"scale": "directivity"},
            "directivity",
            [100, np.nan],
        ),
        ('"dB(GainTheta) []","dB(GainTotal) []"', "0,20", {}, "gain", [10, np.nan]),
        ('"dB20(GainTotal) []"', "40", {}, "gain", [10, np.nan]),
        ('"dB10normalize(GainTotal) []"', "-20", {}, "relative", [0.1, np.nan]),
    ],
)
def test_hfss_quantities_follow_its_rules(imported, titles, row, options, scale, pair):
    field = imported(
        {"a.csv": f'"Freq [GHz]","Phi [deg]","Theta [deg]",{titles}\n1,0,5,{row}\n'}, **options
    ).field_se
    assert field.scale == scale
    assert_allclose(field.squeeze(), pair, atol=1e-7)


def test_a_curve_of_a_cst_sweep_is_chosen_by_its_parameter(imported):
    files = {"a.txt": cst_block(10, (-1, -2)) + cst_block(20, (-20, -40))}
    with pytest.raises(InputError, match="--at l=10"):
        imported(files)
    assert_allclose(imported(files, at={"L": 20}).s_se.squeeze(), [0.1, 0.01])


def test_a_reflection_and_a_transmission_leave_the_rest_of_the_matrix_open(imported):
    files = {"a.csv": "BEGIN CH1_DATA\nFreq(Hz),S11(DB),S21(DB)\n1e9,-20,-40\n2e9,-20,-40\nEND\n"}
    assert_allclose(imported(files).s_se[0], [[0.1, np.nan], [0.01, np.nan]])
    assert_allclose(imported(files, parameter="S11").s_se[0], [[0.1]])
    assert_allclose(imported(files, parameter="S21").field_se[0].squeeze(), [0.01, np.nan])


def test_the_two_files_of_a_howland_test_are_one_port(imported):
    text = PATTERNS["wtl_VPol.txt"]
    field = imported({"wtl_VPol.txt": text, "wtl_HPol.txt": text.replace("\t10.00", "\t100.00")}).field_se
    assert_allclose(field[0, :, 0, 0], 10**0.25 * np.exp(1j * np.radians([[10, 100]])))


def test_emquest_blocks_may_be_nested_in_another_order(imported):
    def section(name, value):
        block = f"Theta Angle  (?),0,90\n,,Frequency  (MHz),Response,Response\n,,1000,{value},0\n,,2000,0,{value}\n"
        return f"{name},Phi Angle  (?)\n" + lines(lambda phi: f",{phi},{block}", [(0,), (90,)])

    field = imported({"a.csv": section("Phi Real", 3) + section("Phi Imaginary", 4)}).field_se
    assert_allclose(field.sel(component="phi", phi=90, port=1), [[3 + 4j, 0], [0, 3 + 4j]])


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("TRXV5\n3 4 0\n", "Satimo .trx"),
        ("CM a dipole\nCE\nGW 1 9 0 0 -1 0 0 1 0.001\n", "NEC input deck"),
        (PATTERNS["a.grd"].replace("1 3 2 7", "1 3 2 1"), "u-v"),
    ],
)
def test_a_format_that_is_not_read_is_named_and_not_called_damaged(imported, text, name):
    with pytest.raises(InputError, match=name) as refusal:
        imported({"a.txt": text})
    assert "damaged" not in str(refusal.value)
