import subprocess
import sys

import h5py
import numpy as np
import pytest
import xarray as xr

import labctl
from labctl.dataset import network_data
from labctl.formats import netcdf_integrity
from labctl.formats.netcdf import save

DATA = network_data(
    np.linspace(1e9, 2e9, 200), np.random.default_rng(1).random((200, 2, 2)) / 4
).assign_attrs(antenna="horn")


@pytest.fixture
def stored(tmp_path):
    save(DATA, tmp_path / "a.nc")
    return tmp_path / "a.nc"


@pytest.mark.parametrize("damage", ["zeros", "bit", "swap"])
def test_damage_anywhere_in_the_file_is_refused(stored, damage, monkeypatch):
    whole = stored.read_bytes()
    for at in (*range(0, len(whole) - 512, 509), len(whole) - 512):
        part = whole[at : at + 512]
        spoiled = {
            "zeros": bytes(512),
            "bit": part[:-1] + bytes([part[-1] ^ 128]),
            "swap": part[8:] + part[:8],
        }
        if spoiled[damage] != part:
            stored.write_bytes(whole[:at] + spoiled[damage] + whole[at + 512 :])
            with pytest.raises(labctl.InputError, match="not a whole"):
                labctl.load(stored)


def test_every_section_of_a_large_file_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(netcdf_integrity, "_SECTION_BYTES", 512 * 1024)
    path = tmp_path / "large"
    path.write_bytes(np.random.default_rng(2).bytes(1_300_003))
    netcdf_integrity.append_checksum(path)
    whole = path.read_bytes()
    assert not netcdf_integrity.find_damage(path)
    for at in (0, 300_000, 524_288, 1_300_002):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
        assert "checksum" in netcdf_integrity.find_damage(path)


def test_a_users_edits_are_not_taken_for_damage(stored, tmp_path):
    with xr.open_dataset(stored) as data:
        data.assign(s_se=data.s_se / 2).to_netcdf(tmp_path / "half.nc", engine="h5netcdf")
    np.testing.assert_array_equal(labctl.load(tmp_path / "half.nc").s_se, DATA.s_se / 2)
    with h5py.File(stored, "r+") as file:
        file["z_se"][0] = 75
    assert labctl.load(stored).z_se[0] == 75
    save(DATA, stored, overwrite=True)
    xr.Dataset({"mine": 3.0}).to_netcdf(stored, mode="a", engine="h5netcdf")
    assert labctl.load(stored).mine == 3


def test_an_erased_heap_is_refused_in_a_file_without_a_checksum(tmp_path):
    path = tmp_path / "old.nc"
    DATA.to_netcdf(path, engine="h5netcdf")
    whole = path.read_bytes()
    at = whole.index(b"GCOL") + 40
    path.write_bytes(whole[:at] + bytes(512) + whole[at + 512 :])
    assert "erased" in netcdf_integrity.find_damage(path)


def test_a_file_that_another_program_is_editing_is_said_to_be_open(stored):
    code = (
        "import h5py,sys; f=h5py.File(sys.argv[1],'a'); f['z_se'][0]=1; print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, stored], **pipes) as viewer:
        viewer.stdout.readline()
        with pytest.raises(labctl.InputError, match="another program"):
            labctl.load(stored)


def test_a_stray_byte_in_a_file_name_does_not_stop_an_import(tmp_path):
    source = tmp_path / "antenne_\udce9.s1p"
    try:
        source.write_text("# GHz S RI R 50\n1 0.1 0\n")
    except OSError:
        pytest.skip("this file system takes only valid names")
    labctl.import_files([source], out=tmp_path / "e.nc")
    assert "antenne_é" in str(labctl.load(tmp_path / "e.nc").attrs)
