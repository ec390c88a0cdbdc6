import csv

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose
from scipy.io import loadmat

import labctl
from labctl import InputError, dataset
from tests.formats import samples

RNG = np.random.default_rng(0)
THETA, PHI = np.arange(0, 181, 45), np.arange(0, 360, 90)
NAMES = ["=1+1", 'Größe, "b"\n[End]']


def noise(*shape):
    return RNG.normal(0, 0.2, (*shape, 2)) @ [1, 1j]


def antenna(ports=2, z=50.0, scale="realised_gain", phi=PHI):
    patterns = dataset.pattern_data([1e9, 2e9], THETA, phi, noise(2, ports, 5, len(phi), 2), scale, z)
    return patterns.assign(dataset.network_data([1e9, 1.5e9, 2e9], noise(3, ports, ports), z).data_vars)


@pytest.fixture(scope="module")
def result():
    recipe = {
        "modes": {"names": NAMES, "voltage": [[1, -1], [0.5, 0.5]]},
        "mode_impedances": [90, 30],
        "beams": {"@sum": {"weights": [1, "1j"]}},
    }
    return labctl.process(antenna(), recipe)


def scikit_rf(path):
    network = skrf.Network()
    network.read_touchstone(str(path))
    return network


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("z", "name"),
    [
        ([50], "a.s1p"),
        ([75, 75], "a.s2p"),
        ([50, 75], "a.ts"),
        ([50, 12.5, 1, 2, 3], "a.s5p"),
        ([50, 75], "a.csv"),
    ],
)
def test_s_parameters_make_the_round_trip_and_scikit_rf_reads_them(tmp_path, z, name):
    data = antenna(len(z), z).drop_vars("field_se")
    [file] = labctl.export(data, tmp_path / name)
    back = labctl.import_files(file)
    assert_allclose(back.s_se, data.s_se, atol=1e-9)
    assert back.z_se.values.tolist() == z
    for network in [labctl.to_network(data)] + ([] if name == "a.csv" else [scikit_rf(file)]):
        assert_allclose(network.s, data.s_se, atol=1e-9)
        assert_allclose(network.z0, [z] * 3)
        assert_allclose(network.f, [1e9, 1.5e9, 2e9])


def test_a_modal_touchstone_file_has_the_mode_impedances_and_never_passes_as_single_ended(tmp_path, result):
    [file] = labctl.export(result, tmp_path / "a.s2p", modal=True)
    for network in (scikit_rf(file), labctl.to_network(result, modal=True)):
        assert_allclose(network.s, result.s_mm, atol=1e-9)
        assert_allclose(network.z0[0], [90, 30])
    assert_allclose(labctl.import_files(file).s_se, result.s_se, atol=1e-9)


@pytest.mark.parametrize("name", ["b.s2p", "b.ts"])
def test_noise_data_makes_the_round_trip(tmp_path, name):
    (tmp_path / "a.s2p").write_text(samples.TOUCHSTONE + "1 0.5 0.4 30 0.2\n2 1 0.1 -60 0.3\n")
    data = labctl.import_files(tmp_path / "a.s2p")
    back = labctl.import_files(labctl.export(data, tmp_path / name))
    for variable in ("noise_t_min", "noise_r_n", "noise_gamma_opt"):
        assert_allclose(back[variable], data[variable])


@pytest.mark.parametrize("phi", [PHI, [0, 10, 350], [20]], ids=["sphere", "sector", "cut"])
@pytest.mark.parametrize(
    ("suffix", "scale"),
    [(suffix, "realised_gain") for suffix in ("ffs", "ffd", "cut", "csv")]
    + [(suffix, scale) for suffix in ("ffs", "cut", "csv") for scale in ("directivity", "relative")],
)
def test_patterns_make_the_round_trip(tmp_path, suffix, scale, phi):
    data = antenna(3, scale=scale, phi=phi)
    back = labctl.import_files(labctl.export(data, tmp_path / f"a.{suffix}"))
    assert_allclose(back.field_se, data.field_se, atol=1e-8)
    assert back.field_se.scale == scale
    assert all(back[axis].equals(data[axis]) for axis in ("frequency", "theta", "phi"))


