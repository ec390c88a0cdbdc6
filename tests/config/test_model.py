import pytest

from labctl import InputError
from labctl.analysis.process import LoadedRecipe
from labctl.engine.files.procedure import load_procedure
from labctl.engine.files.station import load_station
from tests.dry_runs import write_station


@pytest.mark.parametrize("read", [load_station, load_procedure, LoadedRecipe.read])
@pytest.mark.parametrize("version", ["7", '"7"'])
def test_a_newer_format_is_named_before_its_unknown_keys(tmp_path, read, version):
    (tmp_path / "a.yaml").write_text(f"future: 1\nFormat_Version: {version}\n")
    with pytest.raises(InputError, match=r"^[^\n]*line 2: format version 7 is from a newer labctl"):
        read(tmp_path / "a.yaml")


def test_quoted_numbers_are_numbers(tmp_path):
    path = write_station(tmp_path, format_version="1", vna={"ports": "4"}, axes={"roll": {"sign": "-1"}})
    station = load_station(path).station
    assert (station.vna.ports, station.axes["roll"].sign) == (4, -1)


def test_an_empty_recipe_is_said_to_be_empty(tmp_path):
    (tmp_path / "a.yaml").write_text("# Nothing yet\n")
    with pytest.raises(InputError, match=r"a\.yaml is empty"):
        LoadedRecipe.read(tmp_path / "a.yaml")
