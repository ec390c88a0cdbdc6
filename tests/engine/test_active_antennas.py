"""Antennas with an amplifier, and antennas that transmit."""

from itertools import pairwise

import numpy as np
import pytest
import yaml

import labctl
from labctl.dataset import checks
from labctl.errors import InputError, LabctlError
from labctl.hookups import AUT
from labctl.sim.antenna import load_antenna
from labctl.sim.simulator import Simulator
from labctl.sim.twins._analyser import AnalyserTwin
from tests.dry_runs import field_errors, verdicts, write_station

pytestmark = pytest.mark.usefixtures("no_reports")

MATCH = {"s_parameters": {"frequencies": {"start": "900 MHz", "stop": "1.1 GHz", "points": 5}}}
CUT = {"frequencies": "1 GHz", "theta": [-20, 0, 20], "phi": 0}
SPHERE = CUT | {"theta": {"start": 0, "stop": 180, "step": 30}, "phi": {"start": 0, "stop": 315, "step": 45}}


def write(folder, steps, kind="single-port", amplifier=None, process=None, **keys):
    ports = load_antenna(kind).ports
    antenna = {"ports": ports, "simulated_as": {"kind": kind, "amplifier": amplifier}} | keys
    path = folder / "procedure.yaml"
    path.write_text(yaml.safe_dump({"antenna": antenna, "steps": steps, "process": process or {}}))
    return path


def error_db(result, kind, gain_db=0):
    true = (
        load_antenna(kind)
        .sampled(result.frequency.values, result.theta.values, result.phi.values)
        .field_se.values
    )
    true = true * 10 ** (gain_db / 20)
    return 20 * np.log10(np.abs(field_errors(result.field_se.values, true)).max() / np.abs(true).max())


@pytest.fixture
def powers_into_the_antenna(monkeypatch):
    """The simulated source's power after each command, while a test-port cable is on the antenna."""
    seen, twins = [], []
    start = AnalyserTwin.__init__

    def look():
        for twin, chamber in twins:
            if chamber._hookup.antenna == AUT and chamber._hookup.leads:
                seen.append(max(twin.panel.powers[lead - 1] for lead, _ in chamber._hookup.leads))

    def watched(method):
        return lambda *arguments: (method(*arguments), look())[0]

    def record_twin(twin, context, vna, chamber):
        start(twin, context, vna, chamber)
        # The user has left the analyser at a power that would harm the amplifier.
        twin.panel.powers = [0.0] * vna.ports
        twins.append((twin, chamber))
        chamber.connect = watched(chamber.connect)

    monkeypatch.setattr(AnalyserTwin, "__init__", record_twin)
    monkeypatch.setattr(AnalyserTwin, "_set_power", watched(AnalyserTwin._set_power))
    return seen


def test_an_active_antenna_has_its_amplifiers_gain_and_nothing_that_assumes_passivity(tmp_path):
    steps = [MATCH, {"pattern": SPHERE | {"power": "-10 dBm"}}]
    procedure = write(tmp_path, steps, "dual-mode", "20 dB", {"modes": "dual"}, active=True)
    result = labctl.run(procedure, station=write_station(tmp_path, "switched"), out=tmp_path / "run")
    assert error_db(result, "dual-mode", 20) < -45
    found = verdicts(result)
    assert found["compression"] == "pass"
    assert not {"passivity", "reciprocity", "radiated power", "port order"} & set(found)
    assert not {"warn", "fail"} & set(found.values())
    assert "directivity_mm" in result
    for made in (result, labctl.process(tmp_path / "run/result.nc", {})):
        assert not {"efficiency_se", "radiation_efficiency_mm", "gain"} & set(made)


def test_no_power_beyond_the_limit_reaches_the_amplifier(tmp_path, powers_into_the_antenna):
    # The S-parameters do not cover the pattern, so the correction adds a reflection sweep of its own.
    steps = [{"pattern": CUT}, {"s_parameters": {"frequencies": "900 MHz"}}]
    station = write_station(tmp_path, vna={"driver": "copper-mountain"}, corrections={"terminations": True})
    procedure = write(tmp_path, steps, amplifier=20, active=True, max_power="-35 dBm")
    labctl.run(procedure, station=station, out=tmp_path / "run")
    assert max(powers_into_the_antenna) == -35


