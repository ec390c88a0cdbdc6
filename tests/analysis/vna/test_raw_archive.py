"""Calibrating raw sweeps on import, on measured files with known answers and on sweeps that scikit-rf makes."""

import numpy as np
import pytest
import skrf
import yaml

import labctl
from labctl.dataset import checks, record
from labctl.physics.network.sweeps import resample_s

REFLECTS = {"open": "open", "short": "short", "load": "match"}


def write(path, content):
    path.write_text(yaml.safe_dump(content), encoding="utf-8")
    return path


@pytest.fixture
def coax(shared):
    return shared / "known-answers" / "coax"


def coax_standards(folder, coax, method, kit=None, **changes):
    defined = {role: {"file": str(coax / f"def_{name}.s1p")} for role, name in REFLECTS.items()}
    write(folder / "kit.yaml", defined | {"thru": {"file": str(coax / "def_thru.s2p")}} | (kit or {}))
    sweeps = {
        role: {port: str(coax / f"raw_{name}_p{port}.s2p") for port in (1, 2)}
        for role, name in REFLECTS.items()
    }
    sweeps |= {"thru": str(coax / "raw_thru.s2p"), "switch_terms": str(coax / "raw_thru_switch.s2p")}
    content = {"method": method, "kit": "kit.yaml"} | sweeps | changes
    return write(folder / "standards.yaml", {key: value for key, value in content.items() if value})


def reference(coax, device):
    """Return the frequencies, reflections and expanded uncertainty of a verification standard."""
    rows = np.loadtxt(coax / f"ref_{device}.csv", delimiter=",", skiprows=1)
    return rows[:, 0], rows[:, 1] + 1j * rows[:, 2], 2 * np.sqrt(rows[:, 3] + rows[:, 6])


@pytest.mark.parametrize("method", ["solt", "unknown-thru"])
@pytest.mark.parametrize(
    ("device", "port"), [("mismatch", 1), ("offsetshort", 1), ("mismatch", 2), ("offsetshort", 2)]
)
def test_measured_verification_standards_lie_within_their_uncertainty(tmp_path, coax, method, device, port):
    standards = coax_standards(tmp_path, coax, method)
    data = labctl.import_files(coax / f"raw_{device}_p{port}.s2p", calibration=standards)
    frequency, expected, uncertainty = reference(coax, device)
    _, here, there = np.intersect1d(data["sweep_frequency"].values.round(), frequency, return_indices=True)
    assert len(here) == 81
    assert (
        np.abs(data["s_se"].values[here, port - 1, port - 1] - expected[there]) < uncertainty[there]
    ).all()


def test_the_measured_unknown_thru_is_found_from_its_delay_alone(tmp_path, coax):
    true = skrf.Network(str(coax / "def_thru.s2p"))
    delay = -np.polyfit(2 * np.pi * true.f, np.unwrap(np.angle(true.s[:, 1, 0])), 1)[0]
    standards = coax_standards(tmp_path, coax, "unknown-thru", {"thru": {"delay": f"{delay * 1e12:.0f} ps"}})
    data = labctl.import_files(coax / "raw_thru.s2p", calibration=standards)
    error = np.abs(data["s_se"].values - resample_s(true.f, true.s, data["sweep_frequency"].values))
    assert error[data["sweep_frequency"].values <= 40e9].max() < 0.02


def test_a_measured_verification_gives_the_stated_error_and_shows_an_exchange_on_both_ports(tmp_path, coax):
    frequency, expected, _ = reference(coax, "mismatch")
    np.savetxt(
        tmp_path / "mismatch.s1p", np.c_[frequency, expected.real, expected.imag], header="Hz S RI R 50"
    )
    kit = {"verification": {"mismatch": {"file": "mismatch.s1p"}}}
    sweeps = {
        name: {p: str(coax / f"raw_{name}_p{p}.s2p") for p in (1, 2)}
        for name in ("mismatch", "open", "short")
    }
    options = {"verification": {"mismatch": sweeps["mismatch"]}}
    data = labctl.import_files(
        coax / "raw_thru.s2p", calibration=coax_standards(tmp_path, coax, "solt", kit, **options)
    )
    assert 5e-4 < float(data["error_s"].max()) < 0.0034
    assert {check.name: check.verdict for check in checks(labctl.process(data))}[
        "calibration verification"
    ] == "pass"
    exchanged = coax_standards(
        tmp_path, coax, "solt", kit, open=sweeps["short"], short=sweeps["open"], **options
    )
    with pytest.raises(labctl.InputError, match="The open and the short on port 1 are exchanged: 'mismatch'"):
        labctl.import_files(coax / "raw_thru.s2p", calibration=exchanged)


@pytest.mark.parametrize("method", ["solt", "unknown-thru"])
def test_a_measured_open_and_short_that_are_exchanged_on_one_port_are_named(tmp_path, coax, method):
    one, other = (
        {1: str(coax / f"raw_{a}_p1.s2p"), 2: str(coax / f"raw_{b}_p2.s2p")}
        for a, b in [("open", "short"), ("short", "open")]
    )
    with pytest.raises(
        labctl.InputError, match="The open and the short are exchanged on port 1 or on port 2"
    ):
        labctl.import_files(
            coax / "raw_thru.s2p", calibration=coax_standards(tmp_path, coax, method, open=one, short=other)
        )


