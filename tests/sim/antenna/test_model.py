"""Imported antennas, against a closed form: short dipoles, off centre, each in series with a resonator."""

import numpy as np
import pytest
import xarray as xr

from labctl.dataset import network_data, pattern_data
from labctl.errors import InputError
from labctl.formats.netcdf import save
from labctl.sim.antenna import load_antenna

THETA, PHI = np.arange(0, 181, 5.0), np.arange(0, 360, 5.0)
SWEEP, FREQUENCIES = np.linspace(700e6, 1400e6, 141), np.array([900e6, 1e9, 1.1e9])
PLACES = np.array([[0.05, 0.02, 0.01], [-0.03, 0.06, -0.02], [0.0, -0.04, 0.05]])
AXES = np.array([[1.0, 0, 0], [0, 0.6, 0.8], [0.6, 0, -0.8]])
OFF_GRID = np.random.default_rng(1).uniform([0, 0], [180, 360], (200, 2)).T


def frame(theta, phi):
    """Return the outward vectors [..., xyz] and the θ and φ vectors [..., 2, xyz]."""
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    outward = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], axis=-1)
    along_phi = np.stack([-np.sin(p), np.cos(p), 0 * p], axis=-1)
    return outward, np.stack([np.cross(along_phi, outward), along_phi], axis=-2)


def solve(frequencies, directions, z=50.0, ground=False):
    """Return S and the Cartesian field [f, port, k, xyz] on lines of impedance z."""
    x = np.asarray(frequencies)[:, None, None] / 1e9
    resonances = np.array([0.95, 1.0, 1.08])
    impedance = (35 * np.eye(3) + 5) * x**2 + 400j * np.eye(3) * (x / resonances - resonances / x) + 10j
    root = np.sqrt(np.broadcast_to(z, 3))
    currents = 2 * np.linalg.inv(impedance + np.diag(root**2)) * root

    def dipoles(places, axes):
        across = axes[:, None] - (axes @ directions.T)[..., None] * directions
        return (x * np.exp(2j * np.pi * x / 0.2998 * (places @ directions.T)))[..., None] * across * 60**0.5

    per_ampere = dipoles(PLACES, AXES) + ground * dipoles(PLACES * [1, 1, -1], AXES * [-1, -1, 1])
    return np.eye(3) - root[:, None] * currents, np.einsum("fqp,fqkx->fpkx", currents, per_ampere)


def data_set(theta=THETA, phi=PHI, frequencies=FREQUENCIES, sweep=SWEEP, z=50.0, ground=False):
    outward, basis = frame(np.asarray(theta)[:, None], np.asarray(phi))
    field = solve(frequencies, outward.reshape(-1, 3), z, ground)[1].reshape(-1, 3, *outward.shape)
    patterns = pattern_data(
        frequencies, theta, phi, np.einsum("fptqx,tqcx->fptqc", field, basis), "realised_gain", z
    )
    return xr.merge([patterns, network_data(sweep, solve(sweep, np.eye(3), z)[0], z)], compat="no_conflicts")


def error_db(antenna, theta, phi, frequencies=FREQUENCIES, ground=False):
    directions = frame(theta, phi)[0].reshape(-1, 3)
    true = solve(frequencies, directions, ground=ground)[1]
    return 20 * np.log10(
        np.abs(antenna.pattern(frequencies)(directions) - true).max() / np.abs(true).max() + 1e-20
    )


def test_patterns_are_accurate_between_the_points_of_a_five_degree_grid():
    assert error_db(load_antenna(data_set()), *OFF_GRID) < -100


def test_the_poles_are_exact_and_the_seam_is_smooth():
    antenna = load_antenna(data_set())
    assert error_db(antenna, [0, 0, 180, 180], [0, 77, 0, 200]) < -200
    assert error_db(antenna, [1e-7, 1, 179, 60, 60], [33, 181, 2, 359.999, 0.001]) < -100


def test_every_other_point_of_a_solver_s_antenna_predicts_the_rest(shared):
    rows = np.loadtxt(shared / "reference/skewed/port2.csv", delimiter=",", skiprows=1)
    field = (rows[:, 3::2] + 1j * rows[:, 4::2]).reshape(3, 1, 37, 72, 2)
    antenna = load_antenna(
        pattern_data(FREQUENCIES, THETA[::2], PHI[::2], field[:, :, ::2, ::2], "realised_gain")
    )
    outward, basis = frame(THETA[:, None], PHI)
    true = np.einsum("fptqc,tqcx->fptqx", field, basis).reshape(3, 1, -1, 3)
    assert (
        np.abs(antenna.pattern(FREQUENCIES)(outward.reshape(-1, 3)) - true).max()
        < 10 ** (-65 / 20) * np.abs(true).max()
    )


def test_an_uneven_grid_that_misses_the_poles_covers_the_sphere():
    theta, phi = np.r_[2:60:3, 62:179:8], np.r_[1:100:2.5, 103:360:9]
    antenna = load_antenna(data_set(theta, phi))
    assert antenna.covers(THETA[:, None], PHI).all()
    assert error_db(antenna, *OFF_GRID) < -80


