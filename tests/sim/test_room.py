"""The simulated room against image theory, and the mountings of a survey."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from labctl.engine.files.station import load_station
from labctl.errors import InputError
from labctl.formats.netcdf import save
from labctl.hookups import AUT, REFERENCE, THIRD, Hookup
from labctl.sim.antenna import load_antenna
from labctl.sim.circuit import Circuit
from labctl.sim.parts import Parts
from labctl.sim.settings import Simulation
from tests.sim.test_coupling import FREQUENCIES, LOPSIDED_PROBE, ON_CABLE_1, TILTED, K, patterns_of

DISTANCE = 1.5
BOX = {"size": [2.4, 2.2, 3.4], "positioner": [1.3, 1.0, 1.1]}
# The axis and the coordinate of each of that box's walls.
PLANES = {"left": (0, 1.1), "right": (0, -1.3), "ceiling": (1, 1.2), "floor": (1, -1.0)}
PLANES |= {"front": (2, 2.3), "back": (2, -1.1)}
POSES = [(0, 0, 0), (0, 40, 90), (37, 111, 0), (-82, -20, 90), (133, 170, 25), (180, 10, 0)]
EXACT = {"position": 0, "angle": 0, "connection": {}}
NEAR = {"plane_wave": False, "distance": DISTANCE}
ANTENNA = load_antenna(patterns_of(TILTED))


def turn(axis, degrees):
    return Rotation.from_euler(axis, degrees, degrees=True).as_matrix()


def between(dipoles, others):
    """Sum the whole field of each of one set of Hertzian dipoles at each of another."""
    total = 0
    for moment, at in dipoles:
        for other, place in others:
            kr, n = K * np.linalg.norm(place - at), (place - at) / np.linalg.norm(place - at)
            both, radial = other @ moment, (other @ n) * (n @ moment)
            total += np.exp(-1j * kr) / kr * (both - radial + (both - 3 * radial) * (-1j / kr - 1 / kr**2))
    return total


def probe_at(chi):
    axes = turn("z", chi) @ turn("x", 180)
    return [(axes @ moment, axes @ at + [0, 0, DISTANCE]) for moment, at in LOPSIDED_PROBE]


def antenna_at(theta, phi, offset, miss):
    lower, upper = turn("y", -theta), turn("z", -phi)
    return [(lower @ upper @ p, lower @ (upper @ np.add(at, offset) + [miss, 0, 0])) for p, at in TILTED]


def images(dipoles, wall):
    """Return the images in a metal wall: the tangential moment is reversed."""
    axis, plane = PLANES[wall]
    flip = np.where(np.arange(3) == axis, -1, 1)
    return [(-flip * moment, flip * at + (1 - flip) * plane) for moment, at in dipoles]


@pytest.fixture
def echoes(chamber, tmp_path):
    """Return the simulated echoes ``[frequency, pose]`` between two sets of dipoles, on the scale of ``between``."""
    save(patterns_of(LOPSIDED_PROBE), tmp_path / "probe.nc")

    def simulate(room, offset=(0, 0, 0), miss=0.0, poses=POSES, probe=probe_at):
        readings = []
        for more in ({}, {"room": BOX | room}):
            placed = {"antenna_offset": list(offset), "axes_miss": miss, "probe_pattern": "probe.nc"}
            sweep = chamber("default", ANTENNA, FREQUENCIES, NEAR, **placed, **more)
            hookup = Hookup(AUT, cables=ON_CABLE_1)
            readings.append([sweep(hookup, azimuth=t, roll=p, probe=c)[:, 0] for t, p, c in poses])
        free, whole = np.array(readings)
        direct = np.array([between(antenna_at(t, p, offset, miss), probe(c)) for t, p, c in poses])
        return (whole - free) * np.sum(free.conj() * direct, axis=0) / np.sum(np.abs(free) ** 2, axis=0)

    return simulate


def error_db(simulated, true):
    return 20 * np.log10(np.abs(simulated - true).max() / np.abs(true).max())


def test_six_metal_walls_give_the_exact_fields_of_the_probes_images(echoes):
    offset, miss = (0.12, -0.08, 0.05), 0.004
    true = [
        sum(between(antenna_at(t, p, offset, miss), images(probe_at(c), wall)) for wall in PLANES)
        for t, p, c in POSES
    ]
    assert error_db(echoes({"absorber": {"reflection": 0}}, offset, miss), np.array(true)) < -60


@pytest.mark.parametrize(("wall", "in_plane"), [("floor", 90), ("left", 0)])
def test_a_wall_reflects_by_frequency_polarisation_phase_and_scale(echoes, tmp_path, wall, in_plane):
    save(patterns_of([([1.0, 0, 0], [0, 0, 0])]), tmp_path / "probe.nc", overwrite=True)

    def probe(chi):
        return [(turn("z", chi)[:, 0], np.array([0, 0, DISTANCE]))]

    absorber = {"reflection": [["900 MHz", -20], ["1 GHz", -26]], "parallel": -10, "phase": 90}
    simulated = echoes({"walls": {wall: absorber}, "scale": 1.3}, poses=POSES[:4], probe=probe)
    true = [
        1.3j
        * 10 ** (np.array(-10 if c == in_plane else [-20, -26, -26]) / 20)
        * between(antenna_at(t, p, (0, 0, 0), 0), images(probe(c), wall))
        for t, p, c in POSES[:4]
    ]
    assert error_db(simulated, np.array(true)) < -60


def test_a_small_object_is_a_dipole_that_the_probe_drives(echoes, tmp_path):
    save(patterns_of([([1.0, 0, 0], [0, 0, 0])]), tmp_path / "probe.nc", overwrite=True)
    place, probe = np.array([0.0, 0.9, -0.3]), [(np.array([1.0, 0, 0]), np.array([0, 0, DISTANCE]))]
    poses = [(t, p, 0) for t, p, _ in POSES]
    simulated = echoes(
        {"objects": [{"position": place.tolist(), "level": -33}]}, poses=poses, probe=lambda _: probe
    )
    moment = 10 ** (-33 / 20) * np.linalg.norm(place) / DISTANCE * np.exp(-1j * K * np.hypot(0.9, 1.8))
    true = [moment * between(antenna_at(t, p, (0, 0, 0), 0), [(probe[0][0], place)]) for t, p, _ in poses]
    assert error_db(simulated, np.array(true)) < -60


@pytest.mark.parametrize(
    ("station", "room", "message"),
    [
        (NEAR, {"size": [3, 3, 1]}, "the positioner is not inside the room"),
        (NEAR, {"size": [3, 3, 2], "positioner": [1, 1, 1]}, "the probe is not inside the room"),
        (NEAR, BOX | {"objects": [{"position": [0, 2, 0], "level": -30}]}, "object 1 is not inside"),
        (NEAR, BOX | {"objects": [{"position": [0, 0.1, 0], "level": -30}]}, "at least 0.5 m"),
        ({"plane_wave": True}, BOX, "compact range"),
    ],
)
def test_an_impossible_room_is_refused(chamber, station, room, message):
    with pytest.raises(InputError, match=message):
        chamber(station=station, room=room)


def mounting(offset, turn=0.0, antenna=REFERENCE, **more):
    return Hookup(antenna, turn=turn, cables=ON_CABLE_1, offset=offset, **more)


def test_a_mounting_stands_at_its_offset_whatever_its_turn(chamber):
    sweep = chamber(frequencies=FREQUENCIES, station={"plane_wave": True}, mounting=EXACT)
    centred, moved = (sweep(mounting(at, 90), azimuth=30, probe=90)[:, 0] for at in ((0, 0), (0.16, 0.05)))
    np.testing.assert_allclose(moved / centred, np.exp(1j * K * 0.16 * np.sin(np.radians(30))), atol=1e-9)


def test_the_operators_errors_have_their_stated_size_and_follow_from_the_seed(chamber):
    def shifts(seed):
        errors = EXACT | {"position": "1.5 mm"}
        sweep = chamber(frequencies=[1e9], station={"plane_wave": True}, mounting=errors, seed=seed)
        usual = sweep(mounting(None))[0, 0]
        return np.angle([sweep(mounting((0, 0.01 * n)))[0, 0] / usual for n in range(40)]) / K[1]

    first = shifts(0)
    assert np.std(first) == pytest.approx(1.5e-3, rel=0.3)
    assert np.array_equal(first, shifts(0))
    assert not np.allclose(first, shifts(1), atol=1e-4)


def test_a_mounting_is_untouched_while_the_probe_is_exchanged(chamber):
    sweep = chamber(frequencies=FREQUENCIES, station=NEAR)
    before, _, after = (sweep(mounting((0.1, 0.1), **more)) for more in ({}, {"source": THIRD}, {}))
    np.testing.assert_array_equal(before, after)


def test_the_third_antenna_is_the_same_on_the_positioner_and_in_the_probes_place(chamber):
    """Facing itself, an antenna whose field is x + ρy reads 1 − ρ², and 2ρ once one of the two has rolled by 90°."""
    faults = {"probe_cross_polar": -15, "third_cross_polar": -20}
    sweep = chamber(frequencies=[1e9], station={"plane_wave": False}, mounting=EXACT, **faults)
    itself = mounting((0, 0), antenna=THIRD, source=THIRD)
    ratio = sweep(itself, roll=90)[0, 0] / sweep(itself, roll=0)[0, 0]
    assert abs(ratio) == pytest.approx(0.2, rel=0.011)


def room_alone(station, antenna, frequencies, poses, **simulation):
    """Return ``[frequency, port, pose]``: what a simulated room adds to the waves of an antenna under test."""

    def waves(**more):
        changed = station.model_copy(update={"simulation": Simulation(**simulation, **more)})
        circuit = Circuit(changed, Parts(changed, (), lambda: antenna, {}), antenna, Hookup(AUT), frequencies)
        return circuit.coupling(poses, (1, 0))

    return waves(room={"size": [3, 3, 6], "walls": {"back": {"reflection": 0}}}) - waves()


@pytest.mark.parametrize("geometry", ["azimuth-over-elevation", "elevation-over-azimuth", "turntable"])
def test_the_back_wall_is_a_probe_behind_the_antenna_on_any_positioner(geometry):
    """The image stands 6 m behind. It is the probe of a 6 m range that has turned half round the vertical."""
    station = load_station("default").station.model_copy(update={"geometry": geometry})
    antenna, frequencies = load_antenna("lopsided"), np.linspace(0.9e9, 1.1e9, 21)
    poses = [{"azimuth": azimuth, "elevation": 25} for azimuth in (0, 70, -130)]
    lower = "elevation" if geometry == "azimuth-over-elevation" else "azimuth"
    placed = {"antenna_offset": (0.05, 0.02, -0.04), "axes_miss": 0.003 * (geometry != "turntable")}
    far = station.model_copy(update={"distance": 6.0, "simulation": Simulation(**placed)})
    direct = Circuit(far, Parts(far, (), lambda: antenna, {}), antenna, Hookup(AUT), frequencies).coupling
    # Half a turn about Y reverses the probe's field, as the metal does. Half a turn about X does not.
    sign = -1 if lower == "elevation" else 1
    true = sign * direct([pose | {lower: pose[lower] + 180} for pose in poses], (1, 0)) / 2
    true *= np.exp(-2j * np.pi * frequencies * 3 / 299792458)[:, None, None]
    assert error_db(room_alone(station, antenna, frequencies, poses, **placed), true) < -50


def test_an_infinite_ground_shields_its_antenna_from_the_wall_behind_it():
    station, antenna = load_station("default").station, load_antenna("dual-mode-infinite-ground")
    behind, ahead = abs(room_alone(station, antenna, FREQUENCIES, [{"azimuth": 20}, {"azimuth": 160}])).max(
        axis=(0, 1)
    )
    # The pattern ends abruptly at the horizon, so its series rings there. The image alone would make both equal.
    assert behind < 0.2 * ahead
