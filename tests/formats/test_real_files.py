"""Files from real instruments and solvers, against values that other readers took from them."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import labctl
from labctl import InputError
from labctl.formats.table.gain import read_gain_table
from tests.formats.samples import VOLTS


@pytest.fixture(scope="module")
def real(shared):
    """Yield the name, data set and expected values of each file that fits a wildcard."""
    expected = json.loads((shared / "files" / "expected.json").read_text())

    def each(pattern, **options):
        paths = sorted((shared / "files").glob(pattern))
        assert paths
        for path in paths:
            yield (
                path.name,
                labctl.import_files(path, **options),
                expected.get(f"{path.parent.name}/{path.name}"),
            )

    return each


def power_db(data):
    return 10 * np.log10((abs(data.field_se) ** 2).sum("component", min_count=1).where(lambda p: p > 0))


def pair_at(data, theta, phi):
    return data.field_se[0, 0].sel(theta=theta, phi=phi % 360, method="nearest", tolerance=1e-4).values


def complexes(sample, *keys):
    return np.array([complex(*sample[key]) for key in keys])


def test_every_touchstone_file_has_its_values_and_references(real):
    for name, data, expected in [*real("touchstone/*"), *real("cst_11port/*.s11p")]:
        s, row = data.get("s_as_saved", data.s_se).values, expected["sample_index"]
        z = data.z_as_saved[row].values if "z_as_saved" in data else data.z_se.values
        assert list(s.shape) == expected["shape"]
        assert data.sweep_frequency[row] == pytest.approx(expected["sample_f_hz"])
        if name == "v2_spec_mixed.ts":
            order = [5, 0, 2, 4, 1, 3]
            s, z = s[:, order][:, :, order], z[order]
        for key in {"s11", "s21", "s12", "s3_2", "s4_3", "s6_5", "s11_10"} & set(expected):
            i, j = map(int, key[1:].split("_") if "_" in key else key[1:])
            assert s[row, i - 1, j - 1] == pytest.approx(complex(*expected[key]), rel=1e-7), name
        assert_allclose(
            z, [100, 25, 100, 25] if "balbal" in name else np.array(expected["z0"]) @ [1, 1j], rtol=1e-7
        )
        if "noise_first" in expected:
            assert data.noise_r_n[0] == pytest.approx(expected["noise_first"]["rn_ohm_scikit_rf"])


def test_the_balanced_load_agrees_with_its_single_ended_measurement(real):
    (_, balanced, _), (_, single, _) = real("touchstone/pna_load_*")
    assert abs(balanced.s_se - single.s_se).max() < 0.003


def test_every_citifile_has_its_values(real):
    for _, data, expected in real("citi/*"):
        assert_allclose(data.sweep_frequency[[0, -1]], [expected["f_first"], expected["f_last"]])
        keys = [key for key in ("S[1,1]", "S[2,1]") if key in expected]
        assert_allclose(data.s_se[0, : len(keys), 0], complexes(expected, *keys), rtol=1e-7)
        if "Zpi[1]" in expected:
            assert data.z_se[0] == expected["Zpi[1]"][0]


@pytest.mark.parametrize(
    ("pattern", "watts"),
    [("cst_*/*.ffs", 0.5), ("hfss_ffd/*.ffd", 1), ("feko_ffe/*", 0.004839), ("nec/*", 0.010432)],
)
def test_solvers_volts_are_scaled_by_their_power(real, pattern, watts):
    for _, data, expected in real(pattern, frequency=1e9):
        for sample in expected.get("samples") or expected["samples_first_frequency"]:
            volts = pair_at(data, sample["theta"], sample["phi"]) * VOLTS * np.sqrt(watts)
            assert_allclose(volts, complexes(sample, "e_theta", "e_phi"), rtol=1e-4, atol=1e-12)


def test_cst_exports_of_one_antenna_agree_in_level_and_phase(real):
    found = {name: (data, expected) for name, data, expected in real("cst_txt/*", frequency=1e9)}
    truth, expected = found["wg_epattern.txt"]
    volts = complexes(expected["samples"][1], "first_component", "second_component")
    assert_allclose(pair_at(truth, 30, 60) * VOLTS * np.sqrt(0.5), volts, rtol=1e-6)
    for name, factor in (
        ("wg_efield.txt", 1),
        ("wg_ludwig3.txt", 1),
        ("wg_dir_dbi.txt", 10 ** (-0.1648 / 20)),
    ):
        assert_allclose(found[name][0].field_se * factor, truth.field_se, atol=3e-3)
    for name in ("acubesat_grlz.txt", "rfspin_dir.txt"):
        data, expected = found[name]
        assert power_db(data).max() == pytest.approx(expected["peak_from_components_dbi"], abs=1e-3)
        assert data.field_se.notnull().all()


def test_ticra_cuts_have_their_values_in_every_basis(real):
    found = {name: (data, e) for name, data, e in real("ticra_cut/[cp]*", frequency="1GHz,2GHz,3GHz")}
    found |= {name: (data, e) for name, data, e in real("ticra_cut/feed*", frequency="1GHz")}
    for name, (data, expected) in found.items():
        assert power_db(data).max() == pytest.approx(expected["peak_db_over_all_cuts"], abs=1e-3)
        sample = expected["sample"]
        if expected["icomp"] == 1:
            angles = (sample["angle"], sample["constant"])[:: 1 if expected["icut"] == 1 else -1]
            assert_allclose(pair_at(data, *angles), complexes(sample, "f1", "f2"), rtol=1e-7)
        else:
            assert_allclose(data.field_se, found["polar_thetaphi.cut"][0].field_se, atol=1e-6, err_msg=name)


def test_the_nsi_listing_is_continuous_at_the_pole(real):
    [(_, data, expected)] = real("nsi/*")
    assert data.frequency.item() == expected["frequency_hz"]
    assert_allclose(pair_at(data, 30, 60), complexes(expected["samples"][1], "p_pol", "x_pol"), rtol=1e-6)
    assert abs(data.field_se[0, 0, 0] - data.field_se[0, 0, 1]).max() < 0.2


def test_chamber_tables_have_their_levels(real, shared):
    [(_, turntable, expected)] = real("chamber_csv/turntable*")
    assert power_db(turntable).max() == pytest.approx(expected["max_dbm"], abs=0.05)
    [(_, wide, _)] = real("chamber_csv/ref_antenna*")
    assert power_db(wide).sel(frequency=3.175e9, phi=5).item() == pytest.approx(12.563)
    cut = labctl.import_files(shared / "files/chamber_csv/patch_cut_*", frequency="2.4 GHz")
    assert pair_at(cut, 90, 0)[0] == pytest.approx(
        10 ** (-54.7449111938 / 20) * np.exp(1j * np.radians(139.199493408))
    )
    horn = shared / "files/horn_gain/ets3164_10_h.xlsx"
    assert_allclose(np.array(read_gain_table(horn))[:, [0, -1]], [[4e8, 1e10], [-0.29, 8.22]])
    reference = shared / "files/chamber_csv/s21_horn_horn.txt"
    [(_, patch, _)] = real("chamber_csv/s21_horn_patch.txt", reference=reference, reference_gain=horn)
    assert power_db(patch)[0].item() == pytest.approx(8.68 - 45.5786056519 + 30.893579483)


def test_an_index_without_its_patterns_is_refused(shared):
    with pytest.raises(InputError, match="63 of them"):
        labctl.import_files(shared / "files/hfss_ffd/exportelement.txt")


def test_the_eleven_port_antenna_imports_in_port_order_and_goes_through_the_beamformers(real):
    [(_, data, _)] = real("cst_11port")
    peaks = [expected["peak_realised_gain_dbi"][0] for _, _, expected in real("cst_11port/*.ffs")]
    assert_allclose(power_db(data)[0].max(["theta", "phi"]), peaks, atol=1e-3)
    result = labctl.process(data, {"receiver": {"t_min": 37, "r_n": 3, "gamma_opt": 0}})
    assert np.isfinite(result.sensitivity).all()
    assert (10 * np.log10(result.gain.sel(beamformer="max_gain")) >= power_db(data).max("port")).all()
