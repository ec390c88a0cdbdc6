"""Adding a step never removes or spoils a figure that another step supports."""

import numpy as np
import pytest
import yaml

import labctl
from labctl.dataset import record
from tests.dry_runs import verdicts
from tests.report.pages import array, embedded, written

pytestmark = pytest.mark.usefixtures("no_reports")

TURNTABLE = {
    "distance": "3 m",
    "vna": {"driver": "keysight-pna", "address": "simulated"},
    "geometry": "turntable",
    "controllers": {"positioner": {"driver": "innco", "address": "simulated"}},
    "axes": {"azimuth": {"limits": [-185, 185]}},
    "reference": "none",
}
SWITCHED_PROBE = {
    "switch": {"driver": "mini-circuits-rc", "address": "simulated", "probe_routes": ["B1", "B2"]}
}
PATCH = {"ports": 1, "radius": "40 mm", "simulated_as": "patch@2.4GHz"}


def span(start, stop, step):
    return {"start": start, "stop": stop, "step": step}


def pattern(theta, phi=0, frequencies="2.4 GHz", **keys):
    return {"pattern": {"frequencies": frequencies, "theta": theta, "phi": phi, **keys}}


SPHERE = pattern(span(0, 180, 30), span(0, 330, 30))


def files(folder, antenna, steps, station="switched", **process):
    path = folder / f"procedure-{len(list(folder.iterdir()))}.yaml"
    path.write_text(
        yaml.safe_dump({"antenna": antenna, "steps": steps, "process": process}), encoding="utf-8"
    )
    if isinstance(station, dict):
        (folder / "chamber.yaml").write_text(yaml.safe_dump(station), encoding="utf-8")
        station = folder / "chamber.yaml"
    return path, station


def run(folder, *arguments, **process):
    path, station = files(folder, *arguments, **process)
    return labctl.run(path, station=station, out=path.with_suffix(""))


def decibels(power):
    return 10 * np.log10(np.asarray(power))


def reasons(result):
    return {entry["variable"]: entry["reason"] for entry in record(result, "withheld")}


def test_one_direction_in_both_polarisations_does_not_hide_the_beam_of_a_cut_in_one(tmp_path):
    array = {
        "ports": 1,
        "radius": "150 mm",
        "simulated_as": {"kind": "array", "elements": 4, "steer": 20, "frequency": "2.4 GHz"},
    }
    result = run(tmp_path, array, [pattern(span(-60, 60, 10), polarisation="horizontal"), pattern(0)])
    assert decibels(result.peak_gain_se.item()) == pytest.approx(12.4, abs=0.3)
    assert result.peak_theta_se.item() == pytest.approx(18.6, abs=1)
    assert result.beamwidth_se.sel(cut="xz").item() == pytest.approx(27, abs=1.5)
    assert 0 < result.beamwidth_se_uncertainty.sel(cut="xz").item() < 4
    # The polarisation is known only on boresight, which is far down the side of the beam.
    assert "axial_ratio_se" not in result
    assert "both polarisations" in reasons(result)["axial_ratio_se"]


def test_the_total_gain_on_boresight_does_not_narrow_a_cut_in_one_polarisation(tmp_path):
    circular = PATCH | {"simulated_as": "circular-patch@2.4GHz"}
    cut = pattern(span(-90, 90, 15), polarisation="horizontal")
    alone, joined = run(tmp_path, circular, [cut]), run(tmp_path, circular, [cut, pattern(0)])
    assert decibels(joined.peak_gain_se.item()) == pytest.approx(7.5, abs=0.4)
    assert joined.beamwidth_se.sel(cut="xz").item() == pytest.approx(
        alone.beamwidth_se.sel(cut="xz").item(), abs=1
    )
    assert joined.handedness_se.item() == 1


