import numpy as np
import pytest
from labctl.drivers._linear_sweeps import linear_sweeps

from labctl.bench.analyser import open_analyser
from labctl.bench.station import Vna
from labctl.errors import InstrumentError
from labctl.plugins import load_plugin
from labctl.testing.analysers import AnalyserRig, AnalyserSuite, sweep_with_faults

DRIVERS = ["nanovna", "nanovna-v2", "librevna"]
UNEVEN = (0.9e9, 1e9, 1.3e9)
# What is refused, and a part of the message.
TROUBLES = {
    ("nanovna", "model", "tinySA"): "is a tinySA",
    ("nanovna", "smoothing", True): "switch off the display's smoothing",
    ("nanovna-v2", "boot_loader", True): "in its boot loader",
    ("librevna", "calibration", "full"): "SOLT_12 active.*Disable it",
    ("librevna", "version", "1.5.1"): "Update it to 1.6",
    ("librevna", "connected", False): "has no instrument",
    ("librevna", "defect", "unlevelled"): "an unlevelled source",
}
VARIANTS = [
    (driver, name, way)
    for driver in DRIVERS
    for name, ways in load_plugin("twins", driver).variants.items()
    for way in ways[1:]
    if (driver, name, way) not in TROUBLES and name != "receivers"
]
every_driver = pytest.mark.parametrize("driver", DRIVERS)


class TestNanoVna(AnalyserSuite):
    driver = "nanovna"


class TestNanoVnaV2(AnalyserSuite):
    driver = "nanovna-v2"
    variants = {"late_record": True}  # noqa: RUF012


class TestLibreVna(AnalyserSuite):
    driver = "librevna"


def test_the_original_firmwares_text_is_right_under_faults():
    assert None in [sweep_with_faults("nanovna", seed, {"model": "original"}) for seed in (1, 2)]


@pytest.mark.parametrize(("driver", "name", "way"), VARIANTS)
def test_every_variant_is_measured_and_put_back(driver, name, way):
    rig = AnalyserRig(driver, variants={name: way}, band=(1e6, 2.7e9))
    before = rig.twin.front_panel()
    with rig.open() as analyser:
        assert analyser.mismatches() == []
        rig.assert_measures(analyser, rig.pattern(*UNEVEN, averages=2, if_bandwidth=110))
        rig.assert_measures(analyser, rig.matrix(*np.linspace(1e9, 2e9, 7).tolist()))
    assert rig.twin.front_panel() == before


@pytest.mark.parametrize(("driver", "name", "way"), TROUBLES)
def test_what_would_spoil_the_data_is_refused_by_name_and_left_as_it_was(driver, name, way):
    rig = AnalyserRig(driver, variants={name: way})
    before = rig.twin.front_panel()
    with pytest.raises(InstrumentError, match=TROUBLES[driver, name, way]), rig.open() as analyser:
        rig.assert_measures(analyser, rig.pattern())
    assert rig.twin.front_panel() == before


@pytest.mark.parametrize(("unit", "driver"), [("nanovna", "nanovna-v2"), ("nanovna-v2", "nanovna")])
def test_the_other_familys_driver_names_the_right_one_and_changes_nothing(unit, driver):
    rig = AnalyserRig(unit)
    before = rig.twin.front_panel()
    vna = rig.vna.model_copy(update={"driver": driver})
    with rig.host, pytest.raises(InstrumentError, match=f"'driver: {unit}'"), open_analyser(vna, rig.host):
        pass
    assert rig.twin.front_panel() == before


@pytest.mark.parametrize(
    ("driver", "variants", "points"),
    [("nanovna", {"model": "H"}, 250), ("nanovna-v2", {"model": "V2"}, 1100), ("librevna", {}, 4600)],
)
def test_more_points_than_the_unit_takes_are_joined_from_several_sweeps(driver, variants, points):
    rig = AnalyserRig(driver, variants=variants)
    with rig.open() as analyser:
        rig.assert_measures(analyser, rig.pattern(*(1e9 + 2e5 * np.arange(points)).tolist()))


@pytest.mark.parametrize("whole_step", [False, True])
def test_linear_sweeps_hold_any_list_within_two_hertz_and_the_band(whole_step):
    random = np.random.default_rng(0)
    lists = [np.linspace(700e6, 1400e6, n) for n in (1, 2, 97, 141, 1000)] + [np.geomspace(1e6, 2e9, 30)]
    lists += [
        np.unique([*np.arange(1e6, 3e8, 1e7), *random.uniform(1e6, 3e8, 5)]),
        np.array([1e6, 1e6 + 0.3]),
    ]
    for wanted in lists:
        sweeps = list(linear_sweeps(wanted.tolist(), 101, 1e6, whole_step=whole_step))
        assert np.concatenate([s.frequencies[1:] for s in sweeps]) == pytest.approx(wanted, abs=2, rel=0)
        assert all(2 <= s.points <= 101 and 1e6 <= s.start < s.stop for s in sweeps)
        assert not whole_step or all((s.stop - s.start) % (s.points - 1) == 0 for s in sweeps)


@every_driver
def test_a_sweep_that_was_interrupted_cannot_answer_for_the_next(driver):
    rig = AnalyserRig(driver)
    before = rig.twin.front_panel()

    def press_ctrl_c():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), rig.open() as analyser:
        analyser.configure(rig.matrix(*np.linspace(1e9, 2e9, 101).tolist(), if_bandwidth=10))
        rig.host.scheduler.at(rig.clock.now() + 2, press_ctrl_c)
        analyser.measure()
    assert rig.twin.front_panel() == before


def test_a_setting_changed_in_librevnas_window_is_set_again_before_any_data_are_kept():
    rig = AnalyserRig("librevna")
    with rig.open() as analyser:
        rig.assert_measures(analyser, rig.pattern())
        rig.twin.panel.spacing = "LOG"
        rig.assert_measures(analyser, rig.pattern())


@pytest.mark.parametrize(("driver", "floor_db"), [("nanovna", -60), ("nanovna-v2", -75), ("librevna", -100)])
def test_a_tenth_of_the_bandwidth_gives_ten_decibels_less_noise(driver, floor_db):
    rig = AnalyserRig(driver, variants={"receivers": "realistic"})
    rig.device.gain = 0.0
    with rig.open() as analyser:
        for bandwidth, expected in ((1000, floor_db), (100, floor_db - 10)):
            analyser.configure(rig.pattern(*np.linspace(1e9, 1.2e9, 201).tolist(), if_bandwidth=bandwidth))
            change = analyser.measure().values - analyser.measure().values
            assert 10 * np.log10(np.mean(np.abs(change) ** 2) / 2) == pytest.approx(expected, abs=1)


@pytest.mark.parametrize(
    ("driver", "settings", "cure"),
    [
        ("nanovna", {"ports": 4}, "Set 'ports: 2'"),
        ("nanovna", {"band": (1e6, 3e9)}, "50 kHz to 2.7 GHz at most"),
        ("nanovna-v2", {"power": -5}, "Use -6 dBm"),
        ("librevna", {"power": 3}, "Use 0 dBm"),
        ("librevna", {"calibration": "mine.cal"}, "Remove 'calibration'"),
    ],
)
def test_a_station_that_asks_too_much_is_told_the_cure(driver, settings, cure):
    with pytest.raises(ValueError, match=cure):
        vna = Vna(driver=driver, **({"ports": 2, "band": (1e6, 1e9)} | settings))
        load_plugin("drivers", driver).check_settings(vna)
