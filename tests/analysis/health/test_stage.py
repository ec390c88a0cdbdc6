from itertools import combinations

import numpy as np
import pytest

import labctl
from labctl.dataset import checks
from tests.analysis.antennas import reference, short_dipoles
from tests.dry_runs import S_PARAMETERS, dry_run, sphere, verdicts, write_station

NAMES = ["passivity", "reciprocity", "port order", "radiated power", "points measured twice", "symmetry"]
GROUND = {"infinite_ground": True}
MIRRORS = [{"phi": 0, "swaps": [[2, 4]]}, {"phi": 45, "swaps": [[1, 2], [3, 4]]}]


def check(data, name, **recipe):
    (found,) = (one for one in checks(labctl.process(data, recipe)) if one.name == name)
    assert found.advice or found.verdict in ("pass", "not checked")
    return f"{found.verdict}: {found.finding}"


def with_field(data, change):
    return data.assign(field_se=data.field_se.copy(data=change(data.field_se.values)))


def scaled(data, factors):
    return with_field(data, lambda field: field * np.reshape(factors, (-1, 1, 1, 1)))


def swapped(data, first, second):
    order = np.arange(data.sizes["port"])
    order[[first - 1, second - 1]] = second - 1, first - 1
    return with_field(data, lambda field: field[:, order])


def troubles(result):
    return {name for name, verdict in verdicts(result).items() if verdict in ("warn", "fail")}


@pytest.mark.parametrize(
    ("name", "recipe"),
    [
        ("dual", GROUND | {"symmetry": {"rotation": True, "mirrors": [{"phi": 0}]}}),
        ("quad", GROUND | {"symmetry": {"rotation": True, "mirrors": MIRRORS}}),
        ("skewed", {}),
    ],
)
def test_the_reference_antennas_raise_no_alarm(name, recipe):
    result = labctl.process(reference(name), recipe)
    assert not troubles(result)
    assert verdicts(result)["radiated power"] == verdicts(result)["points measured twice"] == "pass"
    assert verdicts(result)["symmetry"] == ("pass" if recipe else "not checked")


def test_a_solvers_lossy_antenna_with_unlike_ports_raises_no_alarm(shared):
    data = labctl.import_files(sorted((shared / "files" / "cst_11port").iterdir()))
    assert not troubles(labctl.process(data)) & set(NAMES)


@pytest.mark.parametrize("dropped", ["frequency", "sweep_frequency"])
def test_every_result_has_each_check_once_however_often_it_is_processed(dropped):
    result = labctl.process(labctl.process(reference("skewed").drop_dims(dropped)))
    assert [one.name for one in checks(result)] == NAMES
    assert verdicts(result)["radiated power"] == "not checked"


def test_the_limits_of_passivity_and_reciprocity_follow_the_stated_error():
    data = short_dipoles([[1, 0, 0], [0, 1, 0]], step=30).drop_dims("frequency")
    data.s_se.values[0] = [[1.02, 0.06], [0, 0.1]]
    assert check(data, "passivity").startswith("fail")
    assert check(data, "reciprocity").startswith("fail: S is not reciprocal at 1 GHz")
    rough = data.assign(error_s=(("source", "sweep_frequency"), [[0.01]]))
    assert check(rough, "passivity").startswith("pass")
    assert check(rough, "reciprocity").startswith("pass")


def test_one_active_port_shows_even_if_the_rest_of_s_is_missing():
    data = reference("dual").drop_dims("frequency")
    data.s_se.values[:] = [[0.1, np.nan], [np.nan, 1.1]]
    assert "port 2 returns up to 1.210 times" in check(data, "passivity")


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ([1, 1, 10 ** (-1 / 20), 1], "warn: Of the power accepted, port 3 radiates 8"),
        ([1, 0, 1, 1], "warn: Of the power accepted, port 2 radiates 0 %;"),
        (
            [1, 1, 1, 10 ** (1 / 20)],
            "fail: More is radiated than accepted at 900 MHz, 1 GHz, 1.1 GHz, by port 4.",
        ),
        ([0.4] * 4, "warn: The antenna radiates 1"),
    ],
)
def test_a_port_that_radiates_too_little_or_too_much_is_named(factors, words):
    assert check(scaled(reference("skewed"), factors), "radiated power").startswith(words)


def test_a_lossy_cable_is_not_taken_for_a_swap():
    assert "swapped" not in check(scaled(reference("skewed"), [1, 0.5, 1, 1]), "port order")


def test_a_port_that_was_open_all_along_is_named():
    data = short_dipoles([[1, 0, 0], [0, 1, 0]], step=15, s=[[0.1, 0], [0, 0.995]])
    assert check(data, "radiated power").startswith("warn: Port 2 accepts under 3 %")