def test_unsorted_angles_and_a_repeated_seam_make_no_difference():
    assert error_db(load_antenna(data_set(THETA[::-1], np.arange(-180, 181, 5.0))), *OFF_GRID) < -100


def test_three_frequencies_are_enough_to_follow_a_resonance_between_them():
    assert error_db(load_antenna(data_set()), *OFF_GRID, [930e6, 955e6, 1050e6, 1080e6]) < -55


def test_a_long_feed_cable_does_not_spoil_the_frequency_interpolation():
    frequencies = np.linspace(900e6, 1100e6, 21)
    data = data_set(THETA[::2], PHI[::2], frequencies).drop_vars("s_se")
    data["field_se"].values *= np.exp(-2j * np.pi * frequencies * 30e-9)[:, None, None, None, None]
    directions = frame(*OFF_GRID)[0]
    true = solve([1005e6], directions)[1] * np.exp(-2j * np.pi * 1005e6 * 30e-9)
    assert np.abs(load_antenna(data).pattern([1005e6])(directions) - true).max() < 1e-3


def test_a_coarse_sweep_of_s_is_followed_through_its_resonances():
    antenna = load_antenna(data_set(sweep=SWEEP[::14]))
    assert np.abs(antenna.s(SWEEP) - solve(SWEEP, np.eye(3))[0]).max() < 1e-3


def test_guard_bands_stay_near_the_truth_and_add_no_late_ringing():
    antenna = load_antenna(data_set())
    assert (antenna.s_band, antenna.pattern_band) == ((700e6, 1400e6), (900e6, 1100e6))
    assert error_db(antenna, *OFF_GRID, [800e6, 1200e6]) < -25
    assert error_db(antenna, *OFF_GRID, [700e6, 1400e6]) < -8
    directions = frame(*OFF_GRID[:, :20])[0]
    fields = np.array([antenna.pattern(SWEEP)(directions), solve(SWEEP, directions)[1]]).reshape(
        2, len(SWEEP), -1
    )
    ours, true = np.abs(np.fft.ifft(fields * np.kaiser(len(SWEEP), 10)[:, None], axis=1))
    far = np.abs(np.fft.fftfreq(len(SWEEP), 5e6)) > 8e-9
    assert np.abs(ours - true)[far].max() < 1e-3 * true.max()


def test_one_frequency_is_exact_there_and_follows_the_match_beside_it():
    antenna = load_antenna(data_set(frequencies=[1e9]))
    assert error_db(antenna, *OFF_GRID, [1e9]) < -100
    assert error_db(antenna, *OFF_GRID, [980e6, 1020e6]) < -25


def test_over_an_infinite_ground_the_field_is_right_to_the_horizon_and_zero_below():
    antenna = load_antenna(data_set(THETA[:19], ground=True))
    assert error_db(antenna, np.array([86, 88.5, 89.9, 90])[:, None], PHI + 1, ground=True) < -80
    assert not antenna.pattern(FREQUENCIES)(frame([91, 130, 180], 10)[0]).any()
    assert antenna.covers([90, 90.2, 130, 180], 12).all()
    assert "infinite ground" in antenna.notes[0]


def test_half_of_a_free_space_pattern_is_not_taken_for_a_ground():
    assert load_antenna(data_set(THETA[:19])).covers([90, 91, 180], 12).tolist() == [True, False, False]


@pytest.mark.parametrize("phi", [[0], [0, 90], [0, 90, 180, 270]])
def test_cuts_are_accurate_along_themselves_and_cover_nothing_between(phi):
    antenna = load_antenna(data_set(phi=phi))
    assert error_db(antenna, THETA[:-1, None] + 2, phi) < -80
    assert antenna.covers([33, 33, 0, 180], [phi[-1], 45, 45, 45]).tolist() == [True, False, True, True]
    assert antenna.covers(-33, 0) == (180 in phi)
    assert np.abs(antenna.pattern(FREQUENCIES)(frame(*OFF_GRID)[0])).max() < 3


def test_one_conical_cut_covers_only_itself():
    antenna = load_antenna(data_set(theta=[70]))
    assert error_db(antenna, 70, PHI + 2) < -100
    assert antenna.covers([70, 69, 0], 3).tolist() == [True, False, False]


def test_a_sector_is_accurate_to_its_edges():
    antenna = load_antenna(data_set(THETA[6:20], np.r_[0:41:5, 320:360:5]))
    assert error_db(antenna, [[31], [94]], [39, 321, 359]) < -80
    assert antenna.covers([31, 31, 29, 96], [359, 41, 0, 0]).tolist() == [True, False, False, False]


