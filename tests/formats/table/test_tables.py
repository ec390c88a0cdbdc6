import numpy as np
import pytest
from numpy.testing import assert_allclose

from labctl import InputError, import_files
from tests.formats.samples import LONG, dipole_on, workbook


@pytest.mark.parametrize(
    "content",
    [
        LONG,
        LONG.upper(),
        LONG.replace(",", ";").replace(".", ","),
        "sep=;\nAntenne für Höhe;;;;;\n\n" + LONG.replace(",", ";").replace("\n", "\n;;;;;\n"),
        LONG.replace(",", "\t") + "Measured by the lab\n",
        "# " + LONG.replace(",", "  ").replace(".", ","),
        "".join(
            ",".join(f'"{c.replace(".", ",")}"' for c in row.split(",")) + "\n" for row in LONG.splitlines()
        ),
        "Freq,Theta,Phi,Pol,Gain,Phase\nMHz,deg,deg,,dBi,deg\n" + LONG.partition("\n")[2],
        LONG.replace("\n1000,", '\n"1,000",'),
        LONG.replace("\n1000,", "\n1 GHz,"),
        LONG.replace("Phase (deg)", "Angle"),
        workbook(Data="Title\n\n" + LONG),
    ],
    ids=range(12),
)
def test_a_long_table_reads_alike_however_it_was_saved(imported, content):
    data = imported({"a.csv": content})
    assert_allclose(data.field_se[0, 0], dipole_on(data), atol=1e-6)
    assert (data.frequency.item(), data.field_se.scale, data.field_se.shape[2:4]) == (1e9, "gain", (7, 6))


@pytest.mark.parametrize(
    ("titles", "columns"),
    [
        ("", "frequency_mhz,theta,phi,pol,db,phase"),
        ("a (MHz),b,c,Pol,e,f\n", {"frequency": 1, "theta": "B", "phi": "c", "db": "e", "phase": "f"}),
    ],
)
def test_columns_can_be_named_in_order_or_by_title(imported, titles, columns):
    data = imported({"a.csv": titles + LONG.partition("\n")[2]}, columns=columns)
    assert_allclose(data.field_se.sel(frequency=1e9)[0], dipole_on(data), atol=1e-6)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("theta,1.5 GHz,2 GHz\n0,0,-20\n10,20,-40\n", {}),
        ("Angle;1500;2000\n0;0;-20\n10;20;-40\n", {}),
        ("Frequency (GHz),0,10\n1.5,0,20\n2,-20,-40\n", {}),
        ("theta,1.5 GHz mag,1.5 GHz phase,2 GHz mag,2 GHz phase\n0,1,0,.1,0\n10,10,0,.01,0\n", {}),
        ("theta,1500000,2000000\n0,0,-20\n10,20,-40\n", {"columns": "across=frequency_khz"}),
    ],
)
def test_a_wide_table_has_a_column_for_each_frequency_or_angle(imported, text, options):
    field = imported({"a.csv": text}, **options).field_se
    assert_allclose(
        field.sel(frequency=[1.5e9, 2e9], theta=[0, 10], phi=0, port=1)[..., 0], [[1, 10], [0.1, 0.01]]
    )
    assert field.sel(component="phi").isnull().all()


def test_levels_alone_have_no_phase_until_their_file_of_phases_joins_them(imported):
    files = {"cut_mag.txt": "-30 -20\n0 0\n30 -40\n", "cut_phase.txt": "-30 90\n0 0\n30 180\n"}
    levels = imported({"cut_mag.txt": files["cut_mag.txt"]}, frequency=1e9).field_se
    assert levels.phase == "absent"
    assert_allclose(levels[0, 0, :, :, 0], [[1, 1], [0.01, 0.1]])
    both = imported(files, frequency=1e9).field_se
    assert "phase" not in both.attrs
    assert_allclose(both[0, 0, :, :, 0], [[1, -1], [-0.01, -0.1j]], atol=1e-12)


def test_a_turntables_uneven_and_repeated_angles_land_on_a_grid(imported):
    rng = np.random.default_rng(0)
    turns = [
        (t, p + rng.choice([0, -0.1]))
        for p in range(0, 180, 30)
        for t in np.arange(0, 360, 0.9) + rng.random()
    ]
    text = "Messwert;Position Drehscheibe;Position Positionierer\n" + "".join(
        f"{3 * np.cos(np.radians(t)):.3f};{t:.1f};{p:.1f}\n" for t, p in turns
    )
    data = imported({"a.csv": text}, frequency=1e9)
    assert data.field_se.shape[2:4] == (181, 12)
    expected = np.tile(3 * np.cos(np.radians(data.theta.values))[:, None], 12)
    assert_allclose(20 * np.log10(abs(data.field_se[0, 0, :, :, 0])), expected, atol=0.04)
    assert "put on a grid" in data.notes


