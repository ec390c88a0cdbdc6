import numpy as np
import pytest
import skrf

from labctl.errors import InputError
from labctl.formats.kit import read_kit

GHZ = np.array([1e9, 5e9, 9e9])
# The plug standards of the 85033E, in each maker's units. 29.243 ps is 8.76683 mm, and 2.2 GΩ/s is 0.011176 dB/√GHz.
KEYSIGHT = """units: keysight
open: {delay: 29.243 ps, loss: 2.2, c: [49.433, -310.13, 23.168, -0.15966]}
short: {delay: 31.785 ps, loss: 2.36, l: [2.0765, -108.54, 2.1705, -0.01]}
"""
ROHDE_SCHWARZ = """units: rohde-schwarz
open: {length: 8.76683 mm, loss: 0.011176, c: [49.433, -0.31013, 0.023168, -0.00015966]}
short: {length: 9.52890 mm, loss: 0.013031, l: [2.0765, -0.10854, 0.0021705, -0.00001]}
"""
ANRITSU = """units: Anritsu
open: {length: 8.76683 mm, loss: 0.011176, c: [49.433, -310.13, 23.168, -0.15966]}
short: {length: 9.52890 mm, loss: 0.013031, l: [2.0765, -108.54, 2.1705, -0.01]}
"""
PUBLISHED = {
    "open": ([0.99996, 0.99831, 0.99533], [-22.826, -114.074, 154.652]),
    "short": ([0.99703, 0.99514, 0.99607], [156.917, 65.180, -26.357]),
}


def kit(folder, text):
    (folder / "kit.yaml").write_text(text, encoding="utf-8")
    return read_kit(folder / "kit.yaml")


@pytest.mark.parametrize("text", [KEYSIGHT, ROHDE_SCHWARZ, ANRITSU])
def test_each_makers_units_give_the_test_values_of_the_85033e(tmp_path, text):
    read = kit(tmp_path, text)
    for name, (sizes, degrees) in PUBLISHED.items():
        reflection = read.s(name, [1], GHZ)[:, 0, 0]
        assert np.abs(reflection) == pytest.approx(sizes, abs=1e-5)
        assert np.angle(reflection, deg=True) == pytest.approx(degrees, abs=1e-3)


def test_a_mismatched_thru_and_a_load_with_parasitics_are_the_circuits_that_scikit_rf_builds(tmp_path):
    text = "units: keysight\nthru: {delay: 80 ps, impedance: 45}\nload: {resistance: 52, c: 30, l: 90}"
    frequency = skrf.Frequency.from_f(GHZ, unit="Hz")
    line = skrf.media.DefinedGammaZ0(frequency, z0_port=50, z0=45, gamma=2j * np.pi * GHZ).line(80e-12, "m")
    parts = skrf.media.DefinedGammaZ0(frequency, z0=50)
    load = parts.inductor(90e-12) ** parts.shunt_capacitor(30e-15) ** parts.resistor(52) ** parts.short()
    read = kit(tmp_path, text)
    assert read.s("thru", [1, 2], GHZ) == pytest.approx(line.s, abs=1e-6)
    assert read.s("load", [1], GHZ) == pytest.approx(load.s, abs=1e-6)


def test_a_standard_for_named_ports_comes_before_the_one_for_all(tmp_path):
    read = kit(tmp_path, "open: [{delay: 0 ps}, {ports: [2, 4], delay: 125 ps}]")
    assert [read.s("open", [port], GHZ)[0, 0, 0] for port in (1, 2)] == pytest.approx([1, -1j])


def test_data_are_renormalised_and_are_unknown_beyond_their_ends_and_across_coarse_steps(tmp_path):
    (tmp_path / "load.s1p").write_text("# GHz S RI R 75\n1 0 0\n2 0 0\n")
    (tmp_path / "open.s1p").write_text("# GHz S RI R 50\n1 1 0\n2 0 -1\n")
    read, at = kit(tmp_path, "load: {file: load.s1p}\nopen: {file: open.s1p}"), np.array([1e9, 1.5e9, 3e9])
    assert read.s("load", [1], at).ravel() == pytest.approx([0.2, 0.2, np.nan], nan_ok=True)
    assert np.isnan(read.s("open", [1], at)).ravel().tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("load: {}\nopen: {c: [49]}", r"line 2: the makers give 'c' in different units"),
        ("open: {delay: 29.243}", r"line 1: this delay is too long.*29.243 ps"),
        ("thru: {length: 17.3}", r"this length is too long"),
        ("units: keysight\nopen: {l: [2]}", r"line 2: the open has no 'l'"),
        ("open: [{delay: 1 ps}, {delay: 2 ps}]", r"defined twice"),
        ("open: {file: none.s1p}", r"line 1: .*none.s1p"),
        ("open: {file: a.s1p, delay: 1 ps}", r"the file defines it whole"),
        ("load: {}\nverification: {match: {termination: load}}", r"line 2: .*must be a different device"),
        ("load: {}\nverification: {pad: {delay: 1 ps}}", r"give its 'file', or its 'termination'"),
        ("format_version: 2\nlines: []", r"from a newer labctl"),
        ("units: keysight\nshort: {loss: 2.36}", r"line 2: .*Give its 'delay' or 'length' too"),
        ("name: nothing", r"defines no standard"),
    ],
)
def test_a_wrong_kit_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        kit(tmp_path, text)