@pytest.mark.parametrize("other", [pattern(45, frequencies="2.5 GHz"), pattern(span(-180, 175, 5), 10)])
def test_a_sphere_keeps_its_integrals_and_limits_beside_a_step_off_its_grid(tmp_path, other):
    result = run(tmp_path, PATCH, [SPHERE, other], limits=[{"efficiency": "80 %"}])
    assert [check.verdict for check in labctl.checks(result, "limits")] == ["pass"]
    at = result.sel(frequency=2.4e9)
    assert at.efficiency_se.item() == pytest.approx(0.999, abs=0.05)
    assert at.directivity_se.item() == pytest.approx(5.65, rel=0.04)
    assert 0 < at.efficiency_se_uncertainty.item() < 0.1
    assert np.isfinite(at.front_to_back_se.item() * at.beamwidth_se.sel(cut="yz").item())
    assert np.isfinite(at.field_se_uncertainty.values[np.isfinite(at.field_se.values)]).all()
    again = labctl.process(result)
    assert again.efficiency_se.sel(frequency=2.4e9).item() == pytest.approx(at.efficiency_se.item())


def test_a_report_draws_a_sphere_and_a_finer_cut_beside_it_without_breaks(tmp_path):
    data = embedded(written(run(tmp_path, PATCH, [SPHERE, pattern(span(-180, 175, 5), 10)]), tmp_path))
    drawings = {
        name: [drawing for view in data["sections"][name]["views"].values() for drawing in view]
        for name in ("cuts", "patterns")
    }
    levels = {cut["title"]: array(data, cut["curves"][0]["y"]) for cut in drawings["cuts"]}
    assert (len(levels["Port 1, φ = 0°"]), len(levels["Port 1, φ = 10°"])) == (13, 73)
    assert all(np.isfinite(level).all() for level in levels.values())
    assert all(np.isfinite(array(data, drawing["values"])).all() for drawing in drawings["patterns"])


def test_a_frequency_without_a_sphere_is_named_as_the_reason(tmp_path):
    steps = [
        {"s_parameters": {"frequencies": ["2.4 GHz", "2.5 GHz"]}},
        SPHERE,
        pattern(45, frequencies="2.5 GHz"),
    ]
    result = run(tmp_path, PATCH, steps)
    assert verdicts(result)["radiated power"] == "pass"
    assert np.isfinite(result.field_of_view.sel(frequency=2.4e9).item())
    assert "no step measured at 2.5 GHz" in reasons(result)["efficiency_se"]


def test_four_cuts_through_a_fan_beam_are_not_integrated_as_a_sphere(tmp_path):
    array = {"ports": 1, "simulated_as": {"kind": "array", "elements": 8, "frequency": "10 GHz"}}
    result = run(tmp_path, array, [pattern(span(-180, 180, 5), [0, 45, 90, 135], "10 GHz", power="10 dBm")])
    assert "efficiency_se" not in result
    assert "directivity_se" not in result
    assert "too narrow" in reasons(result)["efficiency_se"]
    assert verdicts(result)["radiated power"] == "not checked"


@pytest.fixture
def dual_band(tmp_path):
    """An antenna that is matched around 2.45 and 5.5 GHz, and has a return loss of 2.4 dB at 3.5 GHz."""
    hertz = np.linspace(2e9, 6e9, 401)
    admittance = sum(1 / (1 + 1j * q * (hertz / f - f / hertz)) for f, q in ((2.45e9, 8), (5.5e9, 3)))
    s = ((1 - admittance) / (1 + admittance)).reshape(-1, 1, 1)
    labctl.from_arrays(frequency=hertz, s=s).to_netcdf(tmp_path / "dual-band.nc", engine="h5netcdf")
    return {"ports": 1, "simulated_as": "dual-band.nc"}


LOW, HIGH = np.linspace(2.4e9, 2.5e9, 21).tolist(), np.linspace(5.15e9, 5.85e9, 71).tolist()