@pytest.mark.parametrize(
    ("kit", "changes", "message"),
    [
        (None, {"switch_terms": None}, r"line \d+: an unknown-thru calibration needs the switch terms"),
        ({"thru": {"delay": 0}}, {}, "the sign of every transmission is in doubt"),
    ],
)
def test_an_unknown_thru_without_switch_terms_or_an_estimate_is_an_error(
    tmp_path, coax, kit, changes, message
):
    standards = coax_standards(tmp_path, coax, "unknown-thru", kit, **changes)
    with pytest.raises(labctl.InputError, match=message):
        labctl.import_files(coax / "raw_thru.s2p", calibration=standards)


def test_exchanged_switch_terms_are_named(tmp_path, coax):
    skrf.Network(str(coax / "raw_thru_switch.s2p")).flipped().write_touchstone(tmp_path / "switch")
    standards = coax_standards(tmp_path, coax, "unknown-thru", switch_terms="switch.s2p")
    with pytest.raises(labctl.InputError, match="the switch terms are wrong or exchanged"):
        labctl.import_files(coax / "raw_thru.s2p", calibration=standards)


def test_measured_one_path_sweeps_give_what_scikit_rf_gives(tmp_path, shared):
    folder = shared / "known-answers" / "nanovna_v2"
    files = {
        role: str(folder / f"cal_{name}_raw.s2p") for role, name in (REFLECTS | {"thru": "thru"}).items()
    }
    standards = write(tmp_path / "standards.yaml", {"method": "one-path", "kit": "ideal"} | files)
    measured = [skrf.Network(file) for file in files.values()]
    line = skrf.media.DefinedGammaZ0(measured[0].frequency)
    ideals = [line.open(nports=2), line.short(nports=2), line.match(nports=2), line.thru()]
    direct = skrf.calibration.TwoPortOnePath(measured, ideals, n_thrus=1)
    for port in (2, 3):
        turned, forward = folder / f"dut_raw_1{port}.s2p", folder / f"dut_raw_{port}1.s2p"
        data = labctl.import_files([turned, forward], calibration=standards, pairs=f"{port}-1,1-{port}")
        expected = direct.apply_cal((skrf.Network(str(forward)), skrf.Network(str(turned))))
        assert data["s_se"].values == pytest.approx(expected.s, abs=1e-9)
    with pytest.raises(
        labctl.InputError, match=r"--pairs 1-2,2-1, in this order: dut_raw_13\.s2p, dut_raw_31"
    ):
        labctl.import_files([turned, forward], calibration=standards)
    alone = labctl.import_files(forward, calibration=standards)
    assert np.isnan(alone["s_se"].values[:, :, 1]).all() and "no S12 or S22" in str(record(alone, "notes"))


@pytest.fixture
def made(tmp_path):
    """Save sweeps as seen through two random error boxes, and return the function that saves a device's."""
    random, frequency = np.random.default_rng(3), skrf.Frequency(1, 2, 5, "GHz")

    def network(s):
        return skrf.Network(frequency=frequency, s=np.broadcast_to(np.array(s, complex), (5, 2, 2)).copy())

    boxes = [network([[0, 1], [1, 0]] + 0.1 * random.normal(size=(5, 2, 4)).view(complex)) for _ in range(2)]

    def save(name, s):
        (boxes[0] ** network(s) ** boxes[1]).write_touchstone(tmp_path / name)

    for name, s in {
        "open": np.eye(2),
        "short": -np.eye(2),
        "load": np.zeros((2, 2)),
        "thru": 1 - np.eye(2),
    }.items():
        save(name, s)
    files = {name: f"{name}.s2p" for name in ("open", "short", "load", "thru")}
    write(tmp_path / "standards.yaml", {"method": "solt", "kit": "ideal"} | files)
    return save


def test_an_archive_with_one_raw_sweep_for_each_angle_is_corrected(tmp_path, made):
    (tmp_path / "cut").mkdir()
    for theta, level in {0: 0.1, 30: 0.05j, 60: -0.01}.items():
        made(f"cut/az{theta}", [[0.3, level], [level, -0.4j]])
    options = {"template": "az{theta}.s2p", "at": {"phi": 0}, "calibration": tmp_path / "standards.yaml"}
    field = labctl.import_files(tmp_path / "cut", **options)["field_se"]
    assert field.sel(phi=0, theta=[0, 30, 60]).values[2, 0, :, 0] == pytest.approx(
        [0.1, 0.05j, -0.01], abs=1e-7
    )


def test_a_saved_thru_with_a_bad_contact_is_named_and_other_frequencies_are_refused(tmp_path, made):
    (tmp_path / "other.s1p").write_text("# GHz S RI R 50\n1.1 0.5 0\n")
    with pytest.raises(labctl.InputError, match=r"other\.s1p has frequencies.*were not swept"):
        labctl.import_files(tmp_path / "other.s1p", calibration=tmp_path / "standards.yaml")
    # A gap of 3 pF in the inner conductor, at 1.5 GHz.
    gap = -35j
    made("thru", np.array([[gap, 100], [100, gap]]) / (gap + 100))
    with pytest.raises(labctl.InputError, match="The thru between ports 1 and 2 looks loose"):
        labctl.import_files(tmp_path / "load.s2p", calibration=tmp_path / "standards.yaml")
