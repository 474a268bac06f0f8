import sqlite3
from contextlib import closing

import pytest

from wearsplit_edge.delivery.spool import Part, Spool, Stream
from wearsplit_shared import WearsplitError
from wearsplit_shared.protocol.messages import Clock, Kind


def add(spool, stream, firsts, **more):
    parts = [Part(stream, first, 4, 4, first, False, bytes(52)) for first in firsts]
    spool.write({}, [Stream(stream, Kind.FEATURES, "plan", Clock.UNSYNCED, **more)], parts)


def test_parts_stay_until_released_even_across_a_restart(tmp_path):
    with closing(Spool(tmp_path, 10_000)) as spool:
        add(spool, "a", [0, 4, 8])
        spool.release(spool.head(8, 100, 10_000)[2])
    with closing(Spool(tmp_path, 10_000)) as spool:
        assert [part.first for part in spool.head(100, 100, 10_000)[1]] == [8]
        assert spool.windows == 4


def test_a_batch_never_mixes_streams(tmp_path):
    with closing(Spool(tmp_path, 10_000)) as spool:
        add(spool, "a", [0, 4])
        add(spool, "b", [8])
        assert [part.stream for part in spool.head(100, 100, 10_000)[1]] == ["a", "a"]


def test_a_full_spool_drops_the_oldest_and_remembers_how_many(tmp_path):
    with closing(Spool(tmp_path, 300)) as spool:  # room for three parts
        add(spool, "a", range(0, 40, 4))
    with closing(Spool(tmp_path, 300)) as spool:
        assert [part.first for part in spool.head(100, 100, 10_000)[1]] == [28, 32, 36]
        assert spool.dropped == 28


def test_learning_the_time_corrects_this_boots_streams_only(tmp_path):
    with closing(Spool(tmp_path, 10_000)) as spool:
        add(spool, "old", [0], boot="earlier", base_us=0)
        add(spool, "new", [0], boot="now", base_us=5_000_000)
        spool.set_time("now", 3_605_000_000, 2000)
        old, _, row = spool.head(100, 100, 10_000)
        spool.release(row)
        new = spool.head(100, 100, 10_000)[0]
    assert (old.clock, old.shift_ms) == (Clock.UNSYNCED, 0)
    assert (new.clock, new.shift_ms) == (Clock.SYNCED, 3_600_000)


def test_two_agents_cannot_share_a_spool(tmp_path):
    with closing(Spool(tmp_path, 1)), pytest.raises(WearsplitError, match="another agent"):
        Spool(tmp_path, 1)


def test_a_newer_or_damaged_spool_is_left_untouched(tmp_path):
    with closing(sqlite3.connect(tmp_path / "spool.db")) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(WearsplitError, match="upgrade wearsplit"):
        Spool(tmp_path, 1)
    (tmp_path / "other").mkdir()
    (tmp_path / "other/spool.db").write_text("not a database, but somebody's" * 20)
    with pytest.raises(WearsplitError, match="move it aside"):
        Spool(tmp_path / "other", 1)
    assert (tmp_path / "other/spool.db").read_text().startswith("not a database")
