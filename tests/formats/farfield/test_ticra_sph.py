import random

import numpy as np
import pytest
from numpy.testing import assert_allclose

import labctl
from tests.analysis.antennas import notes, short_dipoles, tangents

VOLTS = np.sqrt(2 * 376.730313668)


def block(q2="1.0", first="A dipole along z", fourth="", ninth=""):
    """Return the one TM wave with n = 1 and m = 0, in a header whose last text lines are blank."""
    rows = f" 0 {float(q2) ** 2 / 2}\n 0.0 1.0-100 {q2} 0.0\n 1 0.0\n" + " 0.0 0.0 0.0 0.0\n" * 2
    return f"{first}\nSWE\n 4 4 1 1\n{fourth}\n" + " 0.0 180.0 0.0 359.99 0.0\n" * 2 + f"\n\n{ninth}{rows}"


@pytest.fixture
def read(tmp_path):
    def imported(text, name="a.sph", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return labctl.import_files([tmp_path / name], **options)

    return imported


@pytest.mark.parametrize(
    ("text", "options", "scale", "peak"),
    [
        (block("0.9", first="Source: feed, Freq [GHz]:    2.400000000"), {}, "gain", 1.5 * 0.81),
        (block("2.0", first="Source: feed, Freq [GHz]: 2.4"), {}, "relative", 6),
        (block("0.9", fourth=" Frequency =   2.40000E+009 Hz"), {}, "relative", 1.5 * 0.81),
        (block("2.0", ninth="Frequency 2.4e9\n"), {"power": "100 W"}, "realised_gain", 6 * 4 * np.pi / 100),
        (block("2.0"), {"frequency": "2.4GHz", "scale": "directivity"}, "directivity", 1.5),
        (block(), {"frequency": "2.4GHz"}, "directivity", 1.5),
    ],
)
def test_each_writers_frequency_and_scale_are_read(read, text, options, scale, peak):
    field = read(text, "a.txt", step=30, **options).field_se
    assert (field.frequency.item(), field.attrs["scale"]) == (2.4e9, scale)
    true = -1j * np.sqrt(peak) * np.sin(np.radians(np.arange(0, 181, 30)))
    assert_allclose(field[0, 0, :, 3], np.stack([true, 0 * true], axis=-1), atol=1e-9)


def test_blocks_without_frequencies_need_them_given(read):
    text = block("1.0") + block("2.0")
    with pytest.raises(labctl.InputError, match="2 blocks"):
        read(text)
    assert_allclose(abs(read(text, frequency="2GHz,1GHz").field_se[:, 0, 18, 0, 0]) ** 2, [6, 1.5])
    assert_allclose(abs(read(text, frequency="2GHz", at={"set": "2"}).field_se).max() ** 2, 6)
    assert "only the first" in notes(read(text, frequency="2GHz"))
    assert read(block(first="Freq [GHz]: 1") * 2).sizes["port"] == 2


@pytest.mark.parametrize(("step", "words"), [(7, "does not divide"), (1e-4, "limit")])
def test_an_impossible_step_is_refused(read, step, words):
    with pytest.raises(labctl.InputError, match=words):
        read(block(), frequency="1GHz", step=step)


def off_centre(step, wavelengths):
    data = short_dipoles([[0.6, 0.48j, 0.64]], step=step)
    along = np.sin(np.radians(data.theta)) * np.cos(np.radians(data.phi - 25))
    data["field_se"] = data.field_se.copy(data=data.field_se * np.exp(2j * np.pi * wavelengths * along))
    return data


def test_an_export_is_read_back_with_its_frequency_and_scale(tmp_path):
    data = off_centre(10, 0.5)
    labctl.export(data, tmp_path / "a.sph")
    back = labctl.import_files([tmp_path / "a.sph"], step=10)
    assert (back.frequency.item(), back.field_se.attrs["scale"]) == (1e9, "realised_gain")
    assert_allclose(back.field_se, data.field_se, atol=1e-7)
    assert "power lines" not in notes(back)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (off_centre(10, 0).sel(theta=slice(0, 90)), "whole sphere"),
        (off_centre(10, 0).sel(phi=[0, 90, 180, 270]), "whole sphere"),
        (off_centre(15, 3), "coarsely"),
        (off_centre(5, 1).sel(phi=slice(0, 360, 8)), "coarsely"),
    ],
)
def test_a_pattern_that_does_not_determine_its_waves_is_refused(tmp_path, data, words):
    with pytest.raises(labctl.InputError, match=words):
        labctl.export(data, tmp_path / "a.sph")
    assert not list(tmp_path.iterdir())


def test_a_damaged_file_is_refused_or_read_but_never_crashes(read):
    text, dice = block(first="Freq [GHz]: 1") + block("0.5", first="Freq [GHz]: 2"), random.Random(1)
    words = ["", "\n", "-1", "1e400", "nan", "999999999999", "1e300", "x", "0", "\n1 1 1 1\n"]
    for _ in range(150):
        start = dice.randrange(len(text))
        damaged = text[:start] + dice.choice(words) + text[start + dice.choice([0, 1, 4, 30, 999]) :]
        try:
            field = read(damaged, step=45).field_se
        except labctl.InputError as error:
            assert "a.sph" in str(error)
        else:
            assert np.isfinite(field).all()


def test_grasps_coefficients_give_grasps_far_field(shared):
    folder = shared / "known-answers" / "ticra"
    true = labctl.import_files([folder / "element_from_sph.cut"], frequency="1GHz").field_se
    field = labctl.import_files([folder / "element.sph"]).field_se.sel(theta=true.theta, phi=true.phi)
    assert field.attrs["scale"] == "gain"
    assert np.abs(field.values - true.values).max() < 1e-5 * np.abs(true).max()


@pytest.mark.parametrize(
    ("name", "axis"),
    [("", [0, 0, 1]), ("_x", [1, 0, 0]), ("_y", [0, 1, 0]), ("_xy", [0.5**0.5, 0.5**0.5, 0])],
)
def test_fekos_dipoles_give_their_volts(shared, name, axis):
    data = labctl.import_files([shared / f"known-answers/feko/hertzian{name}_dipole_FarField1_299MHz.sph"])
    # A current element of 1 A·m at λ = 1 m gives −j·Z0/2 volts broadside.
    true = -188.365j * np.einsum("x,cxtp->tpc", axis, tangents(data.theta.values, data.phi.values))
    assert data.field_se.attrs["scale"] == "relative"
    assert_allclose(data.field_se[0, 0] * VOLTS, true, atol=2e-3)
