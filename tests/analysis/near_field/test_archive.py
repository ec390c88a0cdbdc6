import numpy as np
import pytest

import labctl
from labctl.dataset import pattern_data, record
from labctl.errors import InputError
from tests.dipoles import LOPSIDED_PROBE, Dipoles, write_pattern
from tests.dry_runs import field_errors, verdicts

ANTENNA = Dipoles.scattered(radius=0.2, count=6, seed=1)
RECIPE = {"near_field": {"distance": "1 m"}}


def scan(step=12, last=180, frequencies=(0.9e9, 1e9), distance=1.0, probe=None):
    theta, phi, point = np.arange(0, last + 1, step), np.arange(0, 360, step), Dipoles.single([1, 0, 0])
    field = [
        [
            ANTENNA.readings(f, theta, phi, distance, probe)
            / point.readings(f, [0], [0], distance, probe)[0, 0, 0]
        ]
        for f in frequencies
    ]
    return pattern_data(frequencies, theta, phi, field, "realised_gain")


def error_db(result):
    true = np.array(
        [[ANTENNA.far_field(f, result.theta.values, result.phi.values)] for f in result.frequency.values]
    )
    return 20 * np.log10(np.abs(result.field_se.values - true).max() / np.abs(true).max())


@pytest.mark.parametrize(
    ("name", "distance", "patterns", "limit_db"),
    [("long", 3, True, -52), ("long", 3, False, -40), ("short", 0.9, True, -35)],
)
def test_the_ranges_that_nec_solved_whole(shared, name, distance, patterns, limit_db):
    folder = shared / "ranges" / name
    data = labctl.import_files(
        [folder / "scan.csv", folder / "antenna.s4p"],
        reference=folder / "reference.s2p",
        reference_gain=folder / "reference_gain.csv",
    )
    files = {"probe": str(folder / "probe.csv"), "reference": str(folder / "reference_pattern.csv")}
    result = labctl.process(
        data, {"modes": "quad", "near_field": {"distance": distance, **(files if patterns else {})}}
    )
    field, true = result.field_mm.values, np.load(folder / "expected.npz")["field_mm"]
    worst = np.abs(field_errors(field, true)).max(axis=(1, 2, 3, 4)) / np.abs(true).max(axis=(1, 2, 3, 4))
    gain, true_gain = ((np.abs(values) ** 2).sum(axis=-1).max(axis=(1, 2, 3)) for values in (field, true))
    assert 20 * np.log10(worst.max()) < limit_db
    assert not patterns or np.abs(10 * np.log10(gain / true_gain)).max() < 0.1
    assert verdicts(result)["near field"] == verdicts(result)["distance"] == "pass"


def test_a_stored_result_holds_its_orders_and_is_never_transformed_twice(tmp_path):
    data = scan()
    before = data.copy(deep=True)
    result = labctl.process(data, RECIPE, out=tmp_path / "far.nc")
    assert data.identical(before)
    assert error_db(data) > -20
    assert error_db(result) < -90
    assert result.order_power.sum("order").values == pytest.approx(result.efficiency_se.values, rel=1e-3)
    for recipe in (None, RECIPE, {}):
        again = labctl.process(tmp_path / "far.nc", recipe)
        assert np.array_equal(again.field_se, result.field_se)
        assert sum("is transformed to the far field" in note for note in record(again, "notes")) == 1
        assert [entry["name"] for entry in record(again, "corrections")] == ["near_field"]
    with pytest.raises(InputError, match="with another 'distance'"):
        labctl.process(result, {"near_field": {"distance": "2 m"}})


def test_a_probes_pattern_is_interpolated_in_frequency_but_not_extended(tmp_path):
    probe = write_pattern(tmp_path / "probe.csv", LOPSIDED_PROBE, [0.95e9, 1.05e9])
    recipe = {"near_field": {"distance": 1, "probe": probe}}
    assert error_db(labctl.process(scan(frequencies=[1e9], probe=LOPSIDED_PROBE), recipe)) < -60
    with pytest.raises(InputError, match=r"probe\.csv covers .* patterns at 900 MHz"):
        labctl.process(scan(), recipe)


