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


def test_a_raw_batch_is_cut_by_its_samples_however_well_they_pack(tmp_path):
    with closing(Spool(tmp_path, 10_000)) as spool:
        parts = [Part("a", first, 1500, 3, first, False, b"x") for first in range(0, 60_000, 1500)]
        spool.write({}, [Stream("a", Kind.RAW, "plan", Clock.SYNCED)], parts)
        assert sum(part.count for part in spool.head(2000, 25_000, 150_000)[1]) == 24_000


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


def test_a_newer_spool_is_left_untouched(tmp_path):
    with closing(sqlite3.connect(tmp_path / "spool.db")) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(WearsplitError, match="upgrade wearsplit"):
        Spool(tmp_path, 1)


def test_a_damaged_spool_is_set_aside_and_reported(tmp_path):
    (tmp_path / "spool.db").write_text("not a database, but somebody's" * 20)
    with closing(Spool(tmp_path, 10_000)) as spool:
        add(spool, "a", [0])
        assert (spool.windows, "set aside" in spool.warning) == (4, True)
    (aside,) = tmp_path.glob("damaged-*.db")
    assert aside.read_text().startswith("not a database")


def test_while_the_disk_refuses_parts_are_sent_from_memory_and_saved_afterwards(tmp_path):
    with closing(Spool(tmp_path, 10_000)) as spool:
        add(spool, "a", [0])
        spool._db.execute("PRAGMA query_only = ON")
        add(spool, "a", [4, 8])
        assert "readonly" in spool.warning
        _, parts, last_row = spool.head(8, 100, 10_000)
        assert [part.first for part in parts] == [0, 4]
        spool.release(last_row)
        spool._db.execute("PRAGMA query_only = OFF")
        add(spool, "a", [12])
        assert spool.warning == ""
    with closing(Spool(tmp_path, 10_000)) as spool:
        assert [part.first for part in spool.head(100, 100, 10_000)[1]] == [8, 12]
