import json
from dataclasses import replace

import numpy as np
import pytest

import labctl
from labctl.analysis.survey.from_files import survey_from_files
from labctl.dataset import OWN_ANGLES, checks
from labctl.errors import InputError
from labctl.formats.table.polarisation import read_polarisation_table
from tests.analysis.survey.surveyed import ANTENNA, BETWEEN, REFERENCE, ROOM, scans, survey
from tests.dipole_rooms import error_db, placed, poses, sphere, turn

CIRCLES = poses(np.arange(-180, 181, 15), np.arange(0, 180, 15))


def write_scan(path, scan, frequency=BETWEEN):
    rows = [
        f"{frequency[row]},{scan.azimuth[pose]},{scan.roll[pose]},{('theta', 'phi')[channel]},{value.real},{value.imag}"
        for (row, _, pose, channel), value in np.ndenumerate(scan.values)
    ]
    path.write_text("\n".join(["frequency_hz,theta_deg,phi_deg,pol,re,im", *rows, ""]), encoding="utf-8")
    return path


def write_gain(folder, gain_dbi):
    (folder / "gain.csv").write_text(
        f"Frequency (MHz),Gain (dBi)\n900,{gain_dbi}\n1100,{gain_dbi}\n", encoding="utf-8"
    )
    return folder / "gain.csv"


def imported(folder, angles=CIRCLES, frequency=BETWEEN, room=ROOM, own_sweeps=False, **options):
    """Import a scan with a gain table that is far from the truth, which the survey must replace."""
    for channel, name in enumerate(("theta", "phi")):
        antenna = placed(REFERENCE, turn("z", 90.0 * channel))
        s21 = (
            replace(room, noise=0).scan(antenna, frequency, np.zeros(1), np.zeros(1)).values[0, 0, 0, channel]
        )
        text = f"# HZ S RI R 50\n{frequency[0]} 0 0 {s21.real} {s21.imag} {s21.real} {s21.imag} 0 0\n"
        (folder / f"reference_{name}.s2p").write_text(text, encoding="utf-8")
    return labctl.import_files(
        [write_scan(folder / "scan.csv", room.scan(ANTENNA, frequency, *angles), frequency)],
        reference=folder / f"reference_{'{pol}' if own_sweeps else 'theta'}.s2p",
        reference_gain=write_gain(folder, 9.0),
        **options,
    )


def processed(data, folder, **recipe):
    survey().save(folder / "room", overwrite=True)
    return labctl.process(data, {"survey": str(folder / "room"), **recipe})


def error_of(result):
    return error_db(
        result["field_se"].values[:, 0], ANTENNA, BETWEEN, result["theta"].values, result["phi"].values
    )


def verdicts(result):
    return {check.name: check.verdict for check in checks(result)}


def test_an_import_through_negative_azimuths_loses_its_room_once_and_gets_a_budget(tmp_path):
    result = processed(imported(tmp_path), tmp_path, corrections=["gating"])
    assert error_of(result) < -48 and verdicts(result)["survey"] == "pass"
    assert [entry["name"] for entry in json.loads(result.attrs["corrections"])] == ["survey"]
    assert not {"corrections", "axes' own angles"} & set(verdicts(result))
    assert (result["field_mm_uncertainty"] > 0).all()
    (tmp_path / "room" / "survey.nc").unlink()
    assert np.array_equal(labctl.process(result)["field_se"], result["field_se"])


def test_a_reference_sweep_for_each_polarisation_follows_a_channel_that_has_changed(tmp_path):
    data = imported(tmp_path, room=replace(ROOM, balance=0.7j), own_sweeps=True)
    assert error_of(processed(data, tmp_path)) < -48


def test_cuts_in_files_of_their_own_keep_their_sides(tmp_path):
    files = []
    for roll in range(0, 180, 20):
        scan = ROOM.scan(ANTENNA, BETWEEN, *poses(np.arange(-180, 180, 20), [roll]))
        files.append(write_scan(tmp_path / f"cut{roll}.csv", scan))
    sign = labctl.import_files(files, ports=[1] * len(files))["azimuth_sign"].sel(port=1, component="phi")
    assert sign.sel(scan_theta=[0, 40, 180], scan_phi=[20, 200]).values.tolist() == [[1, 0], [1, -1], [0, -1]]


def test_a_data_set_without_its_own_angles_warns_and_its_averaged_poles_are_left_out(tmp_path):
    data = imported(tmp_path, sphere(15))
    assert "azimuth_sign" not in data
    del data["field_se"].attrs[OWN_ANGLES]
    data["field_se"][0, 0, [0, -1]] = 1.1 * ANTENNA.far_field(1e9, [0, 180], data["phi"].values)
    result = processed(data, tmp_path)
    assert error_of(result) < -46 and verdicts(result)["axes' own angles"] == "warn"


