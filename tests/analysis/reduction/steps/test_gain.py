"""The two- and three-antenna methods, with mismatched cables and horns whose phase centres stand forward."""

import numpy as np
import pytest

import labctl
from tests.dry_runs import dry_run, write_station

GAINS = {"A": 6.0, "B": 9.0, "C": 11.0}
CENTRES = {"A": "50 mm", "B": "150 mm", "C": "100 mm"}


def errors_and_uncertainties_db(folder, station="default", gains=GAINS, seed=0, **keys):
    method = "three-antenna" if len(gains) == 3 else "two-antenna"
    step = {
        "gain": {
            "method": method,
            "antennas": list(gains),
            "frequencies": ["1 GHz", "1.3 GHz", "2 GHz"],
            **keys,
        }
    }
    chamber = write_station(
        folder,
        station,
        plane_wave=False,
        simulation={"gains": gains, "phase_centres": CENTRES, "cable_return_loss": "10 dB"},
        tolerances={"cable_return_loss": "10 dB", "phase_centre": None},
    )
    result = dry_run(folder, [step], chamber, out=f"run-{seed}", seed=seed)
    errors = 10 * np.log10(result.antenna_gain.values) - np.array([*gains.values()])[:, None]
    return np.abs(errors), 10 / np.log(10) * (result.antenna_gain_uncertainty / result.antenna_gain).values


@pytest.mark.parametrize(("station", "gains"), [("default", GAINS), ("switched", {"A": 8.0, "B": 8.0})])
def test_mismatch_and_phase_centres_are_corrected(tmp_path, station, gains):
    centres = {name: CENTRES[name] for name in gains}
    errors, stated = errors_and_uncertainties_db(tmp_path, station, gains, phase_centres=centres)
    assert errors.max() < 0.05
    assert stated.max() < 0.1


def test_what_is_not_corrected_is_in_the_uncertainty(tmp_path):
    # In one chamber the mismatch can cancel the phase centres, so it takes a few.
    runs = [errors_and_uncertainties_db(tmp_path, seed=seed, mismatch=False) for seed in range(4)]
    errors, stated = np.moveaxis(runs, 1, 0)
    assert errors.max() > 0.5
    assert (errors < 2 * stated).mean() >= 0.9
    assert stated.max() < 3 * np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize(
    ("centres", "message"),
    [({"D": "5 mm"}, "'D' is not one of A, B, C"), ({"A": 50}, "no unit is in metres")],
)
def test_an_impossible_phase_centre_is_refused(tmp_path, centres, message):
    with pytest.raises(labctl.InputError, match=message):
        errors_and_uncertainties_db(tmp_path, phase_centres=centres)
