import pytest
from numpy.testing import assert_allclose

from labctl import InputError
from labctl.formats.table.gain import read_gain_table
from tests.formats.samples import workbook


@pytest.mark.parametrize(
    "content",
    [
        b"Frequency (MHz),Gain (dBi),VSWR\n2000,-0.5,1\n900,7.25,1\n",
        b"Horn 3115\n0,9 7,25\n2 -0,5\n",
        b"f/GHz;Antenna factor (dB/m);Gewinn\n0,9;22;7,25\n2;30;-0,5\n",
        workbook(A="Theta (deg),Frequency (MHz),Gain (dBi),Return Loss (dB)\n0,900,7.25,0\n0,2000,-0.5,0"),
    ],
    ids=range(4),
)
def test_a_gain_table_gives_ascending_hertz_and_dbi(tmp_path, content):
    (tmp_path / "horn").write_bytes(content)
    assert_allclose(read_gain_table(tmp_path / "horn"), [[9e8, 2e9], [7.25, -0.5]])


def test_a_gain_table_with_two_gains_at_one_frequency_is_refused(tmp_path):
    (tmp_path / "horn").write_text("MHz,dBi\n900,1\n900,2\n")
    with pytest.raises(InputError, match="line 3"):
        read_gain_table(tmp_path / "horn")


def test_dbd_becomes_dbi_and_an_antenna_factor_is_never_converted_unseen(tmp_path):
    (tmp_path / "horn").write_text("MHz,Gain (dBd)\n900,7.85\n1000,8.85\n")
    assert_allclose(read_gain_table(tmp_path / "horn")[1], [10, 11])
    (tmp_path / "horn").write_text("MHz,AF (dB/m)\n900,19.3\n1000,20.2\n")
    with pytest.raises(InputError, match="antenna factor"):
        read_gain_table(tmp_path / "horn")