@pytest.mark.parametrize("moment", [[0, 1, 0], [0, 0, 1]])
def test_a_probe_that_is_turned_the_wrong_way_is_refused(tmp_path, moment):
    probe = write_pattern(tmp_path / "probe.csv", Dipoles.single(moment), [1e9], step=30)
    with pytest.raises(InputError, match="polarised along x"):
        labctl.process(scan(frequencies=[1e9]), {"near_field": {"distance": 1, "probe": probe}})


def test_a_missing_cap_stays_missing_and_its_neighbours_are_not_valid():
    data = scan()
    result = labctl.process(data.assign(field_se=data.field_se.where(data.theta < 160)), RECIPE)
    valid = result.theta[result.far_field_valid.all("frequency")]
    assert 130 < valid.max() < 156
    assert error_db(result.sel(theta=valid)) < -70
    assert result.field_se.sel(theta=[168, 180]).isnull().all()


def test_only_the_frequencies_that_the_steps_resolve_are_transformed():
    data = scan(step=20, frequencies=[0.5e9, 2e9])
    result = labctl.process(data, RECIPE)
    assert error_db(result.isel(frequency=[0])) < -70
    assert np.array_equal(result.field_se[1], data.field_se[1])
    assert result.wave_order[1] == result.far_field_valid[1].max() == 0
    assert verdicts(result)["near field"] == "warn"


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda data: data.isel(theta=slice(None, None, 3), phi=slice(None, None, 3)), "finer detail"),
        (lambda data: data.isel(phi=[0, 15]), "cuts"),
        (lambda data: data.isel(phi=slice(20)), "whole circle"),
        (lambda data: data.isel(theta=slice(5)), "less than a hemisphere"),
        (
            lambda data: data.assign(field_se=data.field_se.where((data.theta != 48) | (data.phi != 24))),
            "not measured",
        ),
        (lambda data: data.assign(field_se=data.field_se.assign_attrs(phase="absent")), "no phase"),
        (lambda data: labctl.process(data, {"phase_reference": [0, 0, 0.1]}), "moved their origin"),
    ],
)
def test_what_cannot_be_transformed_is_refused_with_the_reason(spoil, reason):
    with pytest.raises(InputError, match=reason):
        labctl.process(spoil(scan()), RECIPE)


@pytest.mark.parametrize(("radius", "verdict"), [("60 mm", "warn"), ("200 mm", None)])
def test_a_radius_that_is_too_small_is_noticed_and_does_no_harm(radius, verdict):
    result = labctl.process(scan(), {"near_field": {"distance": 1, "radius": radius}})
    assert verdicts(result).get("radius") == verdict
    assert error_db(result) < -90


def test_a_probe_within_a_wavelength_of_the_antenna_fails_a_check():
    result = labctl.process(scan(step=10, distance=0.45), {"near_field": {"distance": 0.45}})
    assert verdicts(result)["distance"] == "fail"


def test_the_far_field_can_be_had_on_a_finer_grid(tmp_path):
    result = labctl.process(scan(), RECIPE | {"grid_step": 5}, out=tmp_path / "fine.nc")
    assert (result.sizes["theta"], result.sizes["phi"]) == (37, 72)
    assert error_db(result) < -90
    assert np.array_equal(labctl.process(tmp_path / "fine.nc").field_se, result.field_se)
    with pytest.raises(InputError, match="finer detail"):
        labctl.process(scan(step=36), {"grid_step": 5})


@pytest.mark.parametrize("recipe", [RECIPE, RECIPE | {"grid_step": 6}])
def test_a_finer_cut_and_a_lone_point_do_not_keep_a_sphere_from_being_fitted(recipe):
    sphere, fine = scan(frequencies=[1e9]), scan(step=6, frequencies=[1e9, 1.1e9])
    cut = fine.field_se.where((fine.phi == 12) & ((fine.frequency == 1e9) | (fine.theta == 30)))
    result = labctl.process(fine.assign(field_se=sphere.field_se.combine_first(cut)), recipe)
    assert error_db(result.sel(frequency=[1e9], phi=[12])) < -70
    assert error_db(result.sel(frequency=[1e9], theta=sphere.theta, phi=sphere.phi)) < -70
    assert np.array_equal(result.field_se[1], cut[1], equal_nan=True)
