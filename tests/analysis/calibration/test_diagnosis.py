import pytest

import labctl
from labctl.campaign.stored import StoredRun
from tests.dry_runs import S_PARAMETERS, dry_run, sphere, verdicts, write_station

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
