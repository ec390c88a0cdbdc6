"""A sphere with a missing cap, and data in one polarisation, give what they can and say what they assume."""

import numpy as np
import pytest

import labctl
from tests.analysis.antennas import notes, withheld


def scan(amplitude, first=0, last=180, step=5):
    """Return a pattern whose realised gain is the square of ``amplitude(cos θ)``, polarised along x."""
    theta, phi = np.arange(first, last + 1, step), np.arange(0, 360, 30)
    t, p = np.meshgrid(np.radians(theta), np.radians(phi), indexing="ij")
    field = amplitude(np.cos(t))[..., None] * np.stack([np.cos(p), -np.sin(p)], axis=-1)
    return labctl.from_arrays(frequency=[2e9], theta=theta, phi=phi, field=field[None, None] + 0j)


def cardioid(cosine):
    """It has a directivity of 5, and an efficiency of 80 %."""
    return 2 * ((1 + cosine) / 2) ** 2


@pytest.mark.parametrize("last", [130, 150, 165])
@pytest.mark.parametrize(
    ("amplitude", "directivity", "efficiency", "within"),
    [
        (cardioid, 5, 0.8, 0.01),
        (lambda c: 0.9 + 0 * c, 1, 0.81, 0.3),
        (lambda c: np.sqrt(1 - c**2), 1.5, 2 / 3, 0.3),
    ],
)
def test_the_truth_lies_within_the_uncertainty_of_a_scan_with_a_cap(
    amplitude, directivity, efficiency, within, last
):
    result = labctl.process(scan(amplitude, last=last))
    for name, true in (("directivity_se", directivity), ("efficiency_mm", efficiency)):
        assert abs(result[name].item() - true) <= 2 * result[f"{name}_uncertainty"].item() < 2 * within * true
    assert f"theta runs only from 0° to {last}°" in notes(result)


def test_a_cap_at_the_zenith_or_of_unmeasured_rings_counts_alike():
    padded = scan(cardioid)
    padded.field_se[:, :, -6:] = np.nan
    for data in (padded, scan(lambda c: cardioid(-c), first=30)):
        result = labctl.process(data)
        assert result.directivity_se.item() == pytest.approx(5, rel=0.005)
        assert "cap of the sphere is missing" in notes(result)


def test_a_beam_that_points_into_the_cap_has_no_directivity():
    result = labctl.process(scan(lambda c: cardioid(-c), last=150), {"limits": [{"directivity": "1 dBi"}]})
    assert "directivity_se" not in result
    assert "% of the power" in withheld(result)["directivity_se"]
    assert labctl.dataset.checks(result, "limits")[0].verdict == "not checked"


def test_a_whole_sphere_gets_no_uncertainty_and_a_hemisphere_no_directivity():
    assert "directivity_se_uncertainty" not in labctl.process(scan(cardioid))
    assert "infinite_ground" in withheld(labctl.process(scan(cardioid, last=90)))["directivity_se"]


def test_two_elements_in_one_polarisation_have_twice_the_gain_of_one():
    field = np.full((1, 2, 3, 1, 2), [1.2 + 0j, np.nan])
    data = labctl.from_arrays(frequency=[2e9], theta=[0, 10, 20], phi=[0], field=field, s=np.zeros((1, 2, 2)))
    beams = {"sum": {"weights": [1, 1]}, "steered": {"steer": {"theta": 10, "phi": 0}}}
    result = labctl.process(data, {"beams": beams, "receiver": {"t_min": 40, "r_n": 3, "gamma_opt": 0}})
    assert result.gain.values == pytest.approx(2 * 1.2**2)
    assert result.beam_gain.values == pytest.approx(2 * 1.2**2)
    assert result.beam_field.sel(component="phi").isnull().all()
    assert result.ixr.isnull().all()
    assert "both polarisations" in withheld(result)["ixr"]
    assert "for that polarisation alone" in notes(result)


def test_the_shared_scans_have_their_figures(shared):
    folder = shared / "faults" / "archives"
    cap = labctl.process(labctl.import_files(folder / "missing_cap.csv", scale="realised_gain"))
    assert 10 * np.log10(cap.directivity_se.item()) == pytest.approx(6.99, abs=0.005)
    assert cap.efficiency_se.item() == pytest.approx(0.8, abs=0.001)
    pair = labctl.process(labctl.import_files(folder / "pair", scale="realised_gain"), folder / "sum.yaml")
    for name in ("gain", "beam_gain"):
        assert 10 * np.log10(pair[name].sel(theta=0).values) == pytest.approx(9.03, abs=0.005)