def test_holes_are_not_covered_and_do_not_spoil_their_neighbours():
    data = data_set()
    data["field_se"].values[1, 2, 10, 20, 0] = np.nan
    data["field_se"].values[:, :, 30:] = np.nan
    data["field_se"].values[:, :, 20:, 40] = np.nan
    data["s_se"].values[50] = data["s_se"].values[:, 0, 1] = np.nan
    antenna = load_antenna(data)
    assert antenna.covers([50, 52, 57, 140, 150, 120], [100, 102, 102, 0, 0, 200]).tolist() == [
        0,
        0,
        1,
        1,
        0,
        0,
    ]
    assert error_db(antenna, *OFF_GRID[:, antenna.covers(*OFF_GRID)]) < -80
    assert error_db(antenna, [57, 120, 144], [102, 207, 193]) < -80
    assert np.abs(antenna.s(SWEEP) - solve(SWEEP, np.eye(3))[0]).max() < 1e-6


def test_sampling_an_antenna_returns_its_data_set_and_nan_off_it():
    cuts = data_set(phi=[0, 90])
    sampled = load_antenna(cuts).sampled(FREQUENCIES, THETA, [0, 45, 90])["field_se"]
    assert np.abs(sampled.sel(phi=[0, 90]).values - cuts["field_se"].values).max() < 1e-12
    assert np.isnan(sampled.sel(phi=45, theta=slice(5, 175))).all()


def test_a_frequency_without_patterns_is_left_out():
    data = data_set()
    data["field_se"].values[2] = np.nan
    assert load_antenna(data).pattern_band == (900e6, 1e9)


def test_other_port_impedances_are_renormalised_to_fifty_ohm():
    antenna = load_antenna(data_set(z=[75.0, 25.0, 100.0]))
    assert np.abs(antenna.s(SWEEP) - solve(SWEEP, np.eye(3))[0]).max() < 1e-9
    assert error_db(antenna, *OFF_GRID) < -100


@pytest.mark.parametrize("scale", ["gain", "directivity"])
def test_gain_and_directivity_are_brought_to_realised_gain(scale):
    data = data_set(z=75.0)
    accepted = 1 - np.sum(np.abs(solve(FREQUENCIES, np.eye(3), 75.0)[0]) ** 2, axis=1)
    data["field_se"].values /= np.sqrt(accepted)[..., None, None, None]
    data["field_se"].attrs["scale"] = scale
    assert error_db(load_antenna(data), *OFF_GRID) < -100


def test_a_short_dipole_with_no_scale_and_no_s_is_matched_and_has_a_gain_of_one_and_a_half():
    field = 7 * np.sin(np.radians(THETA))[:, None, None] * np.ones((1, 1, 1, 72, 1)) * [1, 0]
    antenna = load_antenna(pattern_data(1e9, THETA, PHI, field, "relative"))
    assert np.sum(np.abs(antenna.pattern(1e9)(np.eye(3)[:1])) ** 2) == pytest.approx(1.5, rel=2e-3)
    assert antenna.s_band is None
    assert not antenna.s(SWEEP).any()
    assert len(antenna.notes) == 2


def test_s_parameters_alone_have_no_pattern():
    antenna = load_antenna(network_data([1e9], [[[0.5]]]))
    assert antenna.s([1e9]) == 0.5
    assert antenna.pattern_band is None
    assert not antenna.covers(0, 0)
    with pytest.raises(InputError, match="no patterns"):
        antenna.pattern([1e9])


def test_a_file_gives_the_same_antenna_as_its_data_set(tmp_path):
    save(data_set(), tmp_path / "three.nc")
    assert error_db(load_antenna(str(tmp_path / "three.nc")), *OFF_GRID) < -100


def scaled(data, scale):
    return data.assign(field_se=data["field_se"].assign_attrs(scale=scale))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data.drop_vars(["s_se", "field_se"]), "neither s_se nor field_se"),
        (lambda data: data.isel(port=[0, 1]).drop_vars("z_se"), "3 ports but patterns of 2"),
        (lambda data: data.isel(port_in=[0, 1]), "square"),
        (lambda data: data.isel(component=[0]), "both field components"),
        (lambda data: data.isel(frequency=0), "along the coordinates"),
        (lambda data: data.assign_coords(frequency=[0, 1e9, np.nan]), "positive"),
        (lambda data: data.assign_coords(theta=data["theta"] - 90), "within 0° to 180°"),
        (lambda data: data.assign(z_se=-data["z_se"]), "positive, real impedance"),
        (lambda data: data.assign(s_se=data["s_se"].where(data["port_in"] != 2)), r"S\(2,2\) is missing"),
        (lambda data: scaled(data, "dBi"), "'scale'"),
        (lambda data: scaled(data.isel(phi=[0]), "relative"), "no absolute scale"),
    ],
)
def test_a_data_set_that_cannot_be_simulated_is_refused_with_the_reason(spoil, message):
    with pytest.raises(InputError, match=message):
        load_antenna(spoil(data_set(THETA[::6], PHI[::6], sweep=SWEEP[::20])))


def test_a_mistyped_name_or_a_file_that_was_not_imported_gets_the_cure(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'quad-mode'"):
        load_antenna("quadmode")
    (tmp_path / "horn.s1p").write_text("# HZ S RI R 50\n1e9 0 0\n", encoding="utf-8")
    with pytest.raises(InputError, match="labctl import"):
        load_antenna(tmp_path / "horn.s1p")
