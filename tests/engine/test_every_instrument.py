import pytest

import labctl
from tests.dry_runs import S_PARAMETERS, dry_run, pattern_error, sphere
from tests.mishaps import ANALYSERS, POSITIONERS, run_with_mishaps

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("vna", "positioner"), list(zip(ANALYSERS * 3, [*POSITIONERS, "manual"], strict=False))
)
def test_the_station_that_init_writes_measures_the_sphere(tmp_path, vna, positioner):
    labctl.init(tmp_path, vna=vna, positioner=positioner)
    (tmp_path / "procedure.yaml").unlink()
    result = dry_run(tmp_path, [S_PARAMETERS, sphere(60)], tmp_path / "station.yaml", simulate=True)
    assert pattern_error(result) < -40


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 6, 7, 13, 567])
def test_a_run_with_faults_is_right_as_far_as_it_gets(tmp_path, seed):
    outcome = run_with_mishaps(tmp_path, seed)
    assert outcome.struck
    assert outcome.error_db < -40