@pytest.mark.parametrize("phase", [True, False])
@pytest.mark.parametrize("gap", [np.s_[:, :, 2:, 1], np.s_[..., 0], np.s_[..., 1], np.s_[:, 0]])
def test_gaps_and_absent_phase_survive_csv_and_are_refused_by_solver_formats(tmp_path, phase, gap):
    data = antenna(scale="gain")
    if not phase:
        data["field_se"] = abs(data.field_se).astype(complex).assign_attrs(phase="absent", scale="gain")
    data.field_se.values[gap] = np.nan
    back = labctl.import_files(labctl.export(data, tmp_path / "a.csv"))
    assert_allclose(back.field_se, data.field_se, atol=1e-8)
    assert back.field_se.attrs == {"units": "1", "own_angles": "kept"} | data.field_se.attrs
    with pytest.raises(InputError, match="as CSV"):
        labctl.export(data, tmp_path / "a.cut")
    assert [file.name for file in tmp_path.iterdir()] == ["a.csv"]


def test_modal_pattern_files_get_safe_names_in_mode_order(tmp_path, result):
    files = labctl.export(result, tmp_path / "a.ffs", modal=True)
    assert [file.name for file in files] == ["a_mode1__1_1.ffs", "a_mode2_Gr_e_b_End_.ffs"]
    assert_allclose(labctl.import_files(files).field_se.values, result.field_mm.values, atol=1e-8)


@pytest.mark.parametrize("table", ["patterns", "s", "weights", "fixed-weights"])
def test_users_text_stays_text_in_a_spreadsheet(tmp_path, result, table):
    [file] = labctl.export(result, tmp_path / "a.csv", modal=True, table=table)
    rows = rows_of(file)
    cells = [*rows[0], *(cell for row in rows for cell in row.values())]
    assert any("=1+1" in cell for cell in cells)
    assert not any(cell.startswith(("=", "@", "+")) for cell in cells)
    with pytest.raises(InputError):
        labctl.import_files(file)


def test_exported_port_weights_give_the_exported_gain(tmp_path, result):
    where = {"frequency": "2 GHz", "theta": 45, "phi": -90}
    weights = rows_of(*labctl.export(result, tmp_path / "w.csv", table="weights", **where))
    w = np.array(
        [
            complex(float(r["weight_re"]), float(r["weight_im"]))
            for r in weights
            if r["beamformer"] == "max_gain"
        ]
    )
    s, field = result.s_se.values[2], result.field_se.values[1, :, 1, 3]
    gain = np.linalg.norm(w.conj() @ field) ** 2 / (w.conj() @ (np.eye(2) - s @ s.conj().T) @ w).real
    beams = rows_of(*labctl.export(result, tmp_path / "b.csv", table="beams", **where))
    assert float(beams[0]["gain_linear"]) == pytest.approx(gain)


def test_a_matlab_file_has_every_variable_with_its_axes(tmp_path, result):
    saved = loadmat(*labctl.export(result, tmp_path / "a.mat"), simplify_cells=True)
    assert_allclose(saved["field_mm"], result.field_mm)
    assert list(saved["dims"]["s_mm"]) == ["sweep_frequency", "mode_out", "mode_in"]
    assert (list(saved["mode"]), saved["scale"]["field_mm"]) == (
        result["mode"].values.tolist(),
        "realised_gain",
    )


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.s4p", {}, r"a\.s2p"),
        ("a.docx", {}, "ending"),
        ("a.s2p", {"modal": True}, "labctl process"),
        ("a.csv", {"table": "weight"}, "weights"),
        ("a.csv", {"frequency": "1.1 GHz"}, "nearest is 1 GHz"),
        ("old.cut", {}, "--overwrite"),
    ],
)
def test_a_wrong_request_is_explained_and_writes_nothing(tmp_path, name, options, message):
    (tmp_path / "old_port2.cut").write_text("kept")
    with pytest.raises(InputError, match=message):
        labctl.export(antenna(), tmp_path / name, **options)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["kept"]
