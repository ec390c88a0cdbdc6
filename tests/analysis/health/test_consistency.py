"""Points that were measured twice are compared before a fit or an import makes them agree."""

import numpy as np
import pytest

import labctl
from labctl.dataset import checks
from tests.analysis.antennas import short_dipoles

FITS = [{"near_field": {"distance": "3 m"}}, {"grid_step": 10}]


def twice(result):
    (check,) = (check for check in checks(result) if check.name == "points measured twice")
    return check


@pytest.mark.parametrize("recipe", FITS)
def test_poles_are_compared_before_a_fit_smooths_them_and_the_verdict_lasts(recipe):
    data = short_dipoles([[1, 0, 0]], step=15)
    # The field at the pole rises and falls with the roll, by 5 % rms.
    data.field_se.values[:, :, 0] *= 1 + 0.05 * np.sqrt(2) * np.cos(np.radians(5 * data.phi.values))[:, None]
    unfitted = labctl.process(data)
    fitted = labctl.process(data, recipe)
    for result in (fitted, labctl.process(unfitted, recipe), labctl.process(fitted, {})):
        assert twice(result).verdict == "warn"
        assert "-26 dB" in twice(result).finding


def test_the_poles_of_a_scan_in_a_room_disagree_as_much_after_the_transformation(shared):
    room = shared / "room"
    data = labctl.import_files(
        [room / "scan.csv", room / "antenna.s4p"],
        reference=room / "reference.s2p",
        reference_gain=room / "reference_gain.csv",
    )
    check = twice(labctl.process(data, FITS[0]))
    assert check == twice(labctl.process(data))
    assert check.verdict == "warn"


def table(path, rows):
    """Write a pattern of unit strength at each (θ, φ, factor on it)."""
    lines = [f"1e9,{theta},{phi},{0.6 * factor},{0.8 * factor},0,0" for theta, phi, factor in rows]
    titles = "frequency_hz,theta_deg,phi_deg,e_theta_re,e_theta_im,e_phi_re,e_phi_im"
    path.write_text("\n".join([titles, *lines]), encoding="utf-8")
    return path


RING = [(60, phi, 1) for phi in range(0, 360, 30)]


@pytest.mark.parametrize(
    ("again", "sign", "apart"),
    [((60, 360), 1, False), ((-60, 180), -1, False), ((60, 0), 1, False), ((60, 0), 1, True)],
    ids=["the seam", "negative theta", "the same row", "another file"],
)
def test_a_direction_that_is_imported_twice_is_compared(tmp_path, again, sign, apart):
    def imported(factor):
        rows = [RING, [(*again, sign * factor)]] if apart else [[*RING, (*again, sign * factor)]]
        files = [table(tmp_path / f"{name}.csv", own) for name, own in zip("ab", rows, strict=False)]
        return labctl.process(labctl.import_files(files, ports=[1] * len(files)))

    # Each reading is 0.1 from the mean of the two.
    assert twice(imported(0.8)).verdict == "warn"
    assert "more than once agree to -20 dB" in twice(imported(0.8)).finding
    assert twice(imported(1)).verdict in ("pass", "not checked")
