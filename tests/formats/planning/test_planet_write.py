import re

import numpy as np
import pytest
from typer.testing import CliRunner

import labctl
from labctl.cli.main import app
from tests.analysis.ordinary_antennas import SPHERE, TWO_CUTS, panel

UPRIGHT = {"mounting": {"forward": "z", "up": "y"}}


def keyword(file, name):
    return float(re.search(rf"^{name} (\S+)", file.read_text(), re.M)[1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("grid", [SPHERE, TWO_CUTS])
def test_a_mounted_panel_keeps_its_gain_and_tilt_through_a_planet_file(tmp_path, grid):
    file, _ = labctl.export(labctl.process(panel(grid), UPRIGHT), tmp_path / "panel.msi")
    # The elements' own pattern pulls the array's 6° back to 5.7°.
    assert (keyword(file, "GAIN"), keyword(file, "TILT")) == pytest.approx((13.84, 5.7), abs=0.025)
    again = labctl.process(labctl.import_files(file), {"mounting": {"forward": "x", "up": "z"}})
    assert 10 * np.log10(again.peak_gain_se.item()) == pytest.approx(13.84, abs=0.025)
    assert again.tilt_se.item() == pytest.approx(5.7, abs=0.05)
    original = labctl.process(panel(grid), UPRIGHT).azimuth_beamwidth_se[0, 0].item()
    assert again.azimuth_beamwidth_se.item() == pytest.approx(original, abs=0.2)


def test_without_a_mounting_the_export_warns_of_a_beam_that_is_far_from_forward(tmp_path):
    panel().to_netcdf(tmp_path / "panel.nc", engine="h5netcdf")
    done = CliRunner().invoke(
        app, ["export", str(tmp_path / "panel.nc"), "--out", str(tmp_path / "panel.msi")]
    )
    assert done.exit_code == 0
    assert "far from forward" in done.stderr


def test_without_a_mounting_two_cuts_are_written_as_a_turntable_measures_them(tmp_path):
    with pytest.warns(UserWarning, match="as if forward is z and up is y"):
        file, _ = labctl.export(panel(TWO_CUTS), tmp_path / "cuts.msi")
    assert keyword(file, "GAIN") == pytest.approx(13.84, abs=0.025)
    with pytest.raises(labctl.InputError, match="whole horizontal cut"):
        labctl.export(panel((SPHERE[0], [90, 270])), tmp_path / "one.msi")
