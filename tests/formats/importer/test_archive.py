import numpy as np
import pytest
from numpy.testing import assert_allclose

import labctl
from labctl import InputError
from tests.formats.samples import dipole, dipole_on, ri

HERTZ = np.array([1e9, 2e9, 3e9])
HORN = 10 ** (np.array([6.0, 8.0, 10.0]) / 20)
ANGLES = [(t, p) for t in (-22.5, 0, 22.5) for p in (0, 90)]


def sweep(s21):
    return "# Hz S RI R 50\n" + "".join(
        f"{f} 0 0 {ri([s])} 0 0 0 0\n" for f, s in zip(HERTZ, s21 * np.ones(3), strict=True)
    )


def cable(port, pol):
    return 0.01 / port * np.exp(-1j * HERTZ / 1e8 * (port + pol / 3))


@pytest.fixture
def archive(tmp_path):
    (tmp_path / "horn.csv").write_text("GHz,dBi\n1,6\n3,10\n")
    for port in (1, 2):
        (tmp_path / f"pört {port}").mkdir()
        for pol, name in enumerate("HV"):
            (tmp_path / f"ref{port}{name}.s2p").write_text(sweep(HORN * cable(port, pol)))
            for t, p in ANGLES:
                file = tmp_path / f"pört {port}" / f"Run7_AZ{t}_roll{p:03}_{name}.S2P".replace("-", "m")
                file.write_text(sweep(dipole(t, p)[pol] * 1j**port * cable(port, pol)))
    return tmp_path


def calibrated(folder, **options):
    given = {"reference": folder / "ref{port}{pol}.s2p", "reference_gain": folder / "horn.csv"} | options
    return labctl.import_files(folder, template="pört {port}/*_az{theta}_roll{phi}_{pol}.s2p", **given)


def test_a_reference_for_each_path_gives_realised_gain_with_the_ports_phases(archive):
    data = calibrated(archive)
    assert data.field_se.scale == "realised_gain"
    assert_allclose(data.field_se, [[dipole_on(data) * 1j, -dipole_on(data)]] * 3, atol=1e-6)
    assert len(labctl.dataset.record(data, "inputs")) == 24 + 4 + 1


def test_without_a_reference_the_pattern_is_relative(archive):
    data = calibrated(archive, reference=None, reference_gain=None)
    assert data.field_se.scale == "relative"
    assert_allclose(data.field_se[:, 0, 0, 0, 0], dipole(0, 0)[0] * 1j * cable(1, 0), atol=1e-9)


def test_one_reference_for_several_ports_and_a_short_gain_table_are_noted(archive):
    (archive / "horn.csv").write_text("GHz,dBi\n1,6\n2,8\n")
    data = calibrated(archive, reference=archive / "ref1H.s2p")
    assert data.frequency.values.tolist() == [1e9, 2e9]
    assert "same cable" in data.notes and "1 frequencies outside" in data.notes


def test_a_path_without_its_reference_is_refused(archive):
    (archive / "ref2V.s2p").unlink()
    with pytest.raises(InputError, match="port 2, polarisation phi"):
        calibrated(archive)


def test_a_missing_file_leaves_nan_and_a_short_one_is_refused(archive):
    file = archive / "pört 1" / "Run7_AZ22.5_roll090_H.S2P"
    file.write_text("".join(file.read_text().splitlines(True)[:-1]))
    with pytest.raises(InputError, match=r"AZ22\.5_roll090_H.*cut short"):
        calibrated(archive)
    file.unlink()
    data = calibrated(archive)
    assert data.field_se.isnull().sum() == 3
    assert "1 points of the grid have no file" in data.notes


def test_common_names_need_no_template(imported):
    data = imported({f"patch_{t}deg.s2p": sweep(t + 100) for t in (-10, 0, 10)})
    assert_allclose(data.field_se[0, 0, 1, :, 0], [110, -90])


def test_the_usual_template_never_averages_what_may_be_different_ports(imported):
    with pytest.raises(InputError, match="--template"):
        imported({f"p{port}_{t}deg.s2p": sweep(1) for port in (1, 2) for t in (0, 10)})


def test_a_letter_before_an_angle_is_a_sign_only_if_it_stands_alone(imported):
    data = imported({"scan10.s2p": sweep(1), "scan_n20.s2p": sweep(2)}, template="*{theta}")
    assert_allclose(data.field_se[0, 0, :, :, 0], [[1, np.nan], [np.nan, -2]])


def test_with_an_elevation_the_vertical_probe_reads_e_theta(imported):
    data = imported({"10_30_V.s2p": sweep(1), "10_30_H.s2p": sweep(2)}, template="{az}_{el}_{pol}.s2p")
    assert_allclose(data.field_se.sel(theta=60, phi=10)[0, 0], [1, 2])


def test_a_multi_port_sweep_holds_several_antenna_ports(imported):
    files = {f"{t}.s3p": f"# Hz S RI\n1e9 0 0 0 0 0 0\n1 {t} 0 0 0 0\n2 {t} 0 0 0 0\n" for t in (0, 5)}
    data = imported(files, template="{theta}.s3p", parameter="S31,S21")
    assert_allclose(data.field_se[0, :, :, 0, 0], [[2, 2 + 5j], [1, 1 + 5j]])
    with pytest.raises(InputError, match="--parameter"):
        imported(files, template="{theta}.s3p")


def test_an_analysers_csv_can_have_its_angle_in_the_folder_name(imported):
    text = "!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)\n1000000000,-20,{0}\n2000000000,-40,0\nEND\n"
    data = imported({f"{t}/trace.csv": text.format(t) for t in (0, 90)}, template="{theta}/trace.csv")
    assert_allclose(data.field_se[:, 0, :, 0, 0], [[0.1, 0.1j], [0.01, 0.01]], atol=1e-12)


@pytest.mark.parametrize(
    ("template", "message"), [("{thet}.s2p", "theta"), ("x{theta}.s2p", "fits none"), ("*", "a field")]
)
def test_a_wrong_template_is_explained(imported, template, message):
    with pytest.raises(InputError, match=message):
        imported({"10.s2p": sweep(1)}, template=template)
