"""The bytes that each driver sends, and the traps of each dialect."""

import pytest

from labctl.bench.motion.controllers import open_controller, open_mount
from labctl.bench.positioner import positioner_driver
from labctl.bench.station import Axis, Instrument
from labctl.errors import InstrumentError, MotionError
from labctl.testing.positioners import PositionerRig


@pytest.mark.parametrize(
    ("driver", "expected"),
    [
        ("ets-emcenter", b"1ASK -12.5\r"),
        ("ets-2090", b"SK -12.5\n*ESR?\n"),
        ("ets-ethernet", b"AXIS1:SK -12.5\nAXIS1:ERR?\n"),
        ("innco", b"LD 1 DV\nLD -12.5 DG NP\nGO\n"),
        ("maturo", b"LD 1 DV\nLD -12.5 DG NP\nBU\nGO\n"),
        ("grbl", b"$J=G90 G21 X-12.500 F720.00\n"),
        ("velmex-vxm", b"C,S1M1200,A1M1,IA1M-1250,R"),
        ("rotctld", b"P 212.50 0.00\n"),
    ],
)
def test_a_move_is_sent_in_the_makers_words(driver, expected):
    rig = PositionerRig(driver)
    with rig.open() as mount:
        mount.move_to({"azimuth": -12.5})
    assert expected in b"".join(rig.sent)


@pytest.mark.parametrize(
    ("driver", "variant", "cause"),
    [
        ("ets-emcenter", "continuous", "continuous mode"),
        ("ets-2090", "continuous", "continuous mode"),
        ("ets-ethernet", "continuous", "continuous mode"),
        ("ets-2090", "old_firmware", "only four speeds"),
        ("ets-ethernet", "not_homed", "--home"),
        ("grbl", "not_homed", "--home"),
        ("grbl", "resets_on_open", "zero_on_open"),
    ],
)
def test_an_axis_that_cannot_be_trusted_is_refused_on_opening(driver, variant, cause):
    with pytest.raises(MotionError, match=cause), PositionerRig(driver, variants={variant: True}).open():
        pass


@pytest.mark.parametrize(("driver", "others"), [("ets-ethernet", {"continuous": True}), ("grbl", {})])
def test_homing_recovers_the_true_angles(driver, others):
    rig = PositionerRig(driver, variants={"not_homed": True, **others})
    rig.motors["azimuth"].place(70)
    rig.motors["azimuth"].relabel(0)
    with rig.host:
        with open_controller(rig.station, "positioner", rig.host) as controller:
            controller.home()
        with open_mount(rig.station, rig.host, rig) as mount:
            mount.move_to({"azimuth": -30})
    rig.assert_at({"azimuth": -30})


def test_a_board_that_restarts_on_opening_is_accepted_when_the_station_says_so():
    rig = PositionerRig("grbl", variants={"resets_on_open": True}, controller_options={"zero_on_open": True})
    with rig.open() as mount:
        rig.assert_at(mount.move_to({"roll": 20}))
        rig.faults.rates = {"dropped": 0.2}
        with pytest.raises(MotionError, match="reset"):
            mount.move_to({"roll": 180})


def test_grbl_turns_two_axes_at_once_and_neither_too_fast():
    rig = PositionerRig("grbl", speed=4)
    with rig.open() as mount:
        mount.move_to({"azimuth": 30, "roll": 40})
    # The azimuth needs 7.5 s, and the line is 50 long.
    assert b"$J=G90 G21 X30.000 Y40.000 F400.00\n" in rig.sent


def test_a_2090_with_old_firmware_works_with_its_four_speeds():
    rig = PositionerRig("ets-2090", variants={"old_firmware": True}, axis_options={"speeds": "12 6"})
    with rig.open() as mount, mount.scan("azimuth", 20, 7) as scan:
        assert scan.speed == 6
    assert b"S2\n" in rig.sent
    assert b"DIR?\n" not in rig.sent


