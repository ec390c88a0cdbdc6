"""Files as people save them, files cut short, and seeded fuzzing of every parser."""

import random
import re

import pytest
import xarray as xr

from labctl import InputError
from tests.formats.exports import EXPORTS, PATTERNS, PLANNING
from tests.formats.samples import EVERY, LONG, workbook

SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "empty rows": lambda text: "\n" + text.replace("\n", " \r\n \r\n"),
    "upper case": str.upper,
    "lower case": str.lower,
    "no last line break": str.rstrip,
    "title": lambda text: f"Größe der Antenne\n{text}".encode("cp1252"),
    "decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", re.sub(r"(?<!\[\d),", ";", text)),
}
JUNK = [
    "",
    "0",
    "-1",
    "1e999",
    "1e300",
    "nan",
    "-inf",
    "99999999999",
    "²",
    '"',
    ",",
    ";",
    "[",
    "#",
    "!",
    "x",
    "\n",
    "1.5",
]


@pytest.mark.parametrize("name", EVERY)
def test_a_file_reads_alike_however_it_was_saved(imported, name):
    clean = imported({name: EVERY[name]})
    for saving, save in SAVINGS.items():
        assert imported({name: save(EVERY[name])}).equals(clean), saving


@pytest.mark.parametrize("name", EXPORTS)
def test_a_programs_export_reads_alike_however_it_was_saved(imported, name):
    clean = imported({name: EXPORTS[name]})
    for saving in ("utf16", "empty rows", "upper case", "no last line break"):
        assert imported({name: SAVINGS[saving](EXPORTS[name])}).equals(clean), saving


@pytest.mark.parametrize("name", EVERY)
def test_a_file_cut_inside_a_line_is_never_read_as_whole(imported, name):
    text, clean = EVERY[name], imported({name: EVERY[name]})
    ends = [*range(len(text) - 25, len(text)), *random.Random(0).sample(range(1, len(text)), 25)]
    for end in ends:
        # Only where a format states no counts can a cut between two rows go unseen.
        between_rows = not (text[:end].rpartition("\n")[2].strip() and text[end:].partition("\n")[0].strip())
        if between_rows and name in ("a.s2p", "a.csv", "cst 1GHz.txt", "a 1GHz.cut"):
            continue
        try:
            data = imported({name: text[:end]})
        except InputError:
            continue
        assert data.equals(clean) or "Check that" in data.notes, text[:end][-80:]


@pytest.mark.parametrize("name", sorted(EVERY.keys() - {"a.s2p"}))
def test_a_file_that_lacks_its_last_rows_is_refused(imported, name):
    with pytest.raises(InputError, match="cut short"):
        imported({name: "".join(EVERY[name].splitlines(True)[:-4])})


@pytest.mark.parametrize("name", [*PATTERNS, *PLANNING, "pna.csv", "fieldfox.csv", "ads.mdf"])
def test_a_programs_export_that_lacks_its_last_row_is_refused(imported, name):
    with pytest.raises(InputError, match="cut short"):
        imported({name: "".join(EXPORTS[name].splitlines(True)[:-1])})


def mutated(text, rng):
    for _ in range(rng.randint(1, 3)):
        pieces = re.split(rng.choice([r"(\n)", r"([\s,]+)", r"(\b)"]), text)
        at = int(len(pieces) * rng.random() ** 3)
        pieces[at : at + rng.choice([0, 1, 1, 1, 5, 99])] = [rng.choice([*JUNK, rng.choice(pieces)])]
        text = "".join(pieces)
    return text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*EVERY, *EXPORTS, "long.csv", "a.xlsx"])
def test_a_mutated_file_gives_a_data_set_or_a_message_that_names_it(imported, name):
    rng, book = random.Random(name), workbook(A=LONG[:400]).decode("latin-1")
    for _ in range(30 if name in EXPORTS else 80):
        text = mutated((EVERY | EXPORTS | {"long.csv": LONG, "a.xlsx": book})[name], rng)
        try:
            assert isinstance(imported({name: text.encode("latin-1")}), xr.Dataset)
        except InputError as error:
            assert name in str(error)
