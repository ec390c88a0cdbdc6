import sys
from types import SimpleNamespace

import pytest

import labctl
from labctl.cli.init import init_command
from labctl.engine.files.procedure import load_procedure
from labctl.engine.files.station import load_station
from labctl.errors import InputError

POSITIONERS = "ets-emcenter ets-2090 ets-ethernet innco maturo grbl velmex-vxm rotctld manual".split()  # noqa: SIM905


@pytest.mark.parametrize("positioner", POSITIONERS)
def test_the_station_is_valid_simulated_and_reaches_the_sphere(tmp_path, positioner):
    path, _ = labctl.init(tmp_path, vna="Rohde-Schwarz", positioner=positioner)
    station = load_station(path).station
    assert station.simulated
    assert station.vna.driver == "rohde-schwarz"
    assert station.controllers[station.axes["azimuth"].controller].driver == positioner
    limits = {name: axis.limits for name, axis in station.axes.items()}
    second = {"elevation": (0, 180)} if positioner == "rotctld" else {"roll": (-185, 185)}
    assert limits == {"azimuth": (-185, 185), "probe": (-5, 95), **second}
    assert len(station.controllers) == {"ets-2090": 3, "velmex-vxm": 2, "rotctld": 2}.get(positioner, 1)


def test_each_file_names_a_schema_that_lies_beside_it(tmp_path):
    for path in labctl.init(str(tmp_path / "new" / "folder")):
        first = path.read_text(encoding="utf-8").splitlines()[0]
        assert first == f"# yaml-language-server: $schema={path.stem}.schema.json"
        assert path.with_suffix(".schema.json").is_file()


def test_nothing_is_written_over_or_beside_an_existing_file_unless_asked(tmp_path):
    mine = tmp_path / "procedure.yaml"
    mine.write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        labctl.init(tmp_path)
    assert (list(tmp_path.iterdir()), mine.read_text()) == ([mine], "mine")
    labctl.init(tmp_path, overwrite=True)
    assert "steps:" in mine.read_text()


@pytest.mark.parametrize(
    ("choice", "cure"), [({"vna": "grbl"}, "keysight-pna"), ({"positioner": "velmex"}, "mean 'velmex-vxm'")]
)
def test_a_wrong_driver_is_refused_with_the_right_ones(tmp_path, choice, cure):
    with pytest.raises(InputError, match=cure):
        labctl.init(tmp_path, **choice)
    assert not list(tmp_path.iterdir())


def test_the_command_writes_a_procedure_that_can_be_planned(cli):
    assert cli("init", "--positioner", "innco").returncode == 0
    planned = cli("plan", "procedure.yaml")
    assert planned.returncode == 0, planned.stderr


@pytest.mark.parametrize(
    ("ports", "band", "sweep"),
    [
        (1, "100MHz", (85e6, 115e6)),
        (2, "1-18GHz", (1e9, 18e9)),
        (3, "2.6 GHz to 2200 MHz", (2.2e9, 2.6e9)),
        (4, ("26.5 GHz", 40e9), (26.5e9, 40e9)),
        (9, "76GHz,81GHz", (76e9, 81e9)),
    ],
)
def test_the_files_pass_every_check_of_a_run_for_any_ports_and_band(tmp_path, ports, band, sweep):
    station, procedure = labctl.init(tmp_path, ports=ports, band=band)
    written = load_procedure(procedure).procedure
    swept = written.steps[0].s_parameters.frequencies
    assert (written.antenna.ports, swept.start, swept.stop) == (ports, *sweep)
    plan = labctl.plan(procedure, station=station)
    assert len(plan.notes) == 1
    assert not [warning for warning in plan.warnings if "cannot be transformed" not in warning]


@pytest.mark.parametrize(
    ("choice", "cure"),
    [({"ports": 0}, "1 to 64"), ({"band": "2.4"}, "Check the unit"), ({"band": "S band"}, "Write it as")],
)
def test_wrong_ports_or_a_wrong_band_write_nothing(tmp_path, choice, cure):
    with pytest.raises(InputError, match=cure):
        labctl.init(tmp_path, **choice)
    assert not list(tmp_path.iterdir())


def test_at_a_terminal_the_command_asks_for_the_ports(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(isatty=lambda: True))
    monkeypatch.setattr("typer.prompt", lambda question, **_: 3 if "ports" in question else None)
    init_command(tmp_path)
    assert load_procedure(tmp_path / "procedure.yaml").procedure.antenna.ports == 3


@pytest.mark.parametrize("positioner", POSITIONERS)
def test_a_turntable_gets_one_axis_a_probe_turned_by_hand_and_one_whole_cut(tmp_path, positioner):
    path, procedure = labctl.init(tmp_path, positioner=positioner, ports=1, band="2.4GHz", turntable=True)
    station = load_station(path).station
    drivers = {name: station.controllers[axis.controller].driver for name, axis in station.axes.items()}
    assert (station.geometry, drivers) == ("turntable", {"azimuth": positioner, "probe": "manual"})
    assert labctl.plan(procedure, station=path).travel["azimuth"] >= 2 * 350


@pytest.mark.parametrize(
    ("ports", "band", "answer", "modes"),
    [
        (2, None, None, True),
        (2, None, "separate", False),
        (2, "2.4GHz", "multi-mode", True),
        (3, None, "multi-mode", False),
    ],
)
def test_the_answer_on_modes_is_written_and_said(tmp_path, capsys, ports, band, answer, modes):
    init_command(tmp_path, ports, band, modes=answer)
    recipe = load_procedure(tmp_path / "procedure.yaml").procedure.process
    assert bool(recipe.modes) == modes
    said = capsys.readouterr().out
    assert ("judge its modes" if modes else "judge the ports") in said
    assert ("Without --modes" in said) == (answer is None)


@pytest.mark.parametrize(("ports", "modes"), [(4, "dual"), (1, "multi-mode"), (2, "both")])
def test_modes_that_do_not_suit_the_ports_are_refused(tmp_path, ports, modes):
    with pytest.raises(labctl.InputError, match="--modes"):
        labctl.init(tmp_path, ports=ports, modes=modes)
    assert not list(tmp_path.iterdir())


def test_at_a_terminal_the_command_asks_what_the_ports_are_until_it_understands(tmp_path, monkeypatch):
    answers = iter(["what?", "S"])
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(isatty=lambda: True))
    monkeypatch.setattr("typer.prompt", lambda *_, **__: next(answers))
    init_command(tmp_path, 2)
    assert load_procedure(tmp_path / "procedure.yaml").procedure.process.modes is None
