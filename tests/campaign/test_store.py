import sqlite3
from dataclasses import replace

import numpy as np
import pytest

from labctl import InputError, LabctlError
from labctl.campaign.store import Point, StoredRun
from labctl.campaign.store_writer import Store

POINT = Point(0, 0, 0, 0, 1.5, 0.1, {"azimuth": 5.1}, np.full((201, 16), 1 - 2j), readings=((1.0, 1.1, 5.0),))


@pytest.fixture
def store(tmp_path):
    with Store.creating(tmp_path, {"name": "'); DROP TABLE points; --"}):
        pass
    with Store(tmp_path) as opened:
        yield opened


def test_a_point_is_readable_by_another_connection_as_soon_as_it_is_added(store, tmp_path):
    store.add_point(POINT)
    with StoredRun(tmp_path) as reader:
        (found,) = reader.points(0)
        assert reader.about()["name"] == "'); DROP TABLE points; --"
    assert (found.values == POINT.values).all()
    assert replace(found, values=None) == replace(POINT, values=None)


def test_a_point_cannot_be_stored_twice(store):
    store.add_point(POINT)
    with pytest.raises(sqlite3.IntegrityError):
        store.add_point(POINT)


def test_points_that_are_set_aside_stay_in_the_store_but_count_for_nothing(store):
    store.add_point(replace(POINT, closes=True))
    assert store.done() == {0}
    store.set_aside(2.0, [0])
    assert (store.done(), store.points(0), store.point_count()) == (set(), [], 1)


def test_a_full_disk_is_named_and_loses_no_earlier_point(store):
    store.add_point(POINT)
    store._db.execute("PRAGMA max_page_count = 1")
    with pytest.raises(LabctlError, match=r"full.*Make room"):
        store.add_point(replace(POINT, number=1))
    assert len(store.points(0)) == 1


def test_a_store_whose_making_fails_does_not_appear(tmp_path):
    with pytest.raises(KeyboardInterrupt), Store.creating(tmp_path, {}):
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == []


def test_a_newer_format_and_a_foreign_file_are_refused(store, tmp_path):
    store._db.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="version 99"):
        StoredRun(tmp_path)
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "raw.sqlite").write_text("not a database, whatever its name")
    with pytest.raises(InputError, match="cannot be read"):
        StoredRun(tmp_path / "other")


def test_every_commit_waits_for_the_disk(store):
    # A killed process cannot show this, since the operating system still writes what it was given.
    full = 2
    assert store._db.execute("PRAGMA synchronous").fetchone() == (full,)
