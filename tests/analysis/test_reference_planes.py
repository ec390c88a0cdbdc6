import numpy as np
import pytest
import skrf
import xarray as xr

import labctl
from tests.analysis.antennas import health, notes, reference, short_dipoles
from tests.analysis.fixtures import behind, mismatched, write_files

COUPLED = {"modes": "quad", "mode_impedances": [44, 44, 43, 25]}
WIDE = np.linspace(0.5e9, 1.5e9, 101)


def fixture_at(frequency):
    return mismatched(frequency, 4)


def lines(frequency):
    through = 10 ** (-np.array([0.5, 0, 1, 2]) * np.sqrt(frequency[:, None] / 2e9) / 20)
    through = through * np.exp(-2j * np.pi * frequency[:, None] * np.array([9e-9, 0, 1e-10, 3e-9]))
    return through[..., None, None] * np.array([[0, 1], [1, 0]])


EXTENSIONS = [
    {"delay": "9 ns", "loss": "0.5 dB", "at": "2 GHz"},
    None,
    {"delay": "100 ps", "loss": "1 dB", "at": "2 GHz"},
    {"delay": "3 ns", "loss": "2 dB", "at": "2 GHz"},
]


def displaced(data, place):
    t, p = np.radians(data.theta), np.radians(data.phi)
    path = np.sin(t) * (place[0] * np.cos(p) + place[1] * np.sin(p)) + place[2] * np.cos(t)
    moved = data.field_se * np.exp(2j * np.pi * data.frequency / 299792458 * path)
    return data.assign(field_se=data.field_se.copy(data=moved))


def assert_same(result, true, names=("s_se", "field_se", "s_mm", "field_mm"), atol=1e-6):
    for name in names:
        np.testing.assert_allclose(result[name], true[name], atol=atol, err_msg=name)


@pytest.fixture(scope="module")
def bare():
    return labctl.process(reference("skewed"), COUPLED)


@pytest.fixture
def files(tmp_path):
    return write_files(tmp_path, WIDE, fixture_at(WIDE))


def test_lossy_mismatched_fixtures_behind_lines_come_off_s_and_patterns_alike(bare, files):
    measured = behind(behind(reference("skewed"), fixture_at), lines)
    result = labctl.process(measured, COUPLED | {"fixtures": files, "port_extension": EXTENSIONS})
    assert_same(result, bare)
    assert not health(result).keys() - {"symmetry"}


def test_a_fixture_on_another_impedance_comes_off_as_scikit_rf_put_it_on(tmp_path):
    data = reference("dual").drop_dims("frequency")
    sweep = skrf.Frequency.from_f(data.sweep_frequency.values, unit="Hz")
    board = skrf.Network(frequency=sweep, s=mismatched(sweep.f, 1)[:, 0])
    seen = board ** skrf.Network(frequency=sweep, s=data.s_se.values)
    board.renormalize(75)
    board.write_touchstone(str(tmp_path / "board"))
    measured = data.assign(s_se=data.s_se.copy(data=seen.s))
    assert_same(labctl.process(measured, {"fixtures": [str(tmp_path / "board.s2p"), None]}), data, ["s_se"])


def test_a_result_that_is_processed_again_is_not_corrected_twice(tmp_path, bare, files):
    measured = displaced(behind(reference("skewed"), fixture_at), [0.02, 0, -0.1])
    recipe = COUPLED | {"fixtures": files, "phase_reference": ["20 mm", 0, "-10 cm"]}
    labctl.process(measured, recipe, tmp_path / "once.nc")
    for again in (None, recipe, COUPLED):
        assert_same(labctl.process(tmp_path / "once.nc", again), bare)
    undone = labctl.process(
        tmp_path / "once.nc", {"port_extension": {"delay": 0}, "phase_reference": [0, 0, 0]}
    )
    assert_same(undone, measured, ["s_se", "field_se"], 1e-12)


def test_a_line_spreads_no_gap_to_other_ports():
    measured = behind(reference("skewed"), lines)
    measured.s_se.values[:, 0, 1] = measured.field_se.values[:, 2] = np.nan
    result = labctl.process(measured, {"port_extension": EXTENSIONS})
    true = reference("skewed")[["s_se", "field_se"]]
    assert_same(result, true.where(measured[["s_se", "field_se"]].notnull()), ["s_se", "field_se"])


@pytest.mark.parametrize("axes", [[[0, 0, 1]], [[1, 0, 0], [0, 1, 0]], [[0.6, 0.8j, 0]]])
def test_the_fitted_phase_centre_is_where_the_dipoles_are(axes):
    data, place = short_dipoles(axes, step=10), [0.21, -0.08, 0.13]
    result = labctl.process(displaced(data, place), {"phase_reference": "fitted"})
    np.testing.assert_allclose(result.phase_centre.sel(xyz=["x", "y", "z"]), [place], atol=1e-6)
    assert_same(result, data, ["field_se"], 1e-4)
    xr.testing.assert_allclose(labctl.process(result).phase_centre, result.phase_centre)


def test_ports_that_stand_apart_share_the_centre_between_them():
    data = short_dipoles([[0, 0, 1], [0, 0, 1]], efficiency=0.5)
    left, right = (displaced(data, [x, 0, 0.05]) for x in (-0.02, 0.1))
    data.field_se.values[:, 0], data.field_se.values[:, 1] = left.field_se[:, 0], right.field_se[:, 1]
    result = labctl.process(data, {"phase_reference": "fitted"})
    np.testing.assert_allclose(result.phase_centre, [[0.04, 0, 0.05]], atol=1e-5)


def test_one_cut_gives_the_phase_centre_in_its_plane_and_says_so():
    cut = displaced(short_dipoles([[1, 0, 0]]), [0.1, 0.2, -0.05]).sel(phi=[0, 180])
    result = labctl.process(cut, {"phase_reference": "fitted"})
    np.testing.assert_allclose(result.phase_centre, [[0.1, 0, -0.05]], atol=1e-6)
    assert "only 2 of the phase centre's 3" in notes(result)


def test_a_mismatched_fixture_cannot_come_off_patterns_without_s(files):
    with pytest.raises(labctl.InputError, match="needs the whole S-matrix"):
        labctl.process(reference("skewed").drop_dims("sweep_frequency"), {"fixtures": files})


@pytest.mark.parametrize(
    ("frequency", "factors", "message"),
    [
        (WIDE[30:], 1, r"fixture1.s2p has no data at .* 700 MHz"),
        (WIDE, np.eye(2), "passes next to nothing"),
        (WIDE, np.array([[1, 0.1], [1, 1]]), "only from a reciprocal fixture"),
    ],
)
def test_an_unusable_fixture_is_refused(tmp_path, frequency, factors, message):
    file = write_files(tmp_path, frequency, fixture_at(frequency) * factors)[0]
    with pytest.raises(labctl.InputError, match=message):
        labctl.process(reference("skewed"), {"fixtures": file})


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ({"port_extension": [{"delay": "1 ns"}]}, "list 2"),
        ({"phase_reference": "middle"}, "fitted"),
        ({"phase_reference": [0, 0.1]}, "Give three lengths"),
        ({"symmetry": {"mirrors": [{"phi": 0, "swaps": [[1, 3]]}]}}, "names port 3"),
    ],
)
def test_a_recipe_that_does_not_suit_the_antenna_is_refused(recipe, message):
    with pytest.raises(labctl.InputError, match=message):
        labctl.process(reference("dual"), recipe)
