"""Formats that another distribution adds, starting with the manual's example."""

import logging
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import labctl
from labctl.dataset import record

MANUAL = (Path(__file__).parents[2] / "docs" / "formats.md").read_text(encoding="utf-8")
EXAMPLE = re.search(r"```python\n(# acme_format.py.*?)```", MANUAL, re.S)[1]
HORN = "# ACME reflection\n1e9 0.1 0.2\n2e9 0.3 -0.4\n"
ZIPPED = """
import numpy as np
import labctl

ACME = labctl.Format("zipped", (".npz",), read=lambda source, _: labctl.from_arrays(**np.load(source.path)))
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    def run(code):
        metadata = tmp_path / "site" / "acme_format-1.0.dist-info"
        metadata.mkdir(parents=True)
        (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-format\nVersion: 1.0\n")
        (metadata / "entry_points.txt").write_text("[labctl.formats]\nacme = acme_format:ACME\n")
        (metadata.parent / "acme_format.py").write_text(code, encoding="utf-8")
        monkeypatch.syspath_prepend(metadata.parent)

    yield run
    sys.modules.pop("acme_format", None)


def test_the_manuals_example_reads_writes_and_logs(install, imported, tmp_path, caplog):
    install(EXAMPLE)
    with caplog.at_level(logging.INFO, "labctl"):
        data = imported({"horn.txt": HORN.encode("utf-16")})
        (copy,) = labctl.export(data, tmp_path / "copy.ACME")
    assert data["s_se"].values.ravel().tolist() == [0.1 + 0.2j, 0.3 - 0.4j]
    assert record(data, "inputs")[0]["format"] == "ACME"
    assert np.loadtxt(copy).tolist() == [[1e9, 0.1, 0.2], [2e9, 0.3, -0.4]]
    assert caplog.messages == [f"Read {tmp_path / 'horn.txt'} as ACME", f"Wrote {copy}"]


@pytest.mark.parametrize("with_s", [False, True])
def test_a_binary_pattern_file_is_detected_by_its_suffix(install, tmp_path, with_s):
    install(ZIPPED)
    field = np.arange(48).reshape(1, 2, 3, 4, 2) * (1 + 2j)
    s = {"s": [[[0.1, 0.2], [0.3, 0.4]]], "z0": 75} if with_s else {}
    np.savez(tmp_path / "a.npz", frequency=[1e9], theta=[30, 60, 90], phi=[0, 90, 180, 270], field=field, **s)
    data = labctl.import_files(tmp_path / "a.npz")
    assert np.array_equal(data["field_se"], field)
    assert data["field_se"].attrs["scale"] == "realised_gain"
    if with_s:
        assert np.array_equal(data["s_se"], s["s"])
        assert data["z_se"].values.tolist() == [75, 75]


def test_errors_name_the_file_and_leave_no_output(install, imported, tmp_path):
    install(EXAMPLE)
    with pytest.raises(labctl.InputError, match=r"bad\.acme: the plug-in for ACME failed"):
        imported({"bad.acme": HORN + "3e9 what\n"})
    data = imported({"a.s1p": "# GHz S RI R 75\n1 0.1 0.2\n"})
    with pytest.raises(labctl.InputError, match=r"out\.acme: an ACME file holds"):
        labctl.export(data, tmp_path / "out.acme")
    with pytest.raises(labctl.InputError, match="--modal does not apply"):
        labctl.export(data, tmp_path / "out.acme", modal=True)
    with pytest.raises(labctl.InputError, match=r"\.cut or \.acme"):
        labctl.export(data, tmp_path / "out.xyz")
    assert not list(tmp_path.glob("*out*"))


@pytest.mark.parametrize(
    "code", ["import no_such_module", "ACME = 1", "import labctl\nACME = labctl.Format('a', '.abc')"]
)
def test_a_broken_plugin_does_not_stop_other_formats(install, imported, code):
    install(code)
    with pytest.warns(UserWarning, match="plug-in 'acme' is skipped"):
        assert imported({"a.s1p": "# GHz S RI R 50\n1 0.1 0.2\n"})["s_se"].item() == 0.1 + 0.2j
