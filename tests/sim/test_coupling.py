"""The simulator's finite distance, against a solver's ranges and the exact fields of dipoles."""

import numpy as np
import pandas as pd
import pytest

import labctl
from labctl.dataset import pattern_data
from labctl.formats.netcdf import save
from labctl.hookups import AUT, REFERENCE, THROUGH, Hookup
from labctl.sim.antenna import load_antenna
from labctl.sim.antenna.horn import Horn
from labctl.sim.antenna.sphere import unit_vectors
from tests.dry_runs import dry_run, sphere, write_station

ON_CABLE_1 = ((1, 1),)
REAL_DISTANCE = {"plane_wave": False}
FREQUENCIES = np.array([0.9e9, 1e9, 1.1e9])
K = 2 * np.pi * FREQUENCIES / 299792458
# Each dipole is a moment and a position.
TILTED = [([0.6, 0.0, 0.8], [0.1, -0.05, 0.12]), ([0.0, 1j, 0.0], [-0.08, 0.0, 0.05])]
LOPSIDED_PROBE = [([1.0, 0.0, 0.0], [0.03, 0.0, 0.0]), ([0.5j, 0.1, 0.2], [0.0, 0.05, -0.07])]


def patterns_of(dipoles, theta=range(0, 181, 5), phi=range(0, 360, 5)):
    outward, across = np.split(unit_vectors(theta, phi), [1], axis=2)
    field = sum(across @ moment * np.exp(1j * np.multiply.outer(K, outward @ at)) for moment, at in dipoles)
    return pattern_data(FREQUENCIES, list(theta), list(phi), field[:, None], "realised_gain")


def exact_transmission(dipoles, probe, distance, theta, phi, chi, offset=(0, 0, 0)):
    """Sum the whole field of each Hertzian dipole of the probe at each of the antenna's."""
    outward, along_theta, along_phi = unit_vectors([theta], [phi])[0, 0]
    x = np.cos(np.radians(chi)) * along_theta + np.sin(np.radians(chi)) * along_phi
    axes, total = np.array([x, np.cross(-outward, x), -outward]), 0
    for moment, at in dipoles:
        for other, place in probe:
            other, gap = other @ axes, distance * outward + place @ axes - at - offset
            kr, n = K * np.linalg.norm(gap), gap / np.linalg.norm(gap)
            both, radial = other @ moment, (n @ other) * (n @ moment)
            total += np.exp(-1j * kr) / kr * (both - radial + (both - 3 * radial) * (-1j / kr - 1 / kr**2))
    return total


def error_db(simulated, true):
    """Return the worst error of ``[frequency, ...]``, apart from one cable for each frequency."""
    simulated, true = (np.reshape(values, (len(values), -1)) for values in (simulated, true))
    cable = np.sum(simulated.conj() * true, axis=1) / np.sum(np.abs(simulated) ** 2, axis=1)
    errors = np.abs(cable[:, None] * simulated - true).max(axis=1) / np.abs(true).max(axis=1)
    return 20 * np.log10(errors.max())


@pytest.fixture
def dipole_range(chamber, tmp_path):
    """Return the error of a simulated range of 1 m between two sets of dipoles, and that of a plane wave."""
    save(patterns_of(LOPSIDED_PROBE), tmp_path / "probe.nc")

    def errors(dipoles, poses, offset=(0, 0, 0), **grid):
        antenna = load_antenna(patterns_of(dipoles, **grid))
        true = np.transpose([exact_transmission(dipoles, LOPSIDED_PROBE, 1, *pose, offset) for pose in poses])
        for plane_wave in (False, True):
            station = {"plane_wave": plane_wave, "distance": "1 m"}
            sweep = chamber(
                "default",
                antenna,
                FREQUENCIES,
                station,
                probe_pattern="probe.nc",
                antenna_offset=list(offset),
            )
            hookup = Hookup(AUT, cables=ON_CABLE_1)
            yield error_db(
                np.transpose([sweep(hookup, azimuth=t, roll=p, probe=c)[:, 0] for t, p, c in poses]), true
            )

    return errors


@pytest.mark.parametrize("offset", [(0, 0, 0), (0.06, -0.04, 0.05)])
def test_dipoles_couple_by_their_exact_fields_with_a_probe_of_any_order(dipole_range, offset):
    poses = [(0, 0, 0), (0, 40, 90), (37, 111, 0), (-82, -20, 90), (133, 170, 25), (180, 10, 0)]
    near, far = dipole_range(TILTED, poses, offset)
    assert near < -70 < -25 < far


def test_an_antenna_on_a_ground_has_the_near_field_of_itself_and_its_image(dipole_range):
    image = [(np.multiply(moment, [-1, -1, 1]), np.multiply(at, [1, 1, -1])) for moment, at in TILTED]
    poses = [(0, 0, 0), (37, 111, 90), (82, -20, 0), (90, 60, 0)]
    near, far = dipole_range(TILTED + image, poses, theta=range(0, 91, 5))
    assert near < -60 < -25 < far


def test_an_antenna_that_is_known_only_in_front_has_nearly_its_true_near_field_there(dipole_range):
    poses = [(0, 0, 0), (37, 111, 90), (60, -20, 0), (100, 60, 0)]
    near, far = dipole_range(TILTED, poses, theta=range(0, 101, 10), phi=range(0, 360, 10))
    assert near < -40 < -25 < far


