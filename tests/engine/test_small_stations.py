"""Stations with no reference antenna, a fixed probe or only an analyser, and steps with one polarisation."""

import numpy as np
import pytest
import yaml

import labctl
from labctl.campaign.store import StoredRun
from labctl.dataset import record
from labctl.errors import InputError
from labctl.sim.antenna import load_antenna
from tests.dry_runs import Interrupt, merged, verdicts, write_station

pytestmark = pytest.mark.usefixtures("no_reports")

VNA = {"vna": {"driver": "copper-mountain", "ports": 2, "band": ["10 MHz", "8.5 GHz"]}}
FIXED = VNA | {
    "distance": "2 m",
    "geometry": "turntable",
    "controllers": {"table": {"driver": "grbl"}},
    "axes": {"azimuth": {"controller": "table", "channel": "X", "limits": [-185, 185]}},
}
BY_HAND = merged(
    FIXED,
    {
        "controllers": {"hand": {"driver": "manual"}},
        "axes": {"probe": {"controller": "hand", "limits": [-5, 95]}},
    },
)
NO_REFERENCE = {"reference": "none"}
CIRCLE = {"frequencies": "2.4 GHz", "theta": {"start": -180, "stop": 180, "step": 10}, "phi": 0}
CUTS = {"frequencies": "1 GHz", "theta": [-40, 0, 40], "phi": [0, 90]}


@pytest.fixture
def files(tmp_path):
    """Write a procedure and a station, and return them as arguments of ``plan`` and ``run``."""

    def write(station, *patterns, ports=1, **process):
        steps = [{"pattern": keys} for keys in patterns] or [{"s_parameters": {"frequencies": "1 GHz"}}]
        procedure = tmp_path / "procedure.yaml"
        procedure.write_text(
            yaml.safe_dump({"antenna": {"ports": ports}, "steps": steps, "process": process})
        )
        if isinstance(station, dict):
            (tmp_path / "station.yaml").write_text(yaml.safe_dump(station))
            station = tmp_path / "station.yaml"
        return {"procedure": procedure, "station": station}

    return write


def truth(result, antenna):
    return (
        load_antenna(antenna)
        .sampled(result.frequency.values, result.theta.values, result.phi.values)
        .field_se.values
    )


def misfit_db(measured, true, *, relative=False):
    """Return the largest error over the peak, after one common phase, or one complex factor, is removed."""
    known = np.isfinite(measured)
    factor = np.vdot(measured[known], true[known]) / np.vdot(measured[known], measured[known])
    error = measured[known] * (factor if relative else factor / abs(factor)) - true[known]
    return 20 * np.log10(np.abs(error).max() / np.abs(true).max())


def test_a_patch_on_a_turntable_with_a_fixed_horn_has_textbook_gain_and_beamwidth(files, tmp_path):
    given = files(FIXED, CIRCLE)
    assert any("taken to be fixed and horizontal" in warning for warning in labctl.plan(**given).warnings)
    result = labctl.run(**given, out=tmp_path / "run")
    # A square patch on a usual substrate has 6 to 8 dBi, and 70° to 110° in its E plane.
    assert 6 < 10 * np.log10(result.peak_gain_se.item()) < 8
    assert 70 < result.beamwidth_se.sel(cut="xz").item() < 110
    assert result.field_se.sel(component="theta").notnull().all()
    assert result.field_se.sel(component="phi").isnull().all()
    assert "axial_ratio_se" not in result
    assert not {"warn", "fail"} & set(verdicts(result).values())


def test_a_relative_cut_takes_one_turn_and_one_operator_action(files, tmp_path):
    for station in (FIXED, BY_HAND):
        given = files(station | NO_REFERENCE | {"plane_wave": True}, CIRCLE)
        plan = labctl.plan(**given)
        # It starts at boresight, half a turn from where the cut begins.
        assert (len(plan.stages), plan.travel["azimuth"]) == (1, 180 + 360)
    result = labctl.run(**given, out=tmp_path / "run")
    with StoredRun(tmp_path / "run") as store:
        assert [event.detail["text"] for event in store.events("asked")] == [plan.stages[0].action]
    assert result.field_se.attrs["scale"] == "relative"
    assert misfit_db(result.field_se.values, truth(result, "patch@2.4GHz"), relative=True) < -50
    assert not [name for name in result if "gain" in name or "efficiency" in name]
    assert "dBi" not in labctl.write_report(result, tmp_path / "cut.html").read_text(encoding="utf-8")


