import pytest

from labctl.units import format_duration, format_span, parse_quantity


def test_a_frequency_is_the_same_number_in_any_unit():
    assert {parse_quantity(text, "frequency") for text in ("1.1 GHz", "1100mhz", "1,1 GHz", 1.1e9)} == {1.1e9}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("1,100 MHz", "thousands"), ("3 m", "not a unit of frequency"), ("1e999", "too large")],
)
def test_a_doubtful_quantity_is_refused(text, complaint):
    with pytest.raises(ValueError, match=complaint):
        parse_quantity(text, "frequency")


def test_a_span_names_its_ends_and_one_frequency_once():
    assert format_span([7e8, 1e9, 1.4e9]) == "700 MHz to 1.4 GHz"
    assert format_span([1e9, 1e9]) == "1 GHz"


def test_a_duration_has_its_two_largest_units():
    assert [format_duration(s) for s in (59.4, 59.6, 7500)] == ["59 s", "1 min 00 s", "2 h 05 min"]
