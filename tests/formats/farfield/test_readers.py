import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

import labctl
from labctl import InputError
from tests.formats import samples
from tests.formats.samples import VOLTS, circular, dipole, dipole_on, ludwig3, ma

AT_ONE_METRE = np.exp(-2j * np.pi * 1e9 / 299_792_458)


def assert_is_the_dipole(data, factor=1):
    assert_allclose(data.field_se.values[0, 0], dipole_on(data) * factor, atol=1e-6)


@pytest.mark.parametrize("name", samples.PATTERNS)
def test_every_format_is_known_by_content_and_gives_the_same_field(imported, name):
    text, scale = samples.PATTERNS[name]
    data = imported({"1GHz.dat": text})
    assert_is_the_dipole(data)
    assert (data.field_se.scale, data.frequency.item()) == (scale, 1e9)
    assert data.phi.values.tolist() == [0, 60, 120, 180, 240, 300]


@pytest.mark.parametrize(
    ("text", "scale"),
    [
        (
            samples.cst("E", "V/m", cells=lambda t, p: ma(dipole(t, p) * VOLTS * 0.5**0.5 * AT_ONE_METRE)),
            "realised_gain",
        ),
        (samples.cst("Dir.", "dBi", cells=lambda t, p: ma(dipole(t, p) * AT_ONE_METRE, True)), "directivity"),
        (
            samples.cst("Gain", "", cells=lambda t, p: ma(dipole(t, p) * abs(dipole(t, p)) * AT_ONE_METRE)),
            "gain",
        ),
        (
            samples.cst(names=("Horiz", "Verti"), cells=lambda t, p: ma(ludwig3(t, p) * VOLTS * 0.5**0.5)),
            "realised_gain",
        ),
        (
            samples.cst(
                names=("Left", "Right"),
                cells=lambda t, p: ma(circular(dipole(t, p))[::-1] * VOLTS * 0.5**0.5),
            ),
            "realised_gain",
        ),
        (samples.cst(thetas=range(-180, 180, 30), phis=range(-90, 91, 30)), "realised_gain"),
        (samples.cut(2), "gain"),
        (samples.cut(3, text="1 2 3 4 5 6 7"), "gain"),
        (samples.cut(text=""), "gain"),
        (samples.cut(text="Realized gain of beam 1 of 3"), "realised_gain"),
        (samples.ffe("Directivity"), "directivity"),
        (samples.ffe("Realised Gain"), "realised_gain"),
        (samples.ffs(watts="0.5\n-1\n-1"), "directivity"),
        (samples.ffd([""]), "realised_gain"),
        (samples.nec("EXP(-JKR)/R: 1.0E-01 AT PHASE: 90.00 DEGREES", 0.1j), "gain"),
        (
            samples.nec()
            .replace(" -", "-")
            .replace("---- RAD", " ---- RAD")
            .replace("PATTERNS-", "PATTERNS -"),
            "gain",
        ),
    ],
    ids=lambda value: value[:13],
)
def test_every_basis_grid_and_quantity_comes_out_in_one_convention(imported, text, scale):
    data = imported({"pattern": text}, frequency="1 GHz")
    assert_is_the_dipole(data)
    assert data.field_se.scale == scale


@pytest.mark.parametrize("form", [samples.ffs, samples.cst, samples.nec])
def test_a_large_file_reads_like_a_small_one_and_names_its_bad_line(imported, form):
    text = form(phis=np.arange(0, 360, 0.16)).replace("\n", "\r\n")
    assert len(text) > 1e6
    assert_is_the_dipole(imported({"1GHz": text}))
    lines = text.split("\n")
    lines[9000] = lines[9000].replace("e", "x", 1)
    with pytest.raises(InputError, match="line 9001"):
        imported({"1GHz": "\n".join(lines)})


def test_several_frequencies_and_configurations_fill_their_axes(imported):
    assert imported({"a": samples.ffs((2e9, 1e9))}).frequency.values.tolist() == [1e9, 2e9]
    assert (
        imported({"b": samples.ffd(["Freq 2\nFrequency 1e9\n", "Frequency 2e9\n"])}).sizes["frequency"] == 2
    )
    feko = imported({"c": samples.ffe(blocks=[(name, f) for name in "AB" for f in (1e9, 2e9)])})
    assert feko.field_se.shape[:2] == (2, 2)
    assert "each configuration is taken as a port" in feko.notes


def test_sets_of_cuts_are_frequencies_and_none_is_dropped_silently(imported):
    files = {"a.cut": samples.cut() + samples.cut(factor=2)}
    assert_is_the_dipole(imported(files, frequency="2GHz,1GHz"), 2)
    assert_is_the_dipole(imported(files, frequency="1GHz", at={"set": 2}), 2)
    assert "only the first is read" in imported(files, frequency="1GHz").notes
    with pytest.raises(InputError, match="2 sets"):
        imported(files)


def test_a_missing_frequency_is_asked_for(imported):
    with pytest.raises(InputError, match="--frequency"):
        imported({"a.txt": samples.cst()})


def test_an_assumed_power_is_noted_and_withdrawn_if_it_cannot_be_right(imported):
    assert "1 W incident is assumed" in imported({"a": samples.ffd()}).notes
    weak = {"a": samples.ffd(volts=VOLTS / 10, step=20)}
    assert imported(weak).field_se.scale == "relative"
    told = imported(weak, power="10 mW")
    assert_is_the_dipole(told)
    assert (told.field_se.scale, told.notes) == ("realised_gain", "[]")


def test_a_sector_stays_partial(imported):
    data = imported({"1GHz": samples.cst(thetas=[30, 60], phis=[-30, 0, 30])})
    assert (data.theta.values.tolist(), data.phi.values.tolist()) == ([30, 60], [0, 30, 330])


@pytest.mark.skipif(not shutil.which("nec2c"), reason="needs nec2c")
def test_a_half_wave_dipole_from_nec2c_has_2_15_dbi_at_any_range(tmp_path):
    fields = []
    for metres in (0, 7.3):
        cards = "CE\nGW 1 21 0 0 -.24 0 0 .24 .001\nGE 0\nFR 0 2 0 0 300 1\nEX 0 1 11 0 1\n"
        cards += f"RP 0 7 4 1000 0 0 30 90 {metres}\nEN\n"
        (tmp_path / "in").write_text(cards)
        subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=tmp_path, check=True)
        fields.append(labctl.import_files(tmp_path / "out").field_se.values)
    assert fields[0].shape == (2, 1, 7, 4, 2)
    assert 20 * np.log10(abs(fields[0]).max()) == pytest.approx(2.15, abs=0.03)
    assert_allclose(fields[1], fields[0], atol=2e-3)
