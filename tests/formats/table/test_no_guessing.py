"""A table is read right or refused, and what a message suggests can be pasted."""

import json
import random
import re
import shlex

import numpy as np
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from labctl import InputError
from labctl.cli.main import app
from tests.formats import samples
from tests.formats.exports import PATTERNS, REFLECTIONS, cst_block

THETAS = {"Theta (deg)": 1, "theta": 1, "θ [rad]": np.pi / 180, "Theta": np.pi / 180, "Step axis": 1}
PHIS = {"Phi [deg]": 1, "phi_rad": np.pi / 180, "Roll": 1, "phi": np.pi / 180, "Scan": 1}
FREQUENCIES = {"Freq (MHz)": 1e-6, "f/GHz": 1e-9, "Frequency": 1, "frequency_khz": 1e-3}
READINGS = {
    "Gain (dBi)": lambda db: db,
    "Gain (dBd)": lambda db: db - 2.15,
    "Gain": lambda db: 10 ** (db / 10),
    "gain": lambda db: db,
    "Gain (linear)": lambda db: 10 ** (db / 10),
    "Amplitude (mV)": lambda db: 1e3 * 10 ** (db / 20),
    "Amplitude (V)": lambda db: 10 ** (db / 20),
    "Level [dB]": lambda db: db,
    "Reading": lambda db: db,
}
EXTRAS = {
    "Index": lambda row, copy: row,
    "Temperature (C)": lambda row, copy: 20 + 30 * copy,
    "Distance (m)": lambda row, copy: 3 + copy,
    "Antenna": lambda row, copy: "AB"[copy],
    "Axial ratio (dB)": lambda row, copy: row % 7,
    "Q7": lambda row, copy: row % 5,
}


def test_a_table_with_random_titles_units_and_extra_columns_is_read_right_or_refused(imported):
    rng, read = random.Random(0), 0
    theta, phi, hertz = np.array([0, 40, 80, 120]), np.array([0, 120, 240]), np.array([1e9, 2e9])
    truth = 6 - theta[:, None] / 8 - phi / 100 + hertz[:, None, None] / 1e9
    for _ in range(150):
        t, p, f, r = (rng.choice(list(kind)) for kind in (THETAS, PHIS, FREQUENCIES, READINGS))
        extras = rng.sample(list(EXTRAS), rng.randint(0, 2))
        # A second antenna, 0.5 dB weaker, wherever a column can tell it from the first.
        copies = rng.randint(1, 2) if {"Temperature (C)", "Distance (m)", "Antenna"} & set(extras) else 1
        rows = [
            {f: hertz[i] * FREQUENCIES[f], t: theta[j] * THETAS[t], p: phi[k] * PHIS[p]}
            | {r: READINGS[r](truth[i, j, k] - copy / 2)}
            | {title: EXTRAS[title](row, copy) for title in extras}
            for row, (copy, i, j, k) in enumerate(np.ndindex(copies, *truth.shape))
        ]
        titles, mark = rng.sample(list(rows[0]), len(rows[0])), rng.choice(",;\t")
        text = "".join(
            mark.join(map(str, row)) + "\n" for row in [titles, *([x[n] for n in titles] for x in rows)]
        )
        try:
            field = imported({"a.csv": text}).field_se
        except InputError as error:
            assert "--" in str(error)
            continue
        read += 1
        assert copies == 1, titles
        assert_allclose(np.concatenate([field.theta, field.phi, field.frequency]), [*theta, *phi, *hertz])
        assert_allclose(20 * np.log10(abs(field[:, 0, :, :, 0])), truth, atol=1e-9, err_msg=str(titles))
    assert read > 15