def test_a_relative_pattern_keeps_its_hand_with_a_probe_that_turns_backwards(files, tmp_path):
    station = merged(BY_HAND | NO_REFERENCE, {"axes": {"probe": {"limits": [-95, 5]}}})
    given = files(station, CIRCLE | {"theta": [-20, 0, 20], "polarisation": "both"})
    result = labctl.run(**given, antenna={"kind": "circular-patch", "hand": "left"}, out=tmp_path / "run")
    assert result.handedness_se.item() == -1
    assert 10 * np.log10(result.axial_ratio_se.item()) < 1


@pytest.mark.parametrize(
    ("base", "changes", "keys", "component"),
    [
        ("default", {"axes": {"probe": None}, "probe": {"polarisation": "Vertical"}}, {}, "phi"),
        ("default", {}, {"polarisation": "vertical", "scan": "continuous", "theta": [-20, 0, 20]}, "phi"),
        ("switched", {}, {"polarisation": "horizontal", "repeats": 2}, "theta"),
    ],
)
def test_one_polarisation_gives_its_own_component_of_every_port(
    files, tmp_path, base, changes, keys, component
):
    given = files(write_station(tmp_path, base, **changes), CUTS | keys, ports=4, modes="quad")
    result = labctl.run(**given, antenna="lopsided", out=tmp_path / "run")
    assert (result.field_mm.notnull() == (result.component == component)).all()
    assert misfit_db(result.field_se.values, truth(result, "lopsided")) < -45
    assert result.field_mm_uncertainty.sel(component=component).notnull().all()
    assert not {"warn", "fail"} & set(verdicts(result).values())


def test_the_co_polar_cuts_of_two_planes_make_one_result(files, tmp_path):
    cut = CIRCLE | {"theta": {"start": -75, "stop": 75, "step": 15}}
    steps = cut | {"polarisation": "horizontal"}, cut | {"phi": 90, "polarisation": "vertical"}
    result = labctl.run(**files(write_station(tmp_path), *steps), out=tmp_path / "run")
    assert misfit_db(result.field_se.values, truth(result, "patch@2.4GHz")) < -45
    assert 60 < result.beamwidth_se.sel(cut="yz").item() < result.beamwidth_se.sel(cut="xz").item() < 110


def test_a_relative_cut_is_resumed(files, tmp_path):
    given = files(BY_HAND | NO_REFERENCE | {"plane_wave": True}, CIRCLE | {"theta": [-60, -30, 0, 30, 60]})
    with pytest.raises(KeyboardInterrupt):
        labctl.run(**given, out=tmp_path / "run", progress=Interrupt(3))
    result = labctl.resume(tmp_path / "run")
    assert verdicts(result)["resumption"] == "pass"
    assert misfit_db(result.field_se.values, truth(result, "patch@2.4GHz"), relative=True) < -50


def test_ports_on_uncalibrated_paths_give_no_modes_when_processed_again(files, tmp_path):
    given = files(write_station(tmp_path, **NO_REFERENCE), CUTS | {"theta": [0, 30]}, ports=2)
    result = labctl.run(**given, out=tmp_path / "run")
    assert any("patterns are relative" in note for note in record(result, "notes"))
    with pytest.raises(InputError, match="paths were not calibrated"):
        labctl.process(tmp_path / "run/result.nc", {"modes": "dual"})


def test_a_station_with_only_an_analyser_measures_s_parameters(files, tmp_path):
    given = files(VNA, ports=2, modes="dual")
    result = labctl.run(**given, out=tmp_path / "run")
    assert np.abs(result.s_se.values - load_antenna("dual-mode").s(1e9)).max() < 0.003
    assert [(one.role, one.problems) for one in labctl.check(given["station"], move=True)] == [("vna", ())]
    with pytest.raises(InputError, match="nothing to move: the station measures only S-parameters"):
        labctl.move({"azimuth": 10}, station=given["station"])


