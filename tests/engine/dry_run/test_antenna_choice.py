"""Dry runs in any band, with no model to import."""

import numpy as np
import pytest
import yaml
from matplotlib.figure import Figure

import labctl
from labctl.campaign.plan.blocks import PlannedStep
from labctl.dataset import pattern_data, record
from labctl.engine.dry_run.antenna_choice import suitable
from labctl.errors import InputError
from labctl.formats.netcdf import save
from labctl.sim.antenna import load_antenna
from tests.dry_runs import Interrupt, write_station


def procedure(folder, frequencies, theta=(0, 30), phi=0, **antenna):
    path = folder / "procedure.yaml"
    steps = [{"pattern": {"frequencies": frequencies, "theta": list(theta), "phi": phi}}]
    path.write_text(yaml.safe_dump({"antenna": {"name": "AUT", "ports": 1} | antenna, "steps": steps}))
    return path


@pytest.mark.parametrize(
    ("ports", "frequencies", "chosen"),
    [
        (1, ["500 MHz", "2 GHz"], "single-port"),
        (1, ["100 MHz"], "dipole at 100 MHz"),
        (1, ["1 GHz", "16 GHz"], "horn at 4 GHz"),
        (2, ["28 GHz"], "dual-mode at 28 GHz"),
        (3, ["1 GHz"], "array of 3 patch elements at 1 GHz"),
        (4, ["2 GHz", "18 GHz"], "array of 4 vivaldi elements at 18 GHz"),
    ],
)
def test_the_plan_names_an_antenna_that_suits_the_ports_and_the_band(tmp_path, ports, frequencies, chosen):
    (note,) = labctl.plan(procedure(tmp_path, frequencies, ports=ports), station="default").notes
    assert note.startswith(f"AUT is simulated as the {chosen}.")


def test_a_cut_at_2_4_ghz_runs_on_a_patch_and_says_so(tmp_path):
    result = labctl.run(procedure(tmp_path, "2.4 GHz"), station="default", out=tmp_path / "run")
    assert 6 < 10 * np.log10(result.peak_gain_se.item()) < 8
    assert any("simulated as the patch at 2.4 GHz" in note for note in record(result, "notes"))


def test_an_antenna_given_to_the_run_wins_and_is_kept_for_resuming(tmp_path):
    path = procedure(tmp_path, "28 GHz", theta=(-20, 0, 20), simulated_as={"kind": "dipole"})
    array = {"kind": "array", "steer": "-20 deg"}
    with pytest.raises(KeyboardInterrupt):
        labctl.run(path, station="default", antenna=array, out=tmp_path / "run", progress=Interrupt(2))
    gain = (np.abs(labctl.resume(tmp_path / "run").field_se) ** 2).sum("component").squeeze()
    assert 14 < 10 * np.log10(gain.sel(theta=20, phi=180)) < 16
    assert gain.sel(theta=20, phi=0) < 2


@pytest.mark.parametrize(
    ("frequency", "antenna", "cure"),
    [
        ("2.4 GHz", {"simulated_as": "single-port"}, r"2\.4 GHz is out of range.*or name none"),
        ("1 GHz", {"simulated_as": {"kind": "dish"}}, r"line \d+: 'dish' is no kind of antenna"),
        ("1 GHz", {"simulated_as": "absent.nc"}, r"line \d+: .*absent\.nc"),
        ("1 GHz", {"simulated_as": "patch", "ports": 2}, "Choose another antenna"),
        ("100 MHz", {"simulated_as": "array"}, "'distance' of 18 m or more"),
        ("60 GHz", {}, "widen the 'band' of 'vna'"),
    ],
)
def test_the_plan_refuses_what_the_run_would_in_the_same_words(tmp_path, frequency, antenna, cure):
    path = procedure(tmp_path, frequency, **antenna)
    with pytest.raises(InputError, match=cure) as planned:
        labctl.plan(path, station="default")
    with pytest.raises(InputError) as run:
        labctl.run(path, station="default", out=tmp_path / "run")
    assert str(planned.value) == str(run.value)


def test_the_plan_of_a_real_run_ignores_the_simulated_antenna(tmp_path):
    real = {"address": "TCPIP0::127.0.0.1::1::SOCKET"}
    station = write_station(tmp_path, vna=real, controllers={"positioner": real})
    path = procedure(tmp_path, "2.4 GHz", simulated_as="single-port")
    assert any("still 'simulated'" in warning for warning in labctl.plan(path, station=station).warnings)
    with pytest.raises(InputError, match="out of range"):
        labctl.plan(path, station=station, simulate=True)


def test_a_one_port_antenna_with_states_is_an_array_with_beams():
    step = PlannedStep("pattern", "", "AUT", 1, {}, (1e9,), theta=(0.0,))
    assert len(load_antenna(suitable([step], steered=True)).beams) == 8


def test_an_axial_ratio_of_1_9_db_shows_the_other_hand_at_19_3_db_in_plot_and_table(tmp_path):
    ratio, frequencies = 10 ** (1.9 / 20), [5.6e9, 5.8e9, 6e9]
    theta, phi = np.arange(0, 181, 10), np.arange(0, 360, 10)
    c, s = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    # Huygens sources along x and y have the same axial ratio in every direction.
    parts = np.stack([ratio * c - 1j * s, -ratio * s - 1j * c], axis=-1)
    field = np.broadcast_to(np.cos(np.radians(theta / 2))[:, None, None] ** 2 * parts, (3, 1, 19, 36, 2))
    save(pattern_data(frequencies, theta, phi, field, "realised_gain"), tmp_path / "cp.nc")
    path = procedure(tmp_path, frequencies, range(-90, 91, 30), [0, 90], simulated_as="cp.nc")
    result = labctl.run(
        path, station=write_station(tmp_path, vna={"if_bandwidth": "10 Hz"}), out=tmp_path / "run"
    )
    assert 10 * np.log10(result.cross_polar_level_se.values) == pytest.approx(-19.3, abs=0.15)
    lines = labctl.plot_cut(result, Figure().add_subplot(polar=True), phi=0).get_lines()
    co, cross = (np.nanmax(line.get_ydata()) for line in lines[:2])
    assert cross - co == pytest.approx(-19.3, abs=0.15)