@pytest.mark.parametrize("sweeps", [[LOW, HIGH], [LOW + HIGH], [LOW[::20], HIGH[::70]]])
def test_nothing_is_said_of_the_gap_between_two_bands(tmp_path, dual_band, sweeps):
    steps = [{"s_parameters": {"frequencies": own}} for own in sweeps]
    limits = [
        {"return_loss": "10 dB", "band": ["3.3 GHz", "5.85 GHz"]},
        {"bandwidth": "2 GHz"},
        {"return_loss": "10 dB", "band": ["5.15 GHz", "5.85 GHz"]},
    ]
    path, station = files(tmp_path, dual_band, steps, limits=limits)
    assert (
        sum("3.3 GHz to 5.85 GHz" in warning for warning in labctl.plan(path, station=station).warnings) == 1
    )
    result = labctl.run(path, station=station, out=tmp_path / "run")
    assert result.bandwidth_se.item() == pytest.approx(700e6)
    assert [check.verdict for check in labctl.checks(result, "limits")] == [
        "not checked",
        "undecided",
        "pass",
    ]


def test_the_uncalibrated_channels_of_a_switched_probe_are_not_joined(tmp_path):
    steps = [pattern([-30, 0, 30], polarisation=name) for name in ("horizontal", "vertical")]
    path, station = files(tmp_path, PATCH, steps, TURNTABLE | SWITCHED_PROBE)
    with pytest.raises(
        labctl.InputError, match=r"line \d+: .*earlier step measures the horizontal.*'configuration'"
    ):
        labctl.plan(path, station=station)
    steps.insert(1, {"configuration": {"name": "cross"}})
    path, station = files(tmp_path, PATCH, steps, TURNTABLE | SWITCHED_PROBE)
    assert labctl.plan(path, station=station).points


TWO_CABLES = [pattern(span(-90, 90, 20)), pattern(span(-80, 80, 20), ports="one-at-a-time")]
TWO_PORTS = {"ports": 2, "simulated_as": {"kind": "array", "frequency": "2.4 GHz"}}


def test_a_relative_pattern_does_not_mix_two_cables(tmp_path):
    path, station = files(tmp_path, TWO_PORTS, TWO_CABLES, TURNTABLE)
    with pytest.raises(
        labctl.InputError, match="port 2 through range cable 2, and this one would use cable 1"
    ):
        labctl.plan(path, station=station)


def test_a_run_that_already_mixed_two_cables_gives_the_first_step_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("labctl.campaign.planner.check_same_paths", lambda *_, **__: None)
    result = run(tmp_path, TWO_PORTS, TWO_CABLES, TURNTABLE)
    assert result.beamwidth_se.sel(cut="xz", port=2).item() == pytest.approx(106, abs=3)
    (check,) = (check for check in labctl.checks(result) if check.name == "steps")
    assert check.verdict == "fail"
    assert "Step 2 is left out" in check.finding


def test_imported_cuts_and_a_sphere_on_one_grid_each_give_their_figures():
    theta, phi = np.arange(0, 181, 5.0), np.arange(0, 360, 30.0)
    field = np.zeros((1, 1, len(theta), len(phi), 2), complex)
    field[..., 0] = np.sqrt(1.5) * np.sin(np.radians(theta))[:, None]
    field[:, :, (theta[:, None] % 30 > 0) & (phi % 180 > 0)] = np.nan
    result = labctl.process(labctl.from_arrays(frequency=[1e9], theta=theta, phi=phi, field=field))
    assert result.directivity_se.item() == pytest.approx(1.5)
    assert result.beamwidth_se.sel(cut="xz").item() == pytest.approx(90, abs=0.2)


def test_an_imported_sphere_keeps_its_directivity_beside_a_cut_between_its_columns():
    theta, phi = np.arange(0, 181, 10.0), np.sort([*range(0, 360, 20), 7, 187])
    field = np.zeros((1, 1, len(theta), len(phi), 2), complex)
    field[..., 0] = np.sqrt(1.5) * np.sin(np.radians(theta))[:, None]
    field[:, :, (theta[:, None] % 20 > 0) & (phi % 20 == 0)] = np.nan
    result = labctl.process(labctl.from_arrays(frequency=[1e9], theta=theta, phi=phi, field=field))
    assert result.directivity_se.item() == pytest.approx(1.5, rel=0.01)


def test_a_step_in_a_null_is_judged_against_the_peak_that_another_found(tmp_path):
    steps = [pattern(0, polarisation="horizontal"), pattern(30, polarisation="vertical")]
    assert verdicts(run(tmp_path, PATCH, steps))["signal to noise"] == "pass"
