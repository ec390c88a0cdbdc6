"""The manual's third-party driver, found through entry points and put through the conformance suite."""

import re
import sys
import tomllib
from pathlib import Path

import pytest

import labctl
from labctl.testing.positioners import PositionerSuite

PAGE = Path(__file__).parents[2] / "docs" / "drivers.md"


@pytest.fixture(autouse=True)
def acme(tmp_path, monkeypatch):
    files = dict(re.findall(r"```\w+\n# (\S+)\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL))
    (tmp_path / "acme.py").write_text(files["acme.py"], encoding="utf-8")
    groups = tomllib.loads(files["pyproject.toml"])["project"]["entry-points"]
    metadata = tmp_path / "labctl_acme-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: labctl-acme\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(
        "".join(f"[{group}]\nacme = {names['acme']}\n" for group, names in groups.items())
    )
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("acme", None)


class TestAcme(PositionerSuite):
    driver = "acme"
    seeds = 2


def test_init_and_check_work_with_a_third_partys_driver(tmp_path):
    station, _ = labctl.init(tmp_path / "trial", positioner="acme")
    found = labctl.check(station)[1]
    assert (found.identity, found.problems) == ("ACME 3000", ())


@pytest.mark.parametrize(
    ("method", "broken", "test"),
    [
        ("was_reset", lambda *_: False, "test_a_reset_never_leads_to_a_wrong_angle"),
        ("stop", lambda *_: None, "test_an_interruption_stops_every_axis"),
        ("set_speed", lambda *_: None, "test_a_scan_reports_true_angles_and_is_never_too_fast"),
    ],
)
def test_the_suite_fails_a_driver_with_a_defect(monkeypatch, method, broken, test):
    monkeypatch.setattr(f"acme.Acme.{method}", broken)
    with pytest.raises(AssertionError):
        getattr(TestAcme(), test)()