@pytest.mark.parametrize("declared", [False, True])
def test_raw_sweeps_match_a_range_that_nec2_solved_whole(chamber, shared, declared):
    folder = shared / "ranges" / "long"
    probe = str(folder / "probe.csv")
    station, simulation = ({"probe": {"pattern": probe}}, {}) if declared else ({}, {"probe_pattern": probe})
    true = np.load(folder / "expected.npz")
    antenna = load_antenna(
        pattern_data(true["frequency"], true["theta"], true["phi"], true["field_se"], "realised_gain")
    )
    scan = pd.read_csv(folder / "scan.csv").query("theta_deg % 30 == 0 and phi_deg % 60 == 0")
    sweep = chamber("default", antenna, FREQUENCIES, REAL_DISTANCE | station, **simulation)
    simulated, solved = [], []
    for (port, theta, phi, pol), rows in scan.groupby(["port", "theta_deg", "phi_deg", "pol"]):
        angles = {"azimuth": theta, "roll": (phi + 180) % 360 - 180, "probe": 90 * (pol == "phi")}
        simulated.append(sweep(Hookup(AUT, cables=((1, port),)), **angles)[:, 0])
        solved.append(rows.re.values + 1j * rows.im.values)
    assert error_db(np.transpose(simulated), np.transpose(solved)) < -55


@pytest.mark.parametrize("gain_db", [-3, 4, 9, 15, 25])
def test_a_horn_radiates_no_more_than_it_accepts(gain_db):
    horn, frequency = Horn(((1.0, gain_db),)), np.array([1e9])
    cosines, weights = np.polynomial.legendre.leggauss(48)
    directions = unit_vectors(np.degrees(np.arccos(cosines)), [0, 90])[:, :, 0].reshape(-1, 3)
    field = horn.beam(frequency).field(directions)[0] * horn.amplitude(frequency)
    radiated = np.sum(np.abs(field) ** 2, axis=1).reshape(-1, 2).mean(axis=1) @ weights / 2
    assert min(0.85, 10 ** (gain_db / 10) / 3.1) < radiated < 1 - abs(horn.s(frequency).item()) ** 2
    assert horn.beam(frequency).field(np.array([[0.0, 0, 1]]))[0, 0] == pytest.approx([1, 0, 0])


def test_horns_far_apart_obey_friis_between_their_phase_centres(chamber):
    station = REAL_DISTANCE | {"distance": "30 m"}
    sweep = chamber(
        "default",
        frequencies=FREQUENCIES,
        station=station,
        gains={"A": 10, "B": 4},
        phase_centres={"A": 1, "B": 2},
    )
    across = sweep(Hookup("B", source="A", cables=ON_CABLE_1))[:, 0] / sweep(Hookup(source=THROUGH))[:, 0]
    assert 20 * np.log10(np.abs(across)) == pytest.approx(14 - 20 * np.log10(2 * K * 27), abs=0.002)


def test_a_declared_phase_centre_is_true_unless_the_simulation_says_otherwise(chamber):
    hookup, station = (
        Hookup(REFERENCE, cables=ON_CABLE_1),
        REAL_DISTANCE | {"reference": {"phase_centre": 0.15}},
    )
    declared, same, other = (
        chamber(station=station, reference_phase_centre=z)(hookup) for z in (None, 0.15, 0)
    )
    assert np.array_equal(declared, same)
    assert not np.allclose(declared, other)


def test_a_reference_horn_150_mm_forward_reads_0_45_db_high_at_3_m(chamber):
    hookup = Hookup(REFERENCE, cables=ON_CABLE_1)
    forward, centred = (
        chamber(station=REAL_DISTANCE, reference_phase_centre=z)(hookup)[:, 0] for z in (0.15, 0)
    )
    assert 20 * np.log10(np.abs(forward / centred)) == pytest.approx(0.45, abs=0.01)


def test_far_away_the_antenna_and_its_echoes_are_as_in_a_compact_range(chamber):
    hookup, pose = Hookup(AUT, cables=ON_CABLE_1), {"azimuth": 50, "roll": 120, "probe": 30}
    faults = {"echoes": [{"level": "-10 dB", "delay": "4 ns"}], "probe_cross_polar": "-10 dB"}
    near, far = (
        chamber(station={"plane_wave": plane_wave, "distance": "10000 m"}, **faults)(hookup, **pose)[:, 0]
        for plane_wave in (False, True)
    )
    assert near == pytest.approx(far, abs=1e-4 * np.abs(far).max())


@pytest.mark.parametrize(
    ("name", "message"), [("none.csv", "there is no file"), ("y.nc", "polarised along x")]
)
def test_a_probe_pattern_that_cannot_serve_is_refused(tmp_path, name, message):
    save(patterns_of([([0, 1, 0], [0, 0, 0])], range(0, 181, 30), range(0, 360, 30)), tmp_path / "y.nc")
    station = write_station(tmp_path, plane_wave=False, simulation={"probe_pattern": name})
    with pytest.raises(labctl.InputError, match=message):
        dry_run(tmp_path, [sphere(90)], station)