def test_an_excess_that_the_reference_gain_explains_passes():
    data = scaled(reference("skewed"), [10 ** (0.6 / 20)] * 4)
    assert check(data, "radiated power").startswith("fail")
    stated = data.assign(error_scale=(("source", "frequency"), [[0.3 * np.log(10) / 20] * 3]))
    assert check(stated, "radiated power").startswith("pass")


def test_half_a_sphere_can_fail_but_cannot_pass():
    assert check(reference("quad"), "radiated power").startswith("not checked")
    assert check(scaled(reference("quad"), [1.2] * 4), "radiated power").startswith("fail")


@pytest.mark.parametrize(("first", "second"), list(combinations(range(1, 5), 2)))
def test_swapped_patterns_are_named(first, second):
    found = check(swapped(reference("skewed"), first, second), "port order")
    assert found.startswith(f"fail: The cables of ports {first} and {second} look swapped")
    symmetric = swapped(reference("quad"), first, second)
    found = check(symmetric, "symmetry", symmetry={"rotation": True, "mirrors": MIRRORS})
    assert found.startswith("fail")
    # Exchanging one opposite pair or the other differs only by half a turn of the whole antenna.
    named = "1 and 3, or ports 2 and 4" if second - first == 2 else f"{first} and {second}"
    assert f"The patterns fit with ports {named} exchanged" in found


def test_on_a_symmetric_antenna_the_overlap_says_what_it_cannot_tell():
    assert "ports 1 and 2, or ports 3 and 4 look" in check(
        swapped(reference("quad"), 3, 4), "port order", **GROUND
    )
    assert "ports 1 and 3, or ports 2 and 4 would not show" in check(
        reference("quad"), "port order", **GROUND
    )


def test_patterns_on_other_reference_planes_than_s_do_not_fit_it():
    assert check(scaled(reference("skewed"), [1, 1j, 1, 1]), "port order").startswith(
        "warn: The patterns do not fit"
    )


@pytest.mark.slow
def test_cables_swapped_in_a_harsh_chamber_are_named(tmp_path):
    station = write_station(tmp_path, "harsh", simulation={"mistakes": {"swapped_ports": [2, 4]}})
    found = {one.name: one for one in checks(dry_run(tmp_path, [S_PARAMETERS, sphere(30)], station))}
    assert found["port order"].verdict == "fail"
    assert "cables of ports 2 and 4 look swapped" in found["port order"].finding


def test_a_component_with_the_wrong_sign_shows_at_the_poles():
    data = with_field(reference("skewed"), lambda field: field * [1, -1])
    assert check(data, "points measured twice").startswith("fail")
    assert check(data.isel(theta=slice(1, -1)), "points measured twice").startswith("not checked")


def test_magnitudes_alone_agree_at_the_poles_by_their_power():
    data = with_field(reference("skewed"), np.abs)
    data.field_se.attrs["phase"] = "absent"
    assert check(data, "points measured twice").startswith("pass")
    data.field_se.values[:, 2, :, :3] *= 1.3
    assert "port 3 is the worst" in check(data, "points measured twice")


def test_a_cable_that_is_too_long_breaks_the_declared_symmetry():
    data = scaled(reference("quad"), [1, 1, 1, np.exp(0.1j)])
    assert check(data, "symmetry", symmetry={"rotation": True}).startswith(
        "warn: The largest asymmetry is -20 dB"
    )
    assert check(data, "symmetry", symmetry={"rotation": True, "tolerance": "-15 dB"}).startswith("pass")
    assert "the other way round" in check(reference("quad"), "symmetry", symmetry={"rotation": "clockwise"})


def test_symmetry_is_checked_in_s_alone_and_not_claimed_for_directions_without_images():
    assert " in S(" in check(
        reference("skewed").drop_dims("frequency"), "symmetry", symmetry={"rotation": True}
    )
    cut = reference("quad").sel(phi=[0, 180])
    assert check(cut, "symmetry", symmetry={"rotation": True}).startswith("not checked")


def test_a_dipole_is_even_in_one_mirror_odd_in_the_other_and_has_no_third():
    dipole = short_dipoles([[1, 0, 0]], step=15)
    assert check(dipole, "symmetry", symmetry={"mirrors": [{"phi": 0}, {"phi": 90}]}).startswith("pass")
    assert check(dipole, "symmetry", symmetry={"mirrors": [{"phi": 45}]}).startswith("fail")


def test_checks_that_cannot_apply_to_one_port_are_not_listed():
    result = labctl.process(short_dipoles([[0, 0, 1]], step=15))
    assert list(verdicts(result)) == ["passivity", "radiated power", "points measured twice"]
