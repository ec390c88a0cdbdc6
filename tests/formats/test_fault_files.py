"""The small files of ../shared/faults, against the right results that their README gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import labctl
from labctl import InputError
from labctl.dataset import record

SWEEP, DIP = [2.3e9, 2.4e9, 2.5e9], [-4, -20, -6]
HF = [14e6, 14.1e6, 14.2e6]


def phasor(db, degrees):
    return 10 ** (np.array(db) / 20) * np.exp(1j * np.radians(degrees))


@pytest.fixture
def read(shared):
    return lambda name, **options: labctl.import_files(shared / "faults/imports" / name, **options)


def total_db(data, theta, phi, frequency=0):
    return 10 * np.log10(np.nansum(abs(data.field_se[frequency, 0].sel(theta=theta, phi=phi).values) ** 2))


# The file, its options, scale, polarisation, first frequency, and the total in dB by direction.
PATTERNS = [
    (
        "hfss_linear_gain.csv",
        {},
        "gain",
        "total",
        2.4e9,
        {(0, 0): 6.021, (45, 0): 3.01, (45, 180): 0, (90, 0): -30},
    ),
    ("hfss_cut_phi_in_title.csv", {}, "gain", "total", 2.4e9, {(60, 90): -1.5, (60, 270): -2}),
    ("hfss_cuts", {}, "gain", "total", 2.4e9, {(60, 0): 0.5, (60, 90): -1.5}),
    ("hfss_two_cuts.csv", {}, "gain", "total", 2.4e9, {(60, 0): 0.5, (60, 90): -1.5}),
    ("hfss_long_variation.csv", {"at": {"L": 28}}, "gain", "total", 2.4e9, {(0, 0): 6}),
    ("hfss_long_variation.csv", {"at": {"L": "30mm"}}, "gain", "total", 2.4e9, {(0, 0): 0}),
    ("hfss_re_mv.csv", {"power": "1W"}, "realised_gain", None, 2.4e9, {(0, 0): -2.096, (90, 270): -2.096}),
    ("hfss_circular.csv", {}, "gain", "circular", 2.4e9, {(0, 0): 6.043}),
    ("satimo_fields.txt", {}, "gain", None, 2.4e9, {(0, 0): 6, (60, 90): -1.5, (180, 315): -12}),
    ("satimo_wide.txt", {}, "relative", "total", 2.4e9, {(60, 90): -1.5, (60, 270): -2}),
    (
        "satimo_wide.txt",
        {"columns": "phi_rad=Phi,across=theta_rad"},
        "relative",
        "total",
        2.4e9,
        {(60, 90): -1.5},
    ),
    ("farfield (f=2400) [1].txt", {}, "realised_gain", None, 2.4e9, {(0, 0): 6}),
    ("farfield (f=1.4e+4) [1].txt", {}, "realised_gain", None, 14e9, {(0, 0): 6}),
    ("cst_gain_vs_freq.txt", {}, "realised_gain", "total", 13.6e6, {(0, 0): 1.5}),
    (
        "cst_polar_cut.txt",
        {"frequency": 2.4e9},
        "realised_gain",
        None,
        2.4e9,
        {(60, 90): 0.5, (60, 270): -0.5, (0, 270): 6},
    ),
    (
        "step_scan_axes.txt",
        {"frequency": 2.45e9, "columns": "pol,theta,phi,db,phase"},
        "relative",
        None,
        2.45e9,
        {(0, 0): 6.414},
    ),
    ("step_scan_axes.txt", {"frequency": 2.45e9}, "relative", None, 2.45e9, {(0, 0): 6.414}),
    ("unequal_columns.csv", {}, "relative", None, 3.5e9, {(0, 0): -34}),
    ("planet.msi", {}, "gain", "total", 9e8, {(94, 0): 12.15, (90, 65): 0.15}),
    ("emquest_blocks.csv", {}, "relative", None, 2.4e9, {(0, 0): 6.414}),
    (
        "radio_mobile.ant",
        {"frequency": 9e8},
        "relative",
        "total",
        9e8,
        {(90, 0): 0, (90, 65): -12, (105, 0): -12},
    ),
    ("nsma.adf", {}, "gain", None, 9e8, {(90, 0): 12, (90, 60): 6, (30, 0): 2}),
    ("xfdtd.uan", {"frequency": 2.4e9}, "gain", None, 2.4e9, {(0, 0): 6.414}),
    ("wtl_HPol.txt", {}, "relative", None, 2.4e9, {(0, 0): -34}),
    ("ticra.grd", {}, "gain", None, 1e10, {(0, 0): 6.021, (90, 90): 0, (180, 270): -20}),
]


@pytest.mark.parametrize(("name", "options", "scale", "polarisation", "hertz", "levels"), PATTERNS)
def test_a_pattern_has_its_levels_in_their_directions(
    read, name, options, scale, polarisation, hertz, levels
):
    data = read(name, **options)
    assert (data.field_se.scale, data.field_se.attrs.get("polarisation")) == (scale, polarisation)
    assert (data.frequency.values[0], data.sizes["port"]) == (hertz, 1)
    assert {at: total_db(data, *at) for at in levels} == pytest.approx(levels, abs=0.006)


@pytest.mark.parametrize(
    ("name", "options", "shape", "at", "pair"),
    [
        ("hfss_re_mv.csv", {}, (1, 3, 4), (90, 90), [0.6 + 0.8j, 6]),
        ("hfss_circular.csv", {}, (1, 4, 2), (0, 0), phasor([6, -14], 0)),
        ("satimo_fields.txt", {}, (1, 4, 8), (60, 90), [phasor(-1.5, 53.13), 0]),
        ("emquest_blocks.csv", {}, (2, 4, 4), (0, 0), phasor([6, -4], 0)),
        ("xfdtd.uan", {"frequency": 2.4e9}, (1, 4, 4), (0, 0), phasor([6, -4], [30, -45])),
        ("wtl_HPol.txt", {}, (2, 4, 4), (0, 0), [np.nan, phasor(-34, 25)]),
        ("hfss_cuts", {}, (1, 4, 4), (60, 0), [phasor(0.5, 0), np.nan]),
    ],
)
def test_a_pattern_has_its_components(read, name, options, shape, at, pair):
    field = read(name, **options).field_se[:, 0]
    assert field.shape[:3] == shape
    assert_allclose(field[0].sel(theta=at[0], phi=at[1]), pair, rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "options", "hertz", "s11", "ohms", "has_phase"),
    [
        ("hfss_st.csv", {}, SWEEP, phasor(DIP, 0), 50, False),
        ("hfss_s11_db.csv", {}, SWEEP, phasor(DIP, 0), 50, False),
        ("hfss_s11_db.csv", {"parameter": "S11"}, SWEEP, phasor(DIP, 0), 50, False),
        ("cst_s11_db.txt", {}, SWEEP, phasor(DIP, 0), 50, False),
        ("cst_s11_db.txt", {"columns": "frequency_ghz,db"}, SWEEP, phasor(DIP, 0), 50, False),
        ("fieldfox.csv", {}, SWEEP, phasor(DIP, 0), 50, False),
        ("ena_formatted.csv", {"parameter": "S11"}, SWEEP, phasor(DIP, 0), 50, False),
        ("ena_formatted.csv", {"columns": "s11_db=2"}, SWEEP, phasor(DIP, 0), 50, False),
        (
            "hfss_s11_variations.csv",
            {"columns": "db=dB(S(1,1)) [] - L='30mm'"},
            SWEEP,
            phasor([-7, -12, -3], 0),
            50,
            False,
        ),
        ("hfss_s11_variations.csv", {"columns": "db=3"}, SWEEP, phasor([-7, -12, -3], 0), 50, False),
        ("hfss_s11_variations.csv", {"at": {"L": 30}}, SWEEP, phasor([-7, -12, -3], 0), 50, False),
        (
            "cst_s11_blank_title.txt",
            {"frequency": 2.4e9},
            SWEEP,
            [0.5, 0.1, 0.4] * phasor(0, [30, -60, -120]),
            75,
            True,
        ),
        ("minivna.csv", {}, HF, phasor([-10, -20, -12], [30, 5, -40]), 50, True),
        ("eznec_impedance.txt", {}, HF, [-1 / 3, 0.2 + 0.4j, 1 / 3], 50, True),
        ("eznec_impedance.txt", {"columns": "re=R,im=X"}, HF, [-1 / 3, 0.2 + 0.4j, 1 / 3], 50, True),
        ("network.mdf", {}, SWEEP, [0.3 - 0.4j, 0.06 + 0.08j, -0.3 + 0.4j], 50, True),
    ],
)
def test_a_reflection_becomes_s_parameters(read, name, options, hertz, s11, ohms, has_phase):
    data = read(name, **options)
    assert "field_se" not in data
    assert (data.sweep_frequency.values.tolist(), data.z_se.values.tolist()) == (hertz, [ohms])
    assert_allclose(data.s_se[:, 0, 0], s11)
    assert ("phase" not in data.s_se.attrs) == has_phase


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("hfss_long_variation.csv", {}, "--at l=28"),
        ("hfss_s11_variations.csv", {}, "28mm, 30mm, 32mm"),
        ("ena_formatted.csv", {}, "s11_db=2"),
    ],
)
def test_what_the_file_leaves_open_is_asked_for(read, name, options, message):
    with pytest.raises(InputError, match=message):
        read(name, **options)


def test_notes_give_a_count_and_the_calibration_factor(read):
    assert sum("12 rows have no angle" in note for note in record(read("unequal_columns.csv"), "notes")) == 1
    assert "factor, 40 dB" in read("wtl_HPol.txt").notes


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ("gain_antenna_factor.csv", None),
        ("gain_dbd.csv", None),
        ("gain_two_distances.csv", "db=Gain 3 m (dBi)"),
        ("gain_two_distances.csv", "reference_gain=Gain 3 m (dBi)"),
    ],
)
def test_a_gain_table_of_a_10_dbi_horn_calibrates_to_5_dbi(shared, table, columns):
    runs = shared / "faults/runs"
    given = {"reference": runs / "horn.s2p", "reference_gain": runs / table, "columns": columns}
    data = labctl.import_files(runs / "cuts", template="*_az{theta}_{pol}.s2p", **given)
    assert_allclose(20 * np.log10(abs(data.field_se.sel(theta=0, phi=0, component="theta"))), 5, atol=0.1)
    assert ("antenna factor" in data.notes) == ("factor" in table)


def test_an_empty_phase_column_leaves_gains_without_phase(shared):
    data = labctl.import_files(shared / "faults/runs/empty_phase_column.csv")
    assert (data.field_se.phase, total_db(data, 0, 0)) == ("absent", pytest.approx(5.65))
    assert "'Phase (deg)'" in data.notes
