import shutil
from contextlib import suppress

import pytest
import yaml
from PIL import Image

import labctl
from labctl.report.live.state import LiveRun
from tests.dry_runs import RECEIVER, S_PARAMETERS, Interrupt, compact, sphere, write_station
from tests.report.pages import AWKWARD, lopsided

QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]


@pytest.fixture(scope="session")
def result():
    return lopsided()


@pytest.fixture(scope="session")
def procedure(tmp_path_factory):
    path = tmp_path_factory.mktemp("procedure") / "awkward.yaml"
    content = {
        "antenna": {"name": AWKWARD, "ports": 2},
        "steps": [S_PARAMETERS, sphere(45)],
        "process": {"modes": "dual", "receiver": RECEIVER},
    }
    path.write_text(yaml.safe_dump(content), encoding="utf-8")
    return path


@pytest.fixture(scope="session")
def interrupted(procedure):
    """A run's folder, stopped part of the way through its cuts. Copy it before changing it."""
    folder = procedure.with_name("interrupted")
    with suppress(KeyboardInterrupt):
        labctl.run(
            procedure,
            station=compact(procedure.parent, "switched"),
            out=folder,
            note=AWKWARD,
            progress=Interrupt(90),
        )
    return folder


@pytest.fixture(scope="session")
def watched(procedure):
    """A finished run's folder, and twenty looks at it while it ran, each with the runner's own progress."""
    folder, seen = procedure.with_name("watched"), []
    live = LiveRun(folder)

    def look(progress):
        if len(seen) < 20 * progress.seconds_done / (progress.seconds_done + progress.seconds_left):
            seen.append((live.look(), progress))

    labctl.run(procedure, station=compact(procedure.parent, "switched"), out=folder, progress=look)
    return folder, seen


@pytest.fixture(scope="session")
def steered(tmp_path_factory):
    """The folder of a run with two beam states and a front page, whose pictures have since been deleted."""
    folder = tmp_path_factory.mktemp("steered")
    Image.new("RGBA", (40, 20), "red").save(folder / "logo.png")
    Image.new("RGB", (2400, 300), "blue").save(folder / "bench.jpg", comment="private remark")
    cut = {"frequencies": "10 GHz", "theta": {"start": -60, "stop": 60, "step": 15}, "phi": 0}
    content = {
        "antenna": {"name": "Array", "ports": 1, "simulated_as": {"kind": "array"}},
        "front_page": {
            "title": AWKWARD,
            "operator": "Bench 2",
            "approved_by": "Quality desk",
            "report_number": "TR-42",
            "logo": "logo.png",
            "photograph": "bench.jpg",
        },
        "steps": [{"pattern": cut | {"states": {"beam": [2, 5]}}}],
    }
    text = yaml.safe_dump(content).replace("front_page:\n", "front_page:\n  serial_number: 007\n")
    (folder / "beams.yaml").write_text(text, encoding="utf-8")
    beam = {"set": "BEAM {value}", "query": "BEAM?", "limits": [0, 7]}
    station = write_station(
        folder,
        "switched",
        equipment={"beamformer": {"controls": {"beam": beam}}},
        reference={"name": "Horn 7"},
        calibration_dates={"Horn 7": "2026-01-10"},
    )
    labctl.run(folder / "beams.yaml", station=station, out=folder / "run")
    for name in ("logo.png", "bench.jpg"):
        (folder / name).unlink()
    return folder / "run"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (path := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        flags = [*QUIET, "--disable-component-update", "--disable-sync"]
        chromium = driver.chromium.launch(executable_path=path, args=flags)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Open an address. The test fails if the console says anything, or anything is fetched from elsewhere."""
    page, complaints, requests, allowed = browser.new_page(), [], [], ["data:"]
    page.set_default_timeout(30_000)
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("dialog", complaints.append)
    page.on("request", lambda request: requests.append(request.url))

    def go(address):
        allowed.append(address)
        page.goto(address)
        return page

    yield go
    page.close()
    assert not complaints
    assert [url for url in requests if not url.startswith(tuple(allowed))] == []
