import pytest

import labctl
from labctl.campaign.store import StoredRun
from tests.dry_runs import S_PARAMETERS, Interrupt, dry_run, sphere, verdicts, write_station

MISTAKES = [
    ({"loose_cable": 2}, "cable 2, on antenna port 2, looks loose"),
    ({"missing_load": 4}, "load for antenna port 4 is missing"),
    ({"stuck_probe": True}, "probe did not turn"),
    ({"reversed_axis": "azimuth"}, "The azimuth axis is reversed"),
    ({"reversed_axis": "roll"}, "The roll axis is reversed"),
]


@pytest.mark.parametrize(("mistake", "message"), MISTAKES)
@pytest.mark.parametrize("base", ["default", "harsh"])
def test_a_planted_mistake_stops_the_run_and_is_named(tmp_path, base, mistake, message):
    with pytest.raises(labctl.LabctlError, match=message):
        dry_run(
            tmp_path,
            [S_PARAMETERS, sphere(90)],
            write_station(tmp_path, base, simulation={"mistakes": mistake}),
        )
    with StoredRun(tmp_path / "run") as store:
        cuts = [
            block
            for at, block in enumerate(store.blocks())
            if at in store.done() and block.purpose == "pattern"
        ]
    # With no switch, a missing load shows only once its port has been measured as well.
    assert not cuts or (base == "default" and "missing_load" in mistake and cuts[-1].hookup.loads == (4,))


def test_a_run_that_is_told_to_keep_going_carries_the_failure_in_its_result(tmp_path):
    station = write_station(tmp_path, simulation={"mistakes": {"reversed_axis": "probe"}})
    assert verdicts(dry_run(tmp_path, [sphere(90)], station, keep_going=True))["axis senses"] == "fail"


def test_without_an_offset_reference_the_senses_are_not_claimed(tmp_path):
    station = write_station(tmp_path, "switched", reference={"offset": None})
    assert verdicts(dry_run(tmp_path, [sphere(90)], station))["axis senses"] == "not checked"


@pytest.mark.parametrize("mistake", [{"missing_load": 5}, {"swapped_ports": [1, 5]}])
def test_a_mistake_on_a_port_that_does_not_exist_is_refused(tmp_path, mistake):
    with pytest.raises(labctl.InputError, match=r"line \d+: \w+ names port 5"):
        dry_run(tmp_path, [sphere(90)], write_station(tmp_path, simulation={"mistakes": mistake}))


def test_a_check_that_was_due_when_the_run_stopped_is_made_on_resuming(tmp_path):
    station = write_station(tmp_path, "switched", simulation={"mistakes": {"loose_cable": 2}})
    last_report_of_first_revisit = 1 + 3 * 8 * 3
    with pytest.raises(KeyboardInterrupt):
        dry_run(tmp_path, [sphere(45)], station, progress=Interrupt(last_report_of_first_revisit, "revisit"))
    with pytest.raises(labctl.LabctlError, match="looks loose"):
        labctl.resume(tmp_path / "run")
