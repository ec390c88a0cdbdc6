"""Runs and results are processed again after their project has been moved or copied."""

import base64
import json
import shutil
import sqlite3
import tempfile
import zlib
from contextlib import closing

import pytest

import labctl
from labctl.analysis.recipe.copies import Copies, copies_for_run
from labctl.dataset import recipe_of, record
from labctl.formats.kit import read_kit
from labctl.formats.netcdf_stream import set_attributes
from tests.dry_runs import dry_run


def pad(transmission):
    return "# GHz S RI R 50\n" + "".join(f"{f} 0 0 {transmission} 0 {transmission} 0 0 0\n" for f in (0.5, 2))


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """A project that has been renamed since its run, and the reflection behind its pad of 0.9."""
    folder = tmp_path_factory.mktemp("projects") / "before"
    (folder / "parts").mkdir(parents=True)
    (folder / "parts" / "fix.s2p").write_text(pad(0.9))
    steps, procedure = [{"s_parameters": {"frequencies": "1 GHz"}}], {"ports": 1, "fixtures": "parts/fix.s2p"}
    dry_run(folder, steps, antenna="single-port", out="runs/a", procedure=procedure)
    behind = labctl.process(folder / "runs/a", {}).s_se.item() / 0.9**2
    return folder.rename(folder.with_name("after")), behind


@pytest.fixture
def project(measured, tmp_path):
    return shutil.copytree(measured[0], tmp_path / "copy")


def as_an_earlier_release_wrote_it(run):
    with closing(sqlite3.connect(run / "raw.sqlite")) as store:
        store.execute("DROP TABLE files")
    set_attributes(run / "result.nc", {"recipe_files": "{}"})


@pytest.mark.parametrize("source", ["runs/a", "runs/a/result.nc"])
def test_a_run_or_a_result_needs_nothing_of_its_project(measured, project, source):
    shutil.rmtree(project / "parts")
    first = labctl.load(project / "runs/a")
    # The second pass is given a data set in memory.
    again = labctl.process(labctl.process(project / source))
    assert again.s_se.item() == pytest.approx(measured[1])
    assert recipe_of(again) == recipe_of(first)
    assert record(again, "processed_from")[1:] == record(first, "processed_from")[1:]


def test_the_stored_recipe_means_the_file_as_it_was_and_a_given_one_as_it_is(measured, project):
    name = project / "parts/fix.s2p"
    result = labctl.process(project / "runs/a", {"fixtures": str(name)})
    name.write_text(pad(0.8))
    stored = labctl.process(result)
    assert stored.s_se.item() == pytest.approx(measured[1])
    assert any("fix.s2p has changed" in note for note in record(stored, "notes"))
    assert labctl.process(result, recipe_of(result)).s_se.item() == pytest.approx(
        measured[1] * (0.9 / 0.8) ** 2
    )


@pytest.mark.parametrize("source", ["runs/a", "runs/a/result.nc"])
def test_without_a_copy_the_file_is_found_in_the_moved_project_by_its_checksum(measured, project, source):
    as_an_earlier_release_wrote_it(project / "runs/a")
    assert labctl.process(project / source).s_se.item() == pytest.approx(measured[1])
    (project / "parts/fix.s2p").write_text(pad(0.8))
    with pytest.raises(labctl.InputError, match=r"before.parts.fix.s2p.*give the recipe again"):
        labctl.process(project / source)


def test_without_a_checksum_a_file_of_the_same_name_is_used_with_a_note(measured, project):
    as_an_earlier_release_wrote_it(project / "runs/a")
    (project / "runs/a/result.nc").unlink()
    result = labctl.process(project / "runs/a")
    assert result.s_se.item() == pytest.approx(measured[1])
    assert any("Check that it is the same file" in note for note in record(result, "notes"))


@pytest.mark.parametrize("name", ["../../out.s2p", "{tmp}/out.s2p", "..\\..\\out.s2p", "C:\\lab\\out.s2p"])
def test_no_stored_name_leads_outside_the_scratch_folder(measured, project, tmp_path, monkeypatch, name):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    monkeypatch.chdir(project / "runs/a")
    name, packed = name.format(tmp=tmp_path), base64.b64encode(zlib.compress(pad(0.9).encode())).decode()
    attrs = {"recipe": json.dumps({"fixtures": name}), "recipe_files": json.dumps({name: packed})}
    result = labctl.process(labctl.load(project / "runs/a").assign_attrs(attrs))
    assert result.s_se.item() == pytest.approx(measured[1])
    assert not list(tmp_path.rglob("*out.s2p"))


@pytest.mark.parametrize("text", ["[]", '{"a": 1}', '{"a": "eJw="}', "{"])
def test_damaged_copies_are_refused(project, text):
    with pytest.raises(labctl.InputError, match="'recipe_files' is not as labctl writes it"):
        labctl.process(labctl.load(project / "runs/a").assign_attrs(recipe_files=text))


def test_a_kit_is_kept_with_its_data_files(tmp_path):
    (tmp_path / "lab/kits").mkdir(parents=True)
    (tmp_path / "lab/load.s1p").write_text("# GHz S RI R 50\n0.5 0.01 0\n2 0.02 0\n")
    (tmp_path / "lab/kits/n.yaml").write_text(
        "short: {delay: 3e-11, ports: [1, 2]}\nload: [{File: ../load.s1p}]\n"
    )
    recipe = labctl.Recipe(kit=str(tmp_path / "lab/kits/n.yaml"))
    copies, original = Copies(copies_for_run(recipe)), read_kit(recipe.kit)
    shutil.rmtree(tmp_path / "lab")
    assert repr(read_kit(copies.extract(recipe.kit, tmp_path / "scratch"))) == repr(original)


def test_a_note_leaves_the_runs_checksum_as_it_is_and_a_changed_point_does_not(project):
    run = project / "runs/a"
    recorded = record(labctl.load(run), "processed_from")[0]["sha256"]
    labctl.add_note(run, "Port 1's connector is worn.")
    assert record(labctl.process(run), "processed_from")[0]["sha256"] == recorded
    with closing(sqlite3.connect(run / "raw.sqlite")) as store, store:
        store.execute("UPDATE points SET data = zeroblob(length(data)) WHERE id = 1")
    assert record(labctl.process(run), "processed_from")[0]["sha256"] != recorded
