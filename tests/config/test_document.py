import copy

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labctl import InputError
from labctl.config.document import parse_document, read_document
from labctl.config.model import Angle, Frequency, Settings


class Sample(Settings):
    name: str = ""
    count: int = 0
    gating: bool = True
    frequency: Frequency = 1e9
    angles: tuple[Angle, ...] = ()


def sample(text):
    return parse_document(text, "a.yaml").validate(Sample)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_file_reads_alike_however_windows_saved_it(tmp_path, encoding):
    text = "Name:\tAntenne é\r\nfrequency:\u00a01,5\u00a0GHz\r\n\t\r\nangles: [0, 90°]\r\n"
    (tmp_path / "a.yaml").write_bytes(text.encode(encoding))
    found = read_document(tmp_path / "a.yaml").validate(Sample)
    assert found == Sample(name="Antenne é", frequency=1.5e9, angles=(0, 90))


@pytest.mark.parametrize("name", ["no", "off", "010", "1:30", "1.10", "2024-13-45", "0x1F", "1_000", "1e3"])
def test_a_name_stays_as_it_was_typed(name):
    assert sample(f"name: {name}").name == name


def test_a_name_in_another_code_page_is_refused_but_a_comment_is_not(tmp_path):
    (tmp_path / "a.yaml").write_bytes("# Антенна\nname: a".encode("cp1251"))
    assert read_document(tmp_path / "a.yaml").data == {"name": "a"}
    (tmp_path / "a.yaml").write_bytes("count: 1\nname: Антенна".encode("cp1251"))
    with pytest.raises(InputError, match=r"line 2: .*UTF-8"):
        read_document(tmp_path / "a.yaml")


def test_numbers_are_decimal_and_switches_take_yes_and_no():
    found = sample("count: 010\nangles: [045, 1e2]\ngating: No")
    assert (found.count, found.angles, found.gating) == (10, (45, 100), False)


def test_a_copy_of_a_document_keeps_its_numbers_and_their_spelling():
    data = copy.deepcopy(parse_document("a: 010\nb: 1.10", "a.yaml")).data
    assert (data, str(data["a"]), str(data["b"])) == ({"a": 10, "b": 1.1}, "010", "1.10")


@pytest.mark.parametrize("text", ["[0,45,90]", "[0, 45, 90]", "[0,45.0, 90]"])
def test_commas_that_only_part_values_are_accepted(text):
    assert sample(f"angles: {text}").angles == (0, 45, 90)


def test_aliases_and_merges_work():
    text = "a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}\nc: *a"
    assert parse_document(text, "").data == {
        "a": {"x": 1, "y": 2},
        "b": {"x": 1, "y": 3},
        "c": {"x": 1, "y": 2},
    }


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name: a\ncount: 1\nname: b", "line 3: 'name' is given twice"),
        ("angles: [0, 22,5, 45]", "line 1: .*'22,5'"),
        ("angles: [1,5 deg]", "decimal point"),
        ("angles: {step: 2,5}", "'2,5'"),
        ("angles: [1:30]", "not a unit of angle"),
        ("angles:\n\t- 1", "line 2: .*tab"),
        ("# nothing\n", "empty"),
        ("- a\n- b", "key: value"),
        ("name:a", "space after each colon"),
        ("name: a\n---\ncount: 1", "second document"),
        ("name: !!python/name:os.getcwd", "tags"),
        ('name: "C:\\data"', "single quotes"),
        ("name: a\x07", "control character"),
        ("name: &a [*a]", "alias"),
        pytest.param("name: " + "[" * 5000, "limit of 32", id="nesting"),
        pytest.param(BOMB, "limit of 100,000", id="expansion"),
        pytest.param("a: &a 1\nb: [" + "*a, " * 1001 + "]", "limit of 1,000", id="aliases"),
        pytest.param("#" * 2**21, "limit", id="size"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(InputError, match=message):
        sample(text)


PIECES = [
    "name",
    "angles",
    ": ",
    "- ",
    "\n",
    "  ",
    "[",
    "]",
    "{",
    "}",
    ",",
    "1",
    "0.5",
    "&a ",
    "*a",
    "<<",
    "?",
    '"',
]


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=20), min_size=10, max_size=10))
def test_any_text_gives_settings_or_a_message_that_names_the_file(texts):
    for pieces in texts:
        try:
            assert isinstance(sample("".join(pieces)), Sample)
        except InputError as error:
            assert "a.yaml" in str(error)
