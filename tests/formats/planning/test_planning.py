import numpy as np
import pytest
from numpy.testing import assert_allclose

import labctl
from labctl import InputError
from tests.formats.exports import PLANNING


def dbi(data, theta, phi):
    return 10 * np.log10(np.nansum(abs(data.field_se[0, 0].sel(theta=theta, phi=phi).values) ** 2))


@pytest.mark.parametrize("name", PLANNING)
def test_the_cuts_of_a_planning_file_lie_ahead_and_around(imported, name):
    data = imported({name: PLANNING[name]})
    places = [(90, 0), (90, 90), (90, 180), (0, 0), (180, 0)]
    assert_allclose([dbi(data, *at) for at in places], [10, 7, -15, -10, -20])


def test_a_planet_export_holds_the_loss_below_the_peak_in_whole_degrees(tmp_path):
    theta, phi = np.arange(0, 181, 10), np.arange(0, 360, 10)
    db = 8 - abs(theta[:, None] - 100) / 10 - phi / 100
    field = 10 ** (db / 20)[..., None] * [0.6, 0.8j]
    data = labctl.from_arrays(
        frequency=[9e8, 1e9], theta=theta, phi=phi, field=np.tile(field, (2, 1, 1, 1, 1))
    )
    with pytest.raises(InputError, match="--frequency 1000MHz"):
        labctl.export(data, tmp_path / "a.msi")
    [file] = labctl.export(data, tmp_path / "a.msi", frequency="1000MHz")
    lines = file.read_text().splitlines()
    assert {"FREQUENCY 1000", "GAIN 8.00 dBi"} <= set(lines)
    horizontal, vertical = (lines[lines.index(f"{name} 360") + 1 :] for name in ("HORIZONTAL", "VERTICAL"))
    assert (horizontal[95], vertical[10], vertical[355]) == ("95 1.95", "10 0.00", "355 1.50")
    assert dbi(labctl.import_files(file), 100, 0) == pytest.approx(8)


def test_a_radio_mobile_file_whose_vertical_cut_begins_at_the_peak_is_refused(imported):
    cut = "".join(f"{-min(angle, 360 - angle) / 5}\n" for angle in range(360))
    with pytest.raises(InputError, match="may begin at the peak"):
        imported({"a.ant": 2 * cut}, frequency=1e9)