ANGLES = "0,{0}\n30,{1}\n60,{2}\n"
CUT = ANGLES.format(-1, -2, -3)
# Files whose import is refused or noted with an option to add.
OPEN = {
    "no_unit 1GHz.csv": "theta,Gain\n" + ANGLES.format(4, 2, 1),
    "radians 1GHz.csv": "theta,dB\n0,1\n1.0472,2\n2.0944,3\n",
    "wide.csv": "Freq (GHz),0,1.0472,2.0944\n1,-1,-2,-3\n2,-1,-2,-3\n",
    "two 1GHz.csv": 'theta,"Run $A, left over (dB)",Run B (dB)\n0,1,2\n30,2,3\n',
    "gain_and_power 1GHz.csv": "theta,Gain (dBi),Power (dBm)\n0,1,-40\n30,2,-39\n",
    "extra 1GHz.csv": "theta,dB,Q\n0,1,7\n30,2,5\n",
    "axes 1GHz.csv": "A,B,dB\n" + "".join(f"{a},{b},{-a}\n" for a in (0, 60) for b in (0, 120, 240)),
    "antennas 1GHz.csv": "Which one,theta,dB\n"
    + "".join(f"{n},{t},{t}\n" for n in ("A 1", "B") for t in (0, 9)),
    "stacked 1GHz.csv": "theta,dB\n" + CUT + ANGLES.format(-20, -30, -40),
    "two_axes 1GHz.csv": "theta set,theta read,dB\n0,1,1\n30,31,2\n",
    "untitled 1GHz.txt": "0 1 20\n5 1 30\n",
    "bare_cut 1GHz.txt": CUT,
    "unknown 1GHz.csv": "theta,Reading\n" + ANGLES.format(4, 2, 1),
    "unknown_sweep.csv": "freq[Hz];Trc1_S11[U];\n1e9;3.5;\n2e9;4.5;\n",
    "no_frequency.csv": "theta,dB\n" + CUT,
    "sweep.csv": "Frequency,Magnitude (dB)\n1,-3\n2,-9\n",
    "positive.csv": "Freq (GHz),S11 (dB)\n1,12\n2,20\n",
    "ena.csv": "Frequency, Formatted Data, Formatted Data\n1e9,0.1,0.2\n2e9,0.3,-0.1\n",
    "variations.csv": '"Freq [GHz]",'
    + ",".join(f"\"dB(S(1,1)) [] - $e='{e}' w='2mm'\"" for e in (2, 3))
    + "\n1,-3,-4\n",
    "variable.csv": '"$e []","w [mm]","Freq [GHz]","dB(S(1,1)) []"\n2,1,1,-3\n3,1,1,-4\n3,2,1,-5\n',
    "runs.txt": cst_block(10, (-1, -2)) + cst_block(20, (-3, -4)),
    "farfield (f=868) [1].txt": samples.cst(),
    "volts.csv": '"Theta [deg]","mag(rETotal) [V] - Freq=\'1GHz\'"\n' + ANGLES.format(3, 2, 1),
    "beams.grd": PATTERNS["a.grd"].replace("1 3 2 7\n", "2 3 2 7\n0 0\n")
    + PATTERNS["a.grd"].partition("7\n0 0\n")[2],
    "book 1GHz.xlsx": samples.workbook(**{"A": "theta,db\n0,0\n10,0", "B 2": "theta,db\n0,2\n10,2"}),
}
SUGGESTION = re.compile(r'(?:--[a-z-]+ (?:"[^"]*"|\S*[=\d][\w.=+-]*\w|\d) ?)+')


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import in this process; return the summary of a dry run, or the refusal."""
    monkeypatch.chdir(tmp_path)

    def dry_run(*words):
        result = CliRunner().invoke(app, ["import", *words, "--dry-run", "--json"])
        assert result.exit_code == 0 or isinstance(result.exception, InputError), result.output
        return str(result.exception) if result.exit_code else json.loads(result.stdout)

    return dry_run


def suggestions(text):
    found = [match.strip() for match in SUGGESTION.findall(text)]
    assert not re.search(r"[$`!\\]", " ".join(found))
    return [shlex.split(option) for option in found]


def follow(run, words, depth=0):
    """Paste each option of a refusal until the import succeeds, and then each option of its notes."""
    outcome = run(*words)
    if isinstance(outcome, str):
        assert depth < 2 and suggestions(outcome), (words, outcome)
        return sum(follow(run, [*words, *option], depth + 1) + 1 for option in suggestions(outcome))
    noted = [option for note in outcome["notes"] for option in suggestions(note)]
    for option in noted:
        assert isinstance(again := run(*words, *option), dict), (option, again)
    return len(noted)


@pytest.mark.parametrize("name", OPEN)
def test_every_suggested_option_works_when_pasted(run, tmp_path, name):
    (tmp_path / name).write_bytes(OPEN[name] if isinstance(OPEN[name], bytes) else OPEN[name].encode())
    assert follow(run, [name])


def test_the_advice_for_a_table_of_two_gains_works_when_pasted(run, tmp_path):
    for name in ("a_0deg.s2p", "a_10deg.s2p", "horn.s2p"):
        (tmp_path / name).write_text("# GHz S DB R 50\n1 0 0 -30 0 -30 0 0 0\n")
    (tmp_path / "g.csv").write_text("GHz,Gain 1 m (dBi),Gain 3 m (dBi)\n1,9,10\n2,9,10\n")
    words = ["a_0deg.s2p", "a_10deg.s2p", "--reference", "horn.s2p", "--reference-gain", "g.csv"]
    peaks = [run(*words, *option)["peaks"][0]["level_db"] for option in suggestions(run(*words))]
    assert peaks == pytest.approx([9, 10])


@pytest.mark.parametrize(
    ("name", "option"),
    [
        ("hfss.csv", "--power 1W"),
        ("hfss.csv", "--distance 1m"),
        ("hfss.csv", "--parameter S21"),
        ("hfss.csv", "--pairs 1-2"),
        ("hfss.csv", "--at sheet=A"),
        ("hfss.csv", "--at z0=75"),
        ("hfss.csv", "--columns across=phi"),
        ("a.grd", "--columns theta,db"),
        ("a.grd", "--step 2"),
        ("a.grd", "--at phi=90"),
        ("znb.csv", "--scale gain"),
        ("znb.csv", "--ports 2"),
        ("znb.csv", "--at pol=V"),
    ],
)
def test_an_option_that_has_no_effect_is_noted_or_refused(run, tmp_path, name, option):
    (tmp_path / name).write_text((PATTERNS | REFLECTIONS)[name])
    outcome = run(name, *option.split())
    if option.startswith(("--at", "--columns across")):
        assert "out." in outcome
    else:
        # Such a command worked in the last release, so it still does.
        assert f"{option.split()[0]} is not used" in " ".join(outcome["notes"])


def test_a_dry_run_shows_the_columns_and_the_peak_and_writes_nothing(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Freq (MHz),Theta [rad],Gain (dBd),Time\n900,0,1,4\n900,0.5235988,7.85,5\n"
    )
    shown = CliRunner().invoke(
        app, ["import", str(tmp_path / "a.csv"), "--dry-run", "--out", str(tmp_path / "a.nc")]
    )
    for words in (
        "frequency, in MHz",
        "theta, in radians",
        "+2.15 dB",
        "not used",
        "10.000 dBi at theta 30, phi 0",
    ):
        assert words in shown.stdout
    assert [file.name for file in tmp_path.iterdir()] == ["a.csv"]


def test_the_same_note_on_several_files_is_given_once_with_a_count(imported):
    text = "Freq (GHz)," + ",".join(f"S{n} re,S{n} im" for n in (11, 12, 21, 22)) + "\n1" + ",0.1" * 8 + "\n"
    notes = imported({f"p{pair}.csv": text for pair in ("1_p2", "1_p3", "2_p3")}).notes
    assert notes.count("no reference impedance") == notes.count("and 2 more") == 1
