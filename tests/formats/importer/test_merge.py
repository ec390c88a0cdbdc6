import hashlib
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import labctl
from labctl import InputError
from labctl.dataset import record
from tests.formats import samples
from tests.formats.samples import VOLTS, S, dipole_on


def numbered(n):
    return samples.ffd(volts=VOLTS * n / 10)


def strengths(data):
    return (10 * abs(data.field_se[0, :, 0, 0, 0]) / 0.8).values


def test_files_go_to_ports_in_natural_order(imported):
    data = imported({"P10.ffd": numbered(10), "p2.ffd": numbered(2), "p1.ffd": numbered(1)})
    assert_allclose(strengths(data), [1, 2, 10])


def test_an_index_gives_the_port_order(imported):
    index = "Source Name File Name X Y Z\nA[1]:1 b 0 0 0\nA[2]:1 z 0 0.1 0\nA[3]:1 a 0 0.2 0\n"
    data = imported({"a.ffd": numbered(3), "b.ffd": numbered(1), "index.txt": index, "z.ffd": numbered(2)})
    assert_allclose(strengths(data), [1, 2, 3])


def test_files_that_differ_only_in_frequency_are_one_port(imported):
    data = imported({f"farfield (f={f}) [{n}].txt": samples.cst() for f in (1, 2.4) for n in (1, 2, 3)})
    assert (data.frequency.values.tolist(), data.sizes["port"]) == ([1e9, 2.4e9], 3)
    assert data.field_se.notnull().all()


@pytest.mark.parametrize(("name", "ports"), [("port2.ffd", None), ("right.ffd", "2")])
def test_a_subset_of_ports_keeps_the_whole_s_matrix(imported, name, ports):
    data = imported({"a.s2p": samples.TOUCHSTONE, name: numbered(2)}, ports=ports)
    assert_allclose(strengths(data), [np.nan, 2])
    assert_allclose(data.s_se[0], S)
    assert data.z_se.values.tolist() == [75, 75]


def test_gain_becomes_realised_gain_beside_its_s_matrix(imported):
    data = imported({"a.s1p": "# GHz S MA\n1 0.6 45\n", "a.out": samples.nec()})
    assert data.field_se.scale == "realised_gain"
    assert_allclose(data.field_se[0, 0], 0.8 * dipole_on(data), atol=1e-6)


def test_ports_are_given_one_phase_origin(imported):
    data = imported({"1.ffs": samples.ffs(), "2.ffs": samples.ffs(position=f"0 0 {0.299792458 / 4}")})
    zenith = data.field_se.values[0, :, 0, 0, 0]
    assert zenith[1] / zenith[0] == pytest.approx(1j)


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        ({"1.ffs": samples.ffs(), "2.ffe": samples.ffe()}, {}, "Export them alike"),
        ({"a.s2p": samples.TOUCHSTONE} | {f"{n}.ffd": numbered(n) for n in (1, 2, 3)}, {}, "has 2 ports"),
        ({"a.ffs": ""}, {}, "empty"),
        ({"a.ffs": samples.ffs()}, {"frequency": "2.4"}, "Give the unit"),
        ({"a.ffs": samples.ffs()}, {"power": "-1 W"}, "not a power"),
        ({"a.ffs": samples.ffs()}, {"ports": "1,2"}, "--ports lists 2"),
        ({"a.ffs": samples.ffs()}, {"at": {"teta": 1}}, "theta"),
        ({"a.ffs": samples.ffs()}, {"reference": "a.s2p"}, "--reference-gain"),
    ],
)
def test_what_does_not_fit_together_is_refused(imported, files, options, message):
    with pytest.raises(InputError, match=message):
        imported(files, **options)


def test_an_output_never_replaces_a_file_unasked_nor_an_input_at_all(imported, tmp_path):
    for overwrite, message in ((False, "--overwrite"), (True, "one of the files")):
        with pytest.raises(InputError, match=message):
            imported({"a.ffs": samples.ffs()}, out=tmp_path / "a.ffs", overwrite=overwrite)
    assert (tmp_path / "a.ffs").read_text() == samples.ffs()


def test_the_commands_print_the_mapping_and_the_assumptions_and_store_them(cli, tmp_path):
    (tmp_path / "é 1.ffd").write_bytes(numbered(1).encode())
    done = cli("import", "é 1.ffd", "--out", "a.nc")
    assert "port 1: é 1.ffd" in done.stdout and "1 W incident is assumed" in done.stdout
    data = labctl.load(tmp_path / "a.nc")
    assert "1 W incident is assumed" in data.notes
    assert record(data, "inputs")[0]["sha256"] == hashlib.sha256(numbered(1).encode()).hexdigest()
    assert json.loads(cli("export", "a.nc", "--out", "a.cut", "--json").stdout) == {"files": ["a.cut"]}
