"""A continuous scan shows from its data whether its samples were close enough, and is taken again if not."""

import numpy as np
import pytest

import labctl
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.store import StoredRun
from labctl.engine.run import execute
from tests.dry_runs import Interrupt, dry_run, verdicts, write_station

WAVELENGTH = 299_792_458 / 18e9


def cut(folder, offset, reach=60, out="run", scan="continuous", **options):
    """Measure a small patch that stands ``offset`` metres from the centre. Its stated radius is only its own."""
    station = write_station(folder, simulation={"antenna_offset": offset})
    theta = {"start": -reach, "stop": reach, "step": 5}
    step = {
        "frequencies": "18 GHz",
        "theta": theta,
        "phi": 0,
        "power": "10 dBm",
        "polarisation": "horizontal",
    }
    steps, antenna = (
        [{"pattern": step | {"scan": scan, "if_bandwidth": "30 Hz"}}],
        {"ports": 1, "radius": "10 mm"},
    )
    return dry_run(folder, steps, station, "patch@18GHz", out, procedure=antenna, **options)


def cuts_of(folder):
    with StoredRun(folder) as store:
        return [
            (b, len(store.points(at))) for at, b in enumerate(store.blocks()) if b.purpose == Purpose.PATTERN
        ]


def difference(result, stepped):
    return float(abs(abs(result.field_se) - abs(stepped.field_se)).max() / abs(stepped.field_se).max())


def test_a_sound_scan_is_taken_once(tmp_path):
    assert verdicts(cut(tmp_path, [0, 0, 0]))["continuous scan"] == "pass"
    assert len(cuts_of(tmp_path / "run")) == 1


def test_a_scan_that_was_too_fast_fails_until_it_is_taken_again_despite_two_stops(tmp_path, monkeypatch):
    def killed(*_):
        raise KeyboardInterrupt

    stepped, run = cut(tmp_path, [0, 0, 0.2], out="stepped", scan="stepped"), tmp_path / "run"
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(execute, "review_cuts", killed)
        cut(tmp_path, [0, 0, 0.2])
    ((first, points),) = cuts_of(run)
    with pytest.raises(KeyboardInterrupt):
        labctl.resume(run, progress=Interrupt(8))
    early = labctl.process(run)
    assert verdicts(early)["continuous scan"] == "fail"
    assert difference(early, stepped) > 0.2
    assert early.error_additive.sel(source="sampling").item() > 0.1 * abs(stepped.field_se).max()

    result = labctl.resume(run)
    assert difference(result, stepped) < 0.02
    assert "fail" not in verdicts(result).values()
    assert "taken again more slowly" in result.notes
    assert cuts_of(run)[0] == (first, points)
    assert cuts_of(run)[1][0].scan_spacing < first.scan_spacing / 2


def test_a_phase_that_turns_by_a_whole_turn_between_samples_is_noticed(tmp_path):
    # Samples are 0.85 of the spacing apart, and the spacing of so short a cut is a sixteenth of it.
    aside = float(WAVELENGTH / np.radians(0.85 * 30 / 16))
    result = cut(tmp_path, [aside, 0, 0], reach=15)
    assert len(cuts_of(tmp_path / "run")) > 1
    assert difference(result, cut(tmp_path, [aside, 0, 0], 15, "stepped", "stepped")) < 0.02