def test_two_crossing_cuts_are_not_moved_or_filled_in(imported):
    points = [(t, 0) for t in range(0, 181, 3)] + [(90, p) for p in range(7, 360, 7)]
    data = imported({"a.csv": "theta,phi,db\n" + "".join(f"{t},{p},0\n" for t, p in points)}, frequency=1e9)
    assert data.field_se.notnull().sum() == len(points)
    assert "put on a grid" not in data.notes


def test_a_sheet_is_chosen_by_name(imported):
    files = {"a.xlsx": workbook(First="theta,db\n0,0\n10,0", Second="theta,db\n0,20\n10,20")}
    assert "only First is read" in imported(files, frequency=1e9).notes
    assert abs(imported(files, frequency=1e9, at={"sheet": "second"}).field_se).max() == pytest.approx(10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("theta;db\n0;1,234\n5;2,345\n", "line 2: .*decimals or thousands"),
        ("theta,db\n0,1,25\n5,2,5\n", "semicolons"),
        ("theta;db\n0;1,25\n5;2.25\n10;1.000\n", "line 4: .*decimals or thousands"),
        ("theta,db\n0,oops\n5,1\n10,1\n", "line 2: 'oops'"),
        ("theta,1,2\n(5),1,2\n0,1,2\n5,1,2\n", "line 2: "),
        ("theta,db\n0,1\n#REF!,1\n10,1\n", "line 3: "),
        ("0 1 2\n5 1 2\n", "--columns"),
        ("theta,db\n0,1\n5,oops\n10,1\n15,2\n", "line 3: 'oops'"),
        ("theta,db\n0,1\n,2\n10,1\n15,2\n", "line 3: 'theta' has no value"),
        ("theta,gain,level\n0,1,2\n5,1,2\n", "both 'gain' and 'level'"),
        ("theta,pol,db\n0,slant,1\n5,slant,1\n", "no polarisation"),
        ("theta,a_db,b_db\n0,1,1\n5,1,1\n", "--columns"),
        ("theta,port,db\n0,0,1\n5,0,1\n", "count from 1"),
        ("Dear reader,\nthis is a letter.\n", "no format"),
        (b"\xd0\xcf\x11\xe0", "old-style"),
        (workbook(A=LONG)[:-99], "not a whole xlsx"),
    ],
    ids=range(16),
)
def test_an_ambiguous_or_broken_table_names_its_cause(imported, text, message):
    with pytest.raises(InputError, match=message):
        imported({"a.csv": text}, frequency=1e9)


def test_scattered_angles_are_refused_before_they_fill_the_memory(imported):
    angles = np.random.default_rng(0).uniform(0, 180, (12000, 2))
    with pytest.raises(InputError, match="--step"):
        imported({"a.csv": "theta,phi,db\n" + "".join(f"{t},{p},0\n" for t, p in angles)}, frequency=1e9)


def test_readings_that_come_in_bursts_are_binned_without_holes(tmp_path):
    bursts = np.add.outer(np.arange(0, 90, 1.7), [0, 0.1])
    rows = [f"{theta + 0.013 * cut:.3f},{10 * cut},-3" for cut in range(5) for theta in bursts.ravel()]
    (tmp_path / "scan.csv").write_text("\n".join(["theta,phi,gain (dBi)", *rows]))
    field = import_files(tmp_path / "scan.csv", frequency="1 GHz").field_se
    assert field.sel(component="theta").notnull().all()
    assert np.diff(field.theta).tolist() == [2] * (len(field.theta) - 1)


@pytest.mark.parametrize(
    ("text", "phi", "db"),
    [
        ("theta,gain_phi90_dBi\n0,1\n30,-2\n", 90, -2),
        ("th,ph,gain_dbi\n0,90,1\n30,90,-2\n", 90, -2),
        ("Angle,Attenuation (dB)\n0,1\n30,2\n", 0, -2),
        ("Angle,Source power (dBm),Level (dBm)\n0,10,1\n30,10,-2\n", 0, -2),
        ("Angle,Amplitude (mV)\n0,1\n30,100\n", 0, -20),
        ("Rotation (deg),Level (dB)\n0,1\n30,-2\n", 0, -2),
        ("Theta angle   Phi angle   Total gain (dBd)\n0 90 1\n30 90 -2\n", 90, 0.15),
    ],
)
def test_a_title_gives_its_place_and_its_unit(imported, text, phi, db):
    field = imported({"a.csv": text}, frequency=1e9).field_se
    assert_allclose(20 * np.log10(abs(field.sel(theta=30, phi=phi, component="theta"))), db)