@pytest.mark.parametrize(
    ("steps", "keys", "reason"),
    [
        (
            [{"s_parameters": {"frequencies": "1 GHz", "power": -20}}],
            {},
            "amplifier's output, which may take -30 dBm",
        ),
        ([{"pattern": CUT | {"power": -20}}], {"transmits": True}, "amplifier's input"),
        ([MATCH], {"process": {"limits": [{"efficiency": 0.5}]}}, "only for a passive antenna"),
        (
            [MATCH],
            {"process": {"receiver": {"t_min": 37, "r_n": 3, "gamma_opt": "first-mode"}}},
            "only for a passive",
        ),
        (
            [{"pattern": CUT}, {"configuration": {"name": "b", "antenna": {"ports": 1}}}, {"pattern": CUT}],
            {"transmits": True},
            "must all transmit or all receive",
        ),
    ],
)
def test_the_plan_refuses_what_does_not_suit_an_active_antenna(tmp_path, steps, keys, reason):
    with pytest.raises(InputError, match=reason):
        labctl.plan(write(tmp_path, steps, active=True, **keys), station="default")


def test_compression_stops_the_run_before_the_cuts_and_the_advice_cures_it(tmp_path):
    station, amplifier = write_station(tmp_path), {"gain": "30 dB", "p1db": "-5 dBm"}
    procedure = write(tmp_path, [{"pattern": CUT}], amplifier=amplifier, active=True)
    with pytest.raises(LabctlError, match=r"is compressed\. Start a new run with 'power: -20 dBm'"):
        labctl.run(procedure, station=station, out=tmp_path / "run")
    result = labctl.resume(tmp_path / "run", keep_going=True)
    passive = load_antenna("single-port").sampled(1e9, 0, 0).field_se
    lost_db = 30 - 10 * np.log10(result.peak_gain_se.item() / (np.abs(passive) ** 2).sum().item())
    finding = next(check.finding for check in checks(result) if check.name == "compression")
    assert float(finding.split("about ")[1].split()[0]) == pytest.approx(lost_db, rel=0.1)
    procedure = write(tmp_path, [{"pattern": CUT | {"power": -20}}], amplifier=amplifier, active=True)
    assert verdicts(labctl.run(procedure, station=station, out=tmp_path / "again"))["compression"] == "pass"


@pytest.mark.parametrize(
    ("base", "scan"), [("default", "stepped"), ("default", "continuous"), ("switched", "stepped")]
)
def test_a_transmitting_antenna_is_measured_in_its_amplifiers_direction(tmp_path, base, scan):
    steps = [{"pattern": CUT | {"scan": scan}}]
    procedure = write(tmp_path, steps, "dual-mode", {"gain": 30, "p1db": 30}, active=True, transmits=True)
    result = labctl.run(procedure, station=write_station(tmp_path, base), out=tmp_path / "run")
    assert error_db(result, "dual-mode", 30) < -45
    assert verdicts(result)["compression"] == "pass"


def test_a_power_amplifier_passes_little_the_other_way_and_that_calibration_is_not_reused(tmp_path):
    station, steps = write_station(tmp_path), [{"pattern": CUT | {"theta": 0}}]
    procedure = write(tmp_path, steps, amplifier={"gain": "30 dB", "transmits": True})
    result = labctl.run(procedure, station=station, out=tmp_path / "run")
    assert result.peak_gain_se.item() < 1e-3
    with pytest.raises(InputError, match="cannot be reused"):
        labctl.plan(write(tmp_path, steps, transmits=True), station=station, calibration=tmp_path / "run")


@pytest.mark.parametrize("transmits", [False, True])
def test_the_power_is_lowered_before_cables_are_moved_on_an_amplifier(tmp_path, monkeypatch, transmits):
    twins, powers, start, ask = [], [], AnalyserTwin.__init__, Simulator.ask

    def record_twin(twin, *arguments):
        start(twin, *arguments)
        twins.append(twin)

    def record_power(simulator, request):
        if request.hookup:
            driven = request.hookup.antenna == AUT and (transmits or request.hookup.leads)
            powers.append((driven, max(twins[0].panel.powers)))
        ask(simulator, request)

    monkeypatch.setattr(AnalyserTwin, "__init__", record_twin)
    monkeypatch.setattr(Simulator, "ask", record_power)
    # The reference antenna is measured at 0 dBm, between two set-ups in which the amplifier is driven.
    procedure = write(
        tmp_path,
        [MATCH, {"pattern": CUT}, MATCH],
        amplifier={"gain": 20, "transmits": transmits},
        active=True,
        transmits=transmits,
    )
    labctl.run(procedure, station=write_station(tmp_path), out=tmp_path / "run")
    pairs = pairwise([(False, None), *powers])
    assert {power for (was_on, _), (goes_on, power) in pairs if was_on or goes_on} == {-30}
