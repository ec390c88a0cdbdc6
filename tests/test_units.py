import pytest
from scipy import constants as si

from labctl.units import UNITS, format_duration, format_span, parse_quantity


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


# The SI value of each unit. Powers and levels are logarithmic, so they are never scaled.
SI_VALUES = {
    "frequency": {"Hz": 1, "kHz": si.kilo, "MHz": si.mega, "GHz": si.giga},
    "length": {"m": 1, "cm": si.centi, "mm": si.milli, "in": si.inch, "ft": si.foot},
    "time": {"s": 1, "ms": si.milli, "us": si.micro, "µs": si.micro, "ns": si.nano, "ps": si.pico}
    | {"min": si.minute, "h": si.hour, "d": si.day},
    "angle": {"deg": si.degree, "°": si.degree, "degree": si.degree, "degrees": si.degree, "rad": 1},
    "speed": {
        "deg/s": si.degree,
        "°/s": si.degree,
        "deg/min": si.degree / si.minute,
        "rpm": 2 * si.pi / si.minute,
    },
    "temperature": {"K": 1},
    "resistance": {"ohm": 1, "ohms": 1, "Ω": 1, "kohm": si.kilo},
    "power": {"dBm": 1},
    "level": {"dB": 1, "dBi": 1},
    "circular gain": {"dBic": 1, "dBi": 1, "dB": 1},
}


@pytest.mark.parametrize(("kind", "unit"), [(kind, unit) for kind in UNITS for unit in UNITS[kind]])
def test_every_unit_has_the_size_that_scipy_gives_it(kind, unit):
    internal_unit = si.degree if kind in ("angle", "speed") else 1
    expected = 3 * SI_VALUES[kind][unit] / internal_unit
    assert parse_quantity(f"3 {unit}", kind) == pytest.approx(expected, rel=1e-12, abs=0)