def test_the_two_antenna_method_needs_a_distance_but_no_positioner(files, tmp_path):
    step = {"gain": {"frequencies": "2 GHz", "method": "two-antenna", "antennas": ["a", "b"]}}
    given = files(VNA)
    given["procedure"].write_text(yaml.safe_dump({"antenna": {"ports": 1}, "steps": [step]}))
    with pytest.raises(InputError, match="Add 'distance'"):
        labctl.plan(**given)
    given["station"].write_text(
        yaml.safe_dump(VNA | {"distance": "9 m", "simulation": {"gains": {"a": 8, "b": 8}}})
    )
    result = labctl.run(**given, out=tmp_path / "run")
    assert 10 * np.log10(result.antenna_gain.values) == pytest.approx(8, abs=0.1)


ELEVATION = {"elevation": {"controller": "table", "channel": "Y", "limits": [-90, 90]}}


@pytest.mark.parametrize(
    ("station", "patterns", "keys", "reason"),
    [
        (
            FIXED | NO_REFERENCE,
            [CIRCLE],
            {"ports": 2, "modes": "dual"},
            "'modes' needs .* paths are not calibrated",
        ),
        (FIXED | NO_REFERENCE, [CIRCLE], {"limits": [{"peak_gain": 5}]}, "'peak_gain' needs absolute gain"),
        (FIXED | NO_REFERENCE, [CIRCLE | {"absolute": True}], {}, "needs a reference antenna"),
        (
            FIXED | NO_REFERENCE | {"corrections": {"gating": True}},
            [CIRCLE],
            {},
            "'gating' needs a reference",
        ),
        (
            FIXED | NO_REFERENCE | {"corrections": {"terminations": True}},
            [CIRCLE],
            {"ports": 2},
            "'terminations' needs",
        ),
        (FIXED | {"corrections": {"polarisation": True}}, [CIRCLE], {}, "needs a probe that turns"),
        (FIXED, [CIRCLE], {"limits": [{"axial_ratio": 3}]}, "'axial_ratio' needs both polarisations"),
        (
            FIXED,
            [CIRCLE],
            {"receiver": {"t_min": 37, "r_n": 3, "gamma_opt": "first-mode"}, "limits": [{"ixr": 10}]},
            "needs both",
        ),
        (FIXED, [CIRCLE | {"polarisation": "vertical"}], {}, "is fixed, so it measures only the horizontal"),
        (FIXED, [CIRCLE | {"sampling": "band-limited"}], {}, "needs both polarisations"),
        (BY_HAND, [CIRCLE | {"polarisation": "vertical"}], {"limits": [{"efficiency": 0.5}]}, "needs both"),
        (BY_HAND | {"probe": {"polarisation": "vertical"}}, [CIRCLE], {}, "only for a fixed probe"),
        (
            merged(FIXED, {"geometry": "azimuth-over-elevation", "axes": ELEVATION}),
            [CUTS | {"phi": 45}],
            {},
            "mixture",
        ),
        (merged(FIXED, {"distance": None}), [CIRCLE], {}, "'distance' is missing"),
        (FIXED | {"reference": "horn.csv"}, [CIRCLE], {}, "or write 'none'"),
        (VNA, [CIRCLE], {}, "a pattern needs a positioner"),
        (VNA, [], {"limits": [{"beamwidth": 30}]}, "'beamwidth' needs patterns"),
    ],
)
def test_the_plan_refuses_what_the_result_would_lack(files, station, patterns, keys, reason):
    with pytest.raises(InputError, match=reason):
        labctl.plan(**files(station, *patterns, **keys))


def test_the_plan_accepts_limits_on_figures_that_a_small_station_gives(files):
    limits = [{"beamwidth": 100}, {"front_to_back": 10}, {"side_lobe_level": -10}]
    assert labctl.plan(**files(FIXED | NO_REFERENCE, CIRCLE, limits=limits)).points
    both = [CIRCLE | {"polarisation": name} for name in ("horizontal", "vertical")]
    assert labctl.plan(**files(BY_HAND, *both, limits=[{"axial_ratio": 3}])).points


def test_a_switched_probe_with_no_reference_cannot_give_both_polarisations(files, tmp_path):
    station = write_station(tmp_path, "switched", **NO_REFERENCE)
    assert any("Only the horizontal" in warning for warning in labctl.plan(**files(station, CUTS)).warnings)
    with pytest.raises(InputError, match="nothing calibrates one channel"):
        labctl.plan(**files(station, CUTS | {"polarisation": "both"}))