@pytest.mark.parametrize(
    ("options", "recipe", "message"),
    [
        ({"frequency": np.array([1.2e9])}, {}, "survey covers 995 MHz to 1.005 GHz"),
        ({}, {"near_field": {"distance": "5 m"}}, "of a 3 m range"),
        ({}, {"near_field": {"distance": "3 m", "radius": "300 mm"}}, "radius of 180 mm"),
        ({"angles": poses(np.arange(-180, 180, 10), [0])}, {}, "cuts"),
    ],
)
def test_a_survey_that_does_not_suit_the_data_is_refused(tmp_path, options, recipe, message):
    if "frequency" in options:
        data = imported(tmp_path).assign_coords(frequency=options["frequency"])
    else:
        data = imported(tmp_path, **options)
    with pytest.raises(InputError, match=message):
        processed(data, tmp_path, **recipe)


def test_patterns_that_were_transformed_already_are_refused(tmp_path):
    far = labctl.process(imported(tmp_path), {"near_field": {"distance": "3 m"}})
    with pytest.raises(InputError, match="'near_field', which the survey replaces"):
        processed(far, tmp_path)


@pytest.fixture
def described(tmp_path):
    given = scans()
    lines = ["distance: 3 m", "radius: 180 mm", "reference: {radius: 80 mm, gain: gain.csv}", "mountings:"]
    for number, (mounting, scan) in enumerate(zip(given.mountings, given.scans, strict=True)):
        write_scan(tmp_path / f"{number}.csv", scan)
        lines.append(
            f"  - {{file: {number}.csv, offset: {list(mounting.offset[:2])}, turn: {mounting.turn}}}"
        )
    write_gain(tmp_path, given.reference.gain_dbi[0])
    (tmp_path / "survey.yaml").write_text("\n".join(lines), encoding="utf-8")
    return tmp_path / "survey.yaml"


@pytest.mark.slow
def test_a_survey_from_files_with_only_a_data_sheet_states_a_wide_polarisation_error(described):
    made = survey_from_files(described)
    assert made.attrs["scale_from"] == "data sheet" and made.room.polarisation_error > 0.03
    assert made.variables["echo_elevation"].values[0] == pytest.approx(-42, abs=3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.csv", "gone.csv", "survey.yaml, line 6: .*gone.csv"),
        ("1.csv", "2.csv", "line 4: two mountings name the same file"),
        ("180 mm", "180", "line 2: the radius must be less"),
        ("gain.csv}", "gain.csv, polarisation: gain.csv}", "line 3: .*polarisation table needs"),
    ],
)
def test_a_wrong_file_is_refused_at_its_line(described, old, new, message):
    described.write_text(described.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        survey_from_files(described)


@pytest.mark.parametrize(
    "text",
    [
        "Frequency (Hz),Re Ey/Ex,Im Ey/Ex\n2e9,0.1,0\n1e9,0,-0.01\n",
        "f [GHz];Ey/Ex (dB);Phase (deg)\n1;-40;-90\n2;-20;0\n",
    ],
)
def test_a_polarisation_table_is_read_in_either_form(tmp_path, text):
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    hertz, ratio = read_polarisation_table(tmp_path / "table.csv")
    assert hertz.tolist() == [1e9, 2e9] and ratio == pytest.approx([-0.01j, 0.1])


@pytest.mark.parametrize(
    ("name", "gain", "target_db"),
    [
        ("certified", "reference_gain", -44),
        pytest.param("third-antenna", "reference_gain_datasheet", -38, marks=pytest.mark.slow),
    ],
)
def test_a_room_that_another_program_simulated_is_taken_out(shared, tmp_path, name, gain, target_db):
    folder = shared / "room"
    made, known = (
        survey_from_files(folder / f"{name}.yaml"),
        json.loads((folder / "echoes.json").read_bytes()),
    )
    files = [folder / "scan.csv", folder / "antenna.s4p"]
    data = labctl.import_files(
        files, reference=folder / "reference.s2p", reference_gain=folder / f"{gain}.csv"
    )
    result = labctl.process(data, {"modes": "quad", "survey": str(made.save(tmp_path))})
    field, stated = result["field_mm"].values, result["field_mm_uncertainty"].values
    true = np.load(folder / "expected.npz")["field_mm"]
    error = np.abs(
        field * np.exp(1j * np.angle((field.conj() * true).sum((1, 2, 3, 4), keepdims=True))) - true
    )
    assert 20 * np.log10(error.max() / np.abs(true).max()) < target_db
    assert (error <= 2 * stated).mean() > 0.9 and np.linalg.norm(stated) < 2 * np.linalg.norm(error)
    assert verdicts(result)["survey"] == "pass"
    assert made.room.axes_miss == pytest.approx(known["axes_miss_m"], abs=1e-4)
    listed = np.array(
        [made.variables[f"echo_{key}"].values[:5] for key in ("azimuth", "elevation", "level")]
    ).T
    for echo in known["echoes"][:5]:
        apart = listed - [echo["azimuth_deg"], echo["elevation_deg"], np.max(echo["level_db"], axis=0)[1]]
        assert (np.abs((apart + 180) % 360 - 180) < [4, 4, 3]).all(axis=1).any()
