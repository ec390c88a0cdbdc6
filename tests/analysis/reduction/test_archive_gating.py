"""Imported sweeps go through the gate that runs have."""

import json

import numpy as np
import pytest

import labctl
from labctl.report.plots.delay import delay_charts
from tests.analysis.antennas import health

GATING = {"corrections": ["gating"]}
EVEN = np.linspace(1.9e9, 2.5e9, 81)
ANGLES = np.arange(0, 181, 15)


def shape(angle):
    return ((1 + np.cos(np.radians(angle))) / 2) ** 2 + 0.08


def wave(frequency, nanoseconds):
    return np.exp(-2j * np.pi * frequency * nanoseconds * 1e-9)


def room(frequency=EVEN, angles=ANGLES, late=31):
    """Return ``[angle, frequency]``: the direct wave of a patch, and the same with two echoes."""
    direct, *echoes = (
        size * np.outer(shape(angles - side), wave(frequency, delay))
        for size, side, delay in ((1, 0, 10), (0.3, 70, 22), (0.25, 180, late))
    )
    return direct, direct + sum(echoes)


def archive(sweeps, frequency=EVEN):
    field = np.stack([sweeps.T, np.nan * sweeps.T], axis=-1)[:, None, :, None]
    return labctl.from_arrays(frequency=frequency, theta=ANGLES, phi=[0], field=field, scale="relative")


def sweeps_of(result):
    return result.field_se.values[:, 0, :, 0, 0].T


def rms_db(error):
    return 10 * np.log10(np.mean(np.abs(error) ** 2))


def plain_window(frequency, sweeps, width=12e-9):
    """Return what a tapered window round the true delay passes, with its droop at the band's edges undone."""
    apart = np.subtract.outer(frequency, frequency) * width
    kernel = np.sinc(0.75 * apart) * np.sinc(0.25 * apart) * np.gradient(frequency)
    return (sweeps / wave(frequency, 10)) @ kernel.T / kernel.sum(axis=1) * wave(frequency, 10)


def write_sweep(path, values, frequency=EVEN):
    rows = "".join(
        f"{f:.0f} 0.1 0 {s.real:.6e} {s.imag:.6e} 0 0 0 0\n" for f, s in zip(frequency, values, strict=True)
    )
    path.write_text(f"# Hz S RI R 50\n{rows}")


@pytest.fixture(scope="module")
def gated():
    return labctl.process(archive(room()[1]), GATING)


def test_the_echoes_go_and_the_result_says_so(gated):
    assert np.abs(sweeps_of(gated) - room()[0]).max() < 10 ** (-60 / 20)
    assert [entry["name"] for entry in json.loads(gated.attrs["corrections"])] == ["gating"]
    assert "corrections" not in health(gated)


def test_the_report_has_the_echoes_at_their_delays_outside_the_gate(gated):
    response, gate = delay_charts(gated)[0].curves
    for start, stop, delay in ((-5, 5, 0), (8, 16, 12), (17, 30, 21)):
        near = (response.x > start) & (response.x < stop)
        assert response.x[near][response.y[near].argmax()] == pytest.approx(delay, abs=0.6)
    assert gate.x[0] < 0 < gate.x[-1] < 12


@pytest.mark.parametrize("recipe", [None, GATING, {}])
def test_a_gated_result_is_not_gated_again(gated, recipe):
    again = labctl.process(gated, recipe)
    assert np.array_equal(sweeps_of(again), sweeps_of(gated))
    assert health(again)["echoes"] == health(gated)["echoes"]


def test_another_gate_for_a_gated_result_is_refused(gated):
    with pytest.raises(labctl.InputError, match="gated already"):
        labctl.process(gated, {"gate": {"width": "6 ns"}})


def test_a_gate_of_the_recipe_keeps_what_lies_within_it():
    direct, seen = room()
    first_echo = 0.3 * np.outer(shape(ANGLES - 70), wave(EVEN, 22))
    narrow = labctl.process(archive(seen), {"gate": {"width": "6 ns"}})
    assert rms_db(sweeps_of(narrow) - direct) < -50
    assert (narrow.gate_opens.item(), narrow.gate_closes.item()) == pytest.approx((-3e-9, 3e-9))
    assert np.array_equal(sweeps_of(labctl.process(narrow)), sweeps_of(narrow))
    wide = labctl.process(archive(seen), {"gate": {"width": "22 ns", "centre": "5.5 ns"}})
    assert rms_db(sweeps_of(wide) - direct - first_echo) < -50