def test_a_maturo_that_reads_only_whole_degrees_never_passes_off_a_fraction():
    rig = PositionerRig("maturo", variants={"fine_register": False})
    with rig.open() as mount, pytest.raises(MotionError, match="tolerance"):
        mount.move_to({"azimuth": 2.5})


@pytest.mark.parametrize("driver", ["innco", "maturo"])
def test_a_table_whose_reading_wraps_round_is_stopped(driver):
    rig = PositionerRig(driver, variants={"wraps": True})
    with rig.open() as mount, pytest.raises(MotionError, match="wrap round"):
        mount.move_to({"azimuth": -170})
    assert rig.truth()["azimuth"] > -40


def test_no_scan_is_made_with_a_maturo_that_holds_its_reading_in_motion():
    rig = PositionerRig("maturo", variants={"holds_reading_in_motion": True})
    with (
        rig.open() as mount,
        pytest.raises(MotionError, match="stalled"),
        mount.scan("azimuth", 90, 6) as scan,
    ):
        while not scan.arrived:
            scan.read()


def test_the_vxm_is_never_sent_the_negative_zero_that_redefines_zero():
    rig = PositionerRig("velmex-vxm", sign=-1, axis_options={"degrees_per_step": 0.025})
    with rig.open() as mount:
        mount.move_to({"azimuth": 10})
        mount.move_to({"azimuth": 0.004})
    assert [data for data in rig.sent if b"IA" in data] == [
        b"C,S1M480,A1M1,IA1M-400,R",
        b"C,S1M480,A1M1,IA1M0,R",
    ]


def test_a_gs232_is_never_sent_a_negative_azimuth_which_it_would_wrap():
    rig = PositionerRig("rotctld", variants={"gs232": True}, offset=0)
    with rig.open() as mount, pytest.raises(MotionError, match="own limits"):
        mount.move_to({"azimuth": -10})
    assert rig.motors["azimuth"].extremes == (0, 0)


@pytest.mark.parametrize("driver", ["ets-emcenter", "ets-2090", "ets-ethernet", "innco", "maturo"])
def test_a_target_beyond_the_controllers_own_limit_is_named(driver):
    rig = PositionerRig(driver)
    next(iter(rig.twins["positioner"].drives.values())).upper = 90
    with rig.open() as mount, pytest.raises(MotionError, match="own limit"):
        mount.move_to({"azimuth": 100})
    assert rig.motors["azimuth"].extremes == (0, 0)


@pytest.mark.parametrize("driver", ["ets-2090", "innco", "maturo", "rotctld"])
def test_another_kind_of_instrument_is_not_driven(driver):
    rig = PositionerRig("ets-ethernet")
    box = rig.station.controllers["positioner"].model_copy(update={"driver": driver})
    station = rig.station.model_copy(update={"controllers": {"positioner": box}})
    with rig.host, pytest.raises(InstrumentError, match=driver), open_mount(station, rig.host, rig):
        pass


@pytest.mark.parametrize(
    ("driver", "settings", "cure"),
    [
        ("ets-emcenter", {"channel": "8A"}, "like 1A"),
        ("ets-emcenter", {"channel": "1a", "options": {"maxspeed": 3}}, "Did you mean 'max_speed'"),
        ("ets-emcenter", {"channel": "1a", "options": {"max_speed": "3 Hz"}}, "not a unit of speed"),
        ("ets-ethernet", {"options": {"min_speed": 20}}, "below max_speed"),
        ("ets-2090", {"options": {"speeds": "fast"}}, "one to eight presets"),
        ("maturo", {"options": {"speeds": "20 30"}}, "as slowly as 12"),
        ("velmex-vxm", {}, "needs the option degrees_per_step"),
        ("velmex-vxm", {"options": {"degrees_per_step": 0}}, "above zero"),
        ("grbl", {"channel": "X", "options": {"feed": 1}}, "Remove it"),
    ],
)
def test_bad_settings_are_refused_with_the_cure(driver, settings, cure):
    with pytest.raises(ValueError, match=cure):
        positioner_driver(driver).check_settings(
            Instrument(driver=driver, address="COM1"), {"roll": Axis(limits=(0, 90), **settings)}
        )
