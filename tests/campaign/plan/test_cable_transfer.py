"""Calibrating switched range cables through the analyser's idle ports."""

import numpy as np
import pytest

import labctl
from labctl.analysis.reduction.cable_transfer import _along_delay
from labctl.campaign.plan.blocks import resolves_cables
from labctl.sim.chamber import Chamber
from tests.dry_runs import dry_run, pattern_error, sphere, write_procedure, write_station

# The pattern's frequency lies between these, so the cables' transmission must be interpolated.
S_STEP = {"s_parameters": {"frequencies": {"start": "982 MHz", "stop": "1017 MHz", "points": 8}}}
PATTERN = sphere(90, frequencies="1 GHz")


def reference_connections(folder, steps, base="switched", ports=4, **changes):
    procedure, station = write_procedure(folder, steps, ports), write_station(folder, base, **changes)
    return sum("reference" in stage.measures for stage in labctl.plan(procedure, station=station).stages)


@pytest.fixture(scope="module")
def transferred(tmp_path_factory):
    folder = tmp_path_factory.mktemp("transfer")
    return folder, dry_run(folder, [S_STEP, PATTERN], "switched")


@pytest.mark.parametrize("base", ["switched", "harsh"])
def test_the_reference_antenna_is_connected_once(tmp_path, base):
    assert reference_connections(tmp_path, [S_STEP, PATTERN], base) == 1


@pytest.mark.parametrize(
    ("steps", "changes"),
    [
        ([PATTERN], {}),
        ([{"s_parameters": {"frequencies": ["900 MHz", "1.1 GHz"]}}, PATTERN], {}),
        ([S_STEP, PATTERN], {"vna": {"allow_uncorrected": True}}),
        ([S_STEP, PATTERN], {"vna": {"ports": 2}}),
        ([S_STEP, PATTERN], {"reference": {"every_cable": True}}),
    ],
)
def test_it_goes_on_every_cable_unless_the_leads_are_calibrated_and_quicker(tmp_path, steps, changes):
    assert reference_connections(tmp_path, steps, **changes) == 4


def test_transferred_cables_give_the_true_modes_and_an_error_of_their_own(transferred):
    _, result = transferred
    assert pattern_error(result) < -45
    own = result.error_relative.sel(source="analyser calibration").values[0]
    assert own[0] == 0
    # Two transmissions below 1, each with the station's s_uncertainty.
    assert (own[1:] > 2**0.5 * 0.0003).all()


@pytest.mark.slow
def test_either_kind_of_calibration_serves_a_plan_of_the_other_kind(transferred, tmp_path):
    alone = dry_run(tmp_path, [PATTERN], "switched", out="alone", calibration=transferred[0] / "run")
    assert pattern_error(alone) < -45
    dry_run(tmp_path, [PATTERN], "switched", out="each")
    both = dry_run(tmp_path, [S_STEP, PATTERN], "switched", out="both", calibration=tmp_path / "each")
    assert pattern_error(both) < -45
    assert both.chamber_seconds < transferred[1].chamber_seconds - 120


def test_a_lead_that_is_not_on_its_cable_stops_the_run_and_is_taken_again(tmp_path, monkeypatch):
    connected = Chamber._through_switch
    with monkeypatch.context() as patch:
        patch.setattr(Chamber, "_through_switch", lambda *given: connected(*given) * (given[2] != 4))
        with pytest.raises(labctl.LabctlError, match="cable 4 passed next to nothing from analyser port 4"):
            dry_run(tmp_path, [S_STEP, PATTERN], "switched")
    assert pattern_error(labctl.resume(tmp_path / "run")) < -45


@pytest.mark.parametrize("delay", [1e-9, 60e-9, 190e-9])
def test_a_long_cable_is_interpolated_between_the_coarsest_steps_allowed(delay):
    sweep, wanted = np.linspace(900e6, 1e9, 21), np.array([901e6, 952.5e6])
    assert resolves_cables(tuple(sweep), tuple(wanted))
    found = _along_delay(sweep, np.exp(-2j * np.pi * sweep * delay), wanted)
    assert found == pytest.approx(np.exp(-2j * np.pi * wanted * delay))