@pytest.mark.parametrize(
    ("recipe", "count", "words"),
    [
        ({"corrections": ["drift"]}, 81, "only a run's folder"),
        ({"corrections": ["near_field"]}, 81, "range's length"),
        (GATING, 5, "at least 8 frequencies"),
        ({"gate": {"width": "1 ns"}}, 81, "cannot resolve"),
        ({"gate": {"width": "120 ns"}}, 81, "repeats every 133 ns"),
        ({"gate": {"width": 6}}, 81, "in seconds"),
        ({"gate": {"width": "6 ns"}, "corrections": "none"}, 81, "leaves gating out"),
    ],
)
def test_what_cannot_be_done_is_refused(recipe, count, words):
    with pytest.raises(labctl.InputError, match=words):
        labctl.process(archive(room()[1][:, :count], EVEN[:count]), recipe)


def test_magnitudes_cannot_be_gated():
    data = archive(np.abs(room()[1]) + 0j)
    data.field_se.attrs["phase"] = "absent"
    with pytest.raises(labctl.InputError, match="no phase"):
        labctl.process(data, GATING)


@pytest.mark.parametrize(
    ("frequency", "noise", "step", "late"),
    [
        pytest.param(EVEN, 0.1, 0, 31, id="noise"),
        pytest.param(np.geomspace(1.9e9, 2.5e9, 81), 0.01, 0, 31, id="uneven"),
        pytest.param(EVEN, 0.003, 0.1, 31, id="a step at a band change"),
        pytest.param(np.linspace(1.9e9, 2.4e9, 161), 0.003, 0, 120, id="a late echo"),
    ],
)
def test_the_automatic_gate_does_better_than_a_plain_window(frequency, noise, step, late):
    direct, seen = (
        sweeps * (1 + step * (1 + 1j) * (frequency > 2.15e9)) for sweeps in room(frequency, late=late)
    )
    seen = seen + noise * np.random.default_rng(1).normal(size=(*seen.shape, 2)) @ [1, 1j]
    found = sweeps_of(labctl.process(archive(seen, frequency), GATING))
    assert rms_db(found - direct) < rms_db(plain_window(frequency, seen) - direct) - 1


@pytest.mark.parametrize("echo", [0.05, 0.5])
def test_the_reference_antennas_echoes_go_too(tmp_path, echo):
    (tmp_path / "cuts").mkdir()
    for angle, values in zip(ANGLES, room()[1], strict=True):
        write_sweep(tmp_path / "cuts" / f"patch_{angle}deg.s2p", 0.01 * values)
    # Three times the echo's delay is the period of the sweep.
    write_sweep(tmp_path / "horn.s2p", 0.02 * wave(EVEN, 11) * (1 + echo * wave(EVEN, 400 / 9)))
    (tmp_path / "horn.csv").write_text("Frequency (GHz),Gain (dBi)\n1,10\n3,10\n")
    data = labctl.import_files(
        tmp_path / "cuts", reference=tmp_path / "horn.s2p", reference_gain=tmp_path / "horn.csv"
    )
    found = np.abs(sweeps_of(labctl.process(data, GATING)))
    assert np.abs(found - np.sqrt(10) / 2 * shape(ANGLES)[:, None]).max() < 0.01


def test_a_table_with_an_echo_has_its_level_at_every_frequency(shared):
    folder = shared / "faults" / "archives"
    result = labctl.process(labctl.import_files(folder / "echo.csv"), folder / "gate.yaml")
    level = 20 * np.log10(abs(result.field_se.sel(theta=60, phi=0, component="theta").values))
    assert level == pytest.approx(-53.33, abs=0.02)


def test_a_folder_of_sweeps_from_a_room_matches_its_model_once_it_is_gated(tmp_path):
    frequency, angles = np.linspace(1.9e9, 2.9e9, 201), np.arange(0, 360, 10)
    (tmp_path / "room").mkdir()
    for angle, values in zip(angles, room(frequency, angles)[1], strict=True):
        write_sweep(tmp_path / "room" / f"patch_{angle}deg.s2p", 0.01 * values, frequency)
    rows = "".join(f"2.4,0,{a},{7 + 20 * np.log10(shape(a) / 1.08):.3f}\n" for a in range(-180, 181, 2))
    (tmp_path / "sim.csv").write_text(
        f'"Freq [GHz]","Phi [deg]","Theta [deg]","dB(RealizedGainTotal) []"\n{rows}'
    )
    measured, model = (labctl.import_files(tmp_path / name) for name in ("room", "sim.csv"))
    assert labctl.compare(measured, model).magnitude_error.item() > 10**-2.5
    assert labctl.compare(labctl.process(measured, GATING), model).magnitude_error.item() < 10**-4.5
