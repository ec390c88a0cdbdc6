import gc
import os
import subprocess
import sys
import uuid
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import settings

# Tests run side by side, and a threaded BLAS stalls when the other cores are busy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Served simulators count as real instruments, and a test has no business with the desktop's power settings.
os.environ["LABCTL_KEEP_AWAKE"] = "0"
# Without cached bytecode, each of the many commands that the tests start would compile the whole source.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

settings.register_profile("quick", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("quick")

SHARED = Path(__file__).parents[2] / "shared"


def pytest_xdist_auto_num_workers():
    """One more worker than cores, because many tests wait for the real clock or the disk."""
    return min((os.cpu_count() or 1) + 1, 8)


def pytest_collection_finish():
    """Spare the garbage collector from going through the imported libraries again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference antennas and real files, which is not part of the project."""
    if not SHARED.is_dir():
        pytest.skip("../shared is absent")
    return SHARED


@pytest.fixture(autouse=True)
def own_state_folder(tmp_path_factory, monkeypatch):
    """Keep the positions that labctl remembers apart from the user's, and from those of other tests."""
    monkeypatch.setenv("LABCTL_STATE_DIR", str(tmp_path_factory.getbasetemp() / "state" / uuid.uuid4().hex))


@pytest.fixture
def laboratory(tmp_path, monkeypatch):
    """Build a StandingLaboratory, and have labctl reach it in the place of real instruments."""
    from tests.drivers.laboratory import StandingLaboratory

    with ExitStack() as stack:

        def build(driver, variants=None, **changes):
            built = StandingLaboratory(tmp_path, driver, variants, **changes)
            stack.enter_context(built.simulator.host)
            monkeypatch.setattr("labctl.engine.hardware.connect.Laboratory", lambda: built)
            return built

        yield build


@pytest.fixture
def cli(tmp_path):
    """Run the real command in a scratch folder."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "labctl", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=240, **options)

    return run


@pytest.fixture
def no_reports(monkeypatch):
    """Leave out a run's report, which takes about half the time of a small dry run."""
    monkeypatch.setattr("labctl.engine.results.outputs.render_report", lambda *_, **__: None)
