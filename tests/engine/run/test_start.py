"""A run leaves the user's own files alone."""

import pytest

import labctl
from tests.dry_runs import dry_run

MATCH = [{"s_parameters": {"frequencies": "1 GHz"}}]


@pytest.mark.parametrize(
    "name", ["run.log", "order.json", ".lock", "raw.sqlite-wal", "result-2-radome.nc", "Report-2.html"]
)
def test_a_folder_with_a_file_that_a_run_would_replace_is_refused(tmp_path, name):
    (tmp_path / "run").mkdir()
    (tmp_path / "run" / name).write_text("mine")
    with pytest.raises(labctl.InputError, match=f"already holds {name}.*Move it"):
        dry_run(tmp_path, MATCH)
    assert (tmp_path / "run" / name).read_text() == "mine"


def test_running_and_resuming_remove_only_their_own_leftovers(tmp_path, no_reports):
    folder = tmp_path / "run"
    folder.mkdir()
    draft, leftover, order = (
        folder / ".thesis.part.tex",
        folder / ".result.123.part.nc",
        folder / "order.json",
    )
    draft.touch(), leftover.touch()
    dry_run(tmp_path, MATCH)
    order.write_text('{"cables": 4}')
    labctl.resume(folder)
    assert (draft.exists(), order.exists(), leftover.exists()) == (True, True, False)
