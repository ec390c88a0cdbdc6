"""Reflections without phase, and gains without a polarisation, through processing, plots and export."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import labctl
from labctl import InputError

TWO_PORT = "Freq (GHz),S11 (dB),S21 (dB),S12 (dB),S22 (dB)\n" + "".join(
    f"{f},{db},-3.1,-3.1,{db}\n" for f, db in ((1, -5), (2, -15), (3, -5))
)


def from_text(folder, text):
    (folder / "a.csv").write_text(text)
    return labctl.import_files(folder / "a.csv")


@pytest.fixture(scope="module")
def match(tmp_path_factory):
    return labctl.process(from_text(tmp_path_factory.mktemp("match"), TWO_PORT))


@pytest.fixture(scope="module")
def dipole(tmp_path_factory):
    rows = [
        f"1,{t},{p},{1.5 * np.sin(np.radians(t)) ** 2}\n"
        for t in range(0, 181, 10)
        for p in range(0, 360, 30)
    ]
    text = '"Freq [GHz]","Theta [deg]","Phi [deg]","RealizedGainTotal []"\n' + "".join(rows)
    return labctl.process(from_text(tmp_path_factory.mktemp("dipole"), text))


def test_magnitudes_give_a_bandwidth_and_a_report_without_a_smith_chart(match, tmp_path):
    assert_allclose(match.bandwidth_mm, 1e9)
    assert match.s_mm.phase == "absent"
    labctl.write_report(match, tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert "Best return loss" in page and "no Smith chart" in page


def test_magnitudes_are_not_called_active_for_a_phase_that_was_never_measured(match):
    assert all(check.verdict != "fail" for check in labctl.dataset.checks(match))


@pytest.mark.parametrize(
    "recipe",
    [
        {"modes": {"names": ["D", "C"], "voltage": [[1, -1], [0.5, 0.5]]}},
        {"mode_impedances": [75, 75]},
        {"port_extension": {"delay": "1 ns"}},
        {"receiver": {"t_min": 37, "r_n": 3, "gamma_opt": 0}},
    ],
)
def test_a_recipe_that_needs_phase_is_refused(match, recipe):
    with pytest.raises(InputError, match="no phase"):
        labctl.process(match, recipe)


def test_only_a_format_that_can_leave_the_phase_out_takes_magnitudes(match, tmp_path):
    for use in (labctl.to_network, labctl.plot_smith, lambda data: labctl.export(data, tmp_path / "a.s2p")):
        with pytest.raises(InputError, match="phase"):
            use(match)
    back = labctl.import_files(labctl.export(match, tmp_path / "b.csv"))
    assert_allclose(back.s_se, match.s_se)
    assert back.s_se.phase == "absent"


def test_a_total_gain_is_complete_and_keeps_its_label(dipole, tmp_path):
    assert_allclose([dipole.directivity_mm.item(), dipole.efficiency_mm.item()], [1.5, 1], rtol=1e-3)
    assert "not complete" not in dipole.notes and "polarisation is missing" not in dipole.notes
    assert dipole.field_mm.polarisation == "total"
    assert [line.get_label() for line in labctl.plot_cut(dipole).get_lines()][:1] == ["total"]
    [file] = labctl.export(dipole, tmp_path / "a.csv")
    assert "total_db" in file.read_text()[:80]
    assert labctl.import_files(file).field_se.attrs == {"units": "1"} | dipole.field_se.attrs
