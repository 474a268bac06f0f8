"""Separates wearers from devices, and moves windows into blocks, with wear apart from activity.

The block format and its limits are copied here as they were at this revision, because a migration
must write the same bytes however `store.blocks` changes."""

import json
import zlib
from collections.abc import Iterator, Sequence

import numpy as np
import sqlalchemy as sa
from alembic import op

from wearsplit_cloud.progress import say

revision = "0002"
down_revision = "0001"

_JSON = sa.JSON(none_as_null=True)
_MOVED = ("login", "seen_ms", "report", "backlog_s", "raw_request")
_LINK_NAMES = {"fk": "%(table_name)s_%(column_0_name)s_fkey"}  # as PostgreSQL names them
_BLOCK_WINDOWS, _LONGEST_BLOCK_MS = 2048, 6 * 3_600_000

_OldWindow = tuple[int, int, str, int, int, bytes, bool, str, float, str]


def upgrade() -> None:
    _part_wearers_from_devices()
    _move_taught_examples()
    for column in (*_MOVED, "smoother", "personal", "personal_plan"):
        op.drop_column("wearers", column)
    _move_windows_into_blocks()
    op.drop_table("days")  # summaries that blocks make quick enough to work out afresh


def _of_wearer() -> sa.Column[str]:
    return sa.Column(
        "wearer", sa.Text, sa.ForeignKey("wearers.id", ondelete="CASCADE"), nullable=False
    )


def _part_wearers_from_devices() -> None:
    """Turn each old device into a wearer and their first device, which both keep its id."""
    op.rename_table("devices", "wearers")
    for table in ("labels", "alerts", "users", "consents", "events"):
        op.execute(f"ALTER TABLE {table} RENAME COLUMN device TO wearer")
    devices = op.create_table(
        "devices",
        sa.Column("id", sa.Text, primary_key=True),
        _of_wearer(),
        sa.Column("label", sa.Text, nullable=False),
        sa.Column("enrolled_ms", sa.BigInteger, nullable=False),
        sa.Column("login", _JSON),
        sa.Column("seen_ms", sa.BigInteger),
        sa.Column("report", _JSON),
        sa.Column("backlog_s", sa.BigInteger),
        sa.Column("memory", _JSON),
        sa.Column("raw_request", _JSON),
        sa.UniqueConstraint("wearer", "label", name="one_device"),
    )
    moved = ", ".join(_MOVED)
    op.execute(
        f"INSERT INTO devices (id, wearer, label, enrolled_ms, {moved}) "
        f"SELECT id, id, 'main', enrolled_ms, {moved} FROM wearers"
    )
    wearers = sa.table("wearers", sa.column("id"), sa.column("smoother", sa.JSON))
    for device, smoother in op.get_bind().execute(wearers.select()).all():
        if smoother:
            op.execute(devices.update().filter_by(id=device).values(memory=_memory(smoother)))
    op.add_column("streams", sa.Column("sealed", sa.BigInteger))
    op.execute("UPDATE streams SET sealed = windows")
    for table in ("streams", "meters", "raw_spans"):
        with op.batch_alter_table(table, naming_convention=_LINK_NAMES) as change:
            link = f"{table}_device_fkey"
            change.drop_constraint(link, type_="foreignkey")
            change.create_foreign_key(link, "devices", ["device"], ["id"], ondelete="CASCADE")
            if table == "streams":
                change.alter_column("sealed", nullable=False)


def _memory(smoother: dict[str, object]) -> dict[str, dict[str, object]]:
    """Split the old smoother's state into that of the activity measure and the wear measure."""
    wear = {"last_ms": smoother.get("last_ms")}
    if isinstance(still := smoother.pop("still", None), list):
        wear["still_since_ms"], wear["not_worn"] = still
    return {"activity": smoother, "wear": wear}


def _move_taught_examples() -> None:
    op.create_table(
        "taught",
        _of_wearer(),
        sa.Column("plan", sa.Text, nullable=False),
        sa.Column("examples", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("wearer", "plan"),
    )
    op.execute(
        "INSERT INTO taught SELECT id, personal_plan, personal FROM wearers "
        "WHERE personal IS NOT NULL"
    )


def _move_windows_into_blocks() -> None:
    blocks = op.create_table(
        "blocks",
        sa.Column("stream", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("first", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("device", sa.Text, nullable=False),
        sa.Column("start_ms", sa.BigInteger, nullable=False),
        sa.Column("end_ms", sa.BigInteger, nullable=False),
        sa.Column("count", sa.Integer, nullable=False),
        sa.Column("results", sa.LargeBinary, nullable=False),
        sa.Column("codes", sa.LargeBinary, nullable=False),
    )
    op.create_index("blocks_by_time", "blocks", ["device", "start_ms", "end_ms"])
    connection, done = op.get_bind(), 0
    total = connection.execute(sa.text("SELECT count(*) FROM windows")).scalar_one()
    for page in _old_windows():
        connection.execute(blocks.insert(), [_block(first, run) for first, run in _runs(page)])
        if 10 * (done + len(page)) // total > 10 * done // total:
            say(f"  {done + len(page):,} of {total:,} windows")
        done += len(page)
    op.drop_table("windows")


def _old_windows() -> Iterator[list[_OldWindow]]:
    """Yield the old rows a block's worth at a time, so that memory use stays bounded."""
    query = sa.text(
        "SELECT stream, number, device, start_ms, end_ms, code, still, activity, confidence, best "
        "FROM windows WHERE (stream, number) > (:stream, :number) "
        f"ORDER BY stream, number LIMIT {_BLOCK_WINDOWS}"
    )
    after = {"stream": -(2**62), "number": 0}
    while rows := op.get_bind().execute(query, after).all():
        yield list(map(tuple, rows))
        after = {"stream": rows[-1].stream, "number": rows[-1].number}


def _runs(page: list[_OldWindow]) -> Iterator[tuple[int, list[_OldWindow]]]:
    """Yield the number of each block's first window, and the block's rows.

    A block ends where the stream changes, time goes back, or it would last too long. A gap in the
    numbers does not end it, as they serve only to keep the windows in order."""
    first, number = 0, page[0][1]
    for row in range(1, len(page)):
        before, window = page[row - 1], page[row]
        is_break = window[0] != before[0] or window[3] < before[3]
        if is_break or window[3] >= page[first][3] + _LONGEST_BLOCK_MS:
            yield number, page[first:row]
            first, number = row, window[1] if is_break else number + row - first
    yield number, page[first:]


def _block(first: int, run: Sequence[_OldWindow]) -> dict[str, object]:
    """Return the row of `blocks` for these windows, in version 1 of the block format."""
    stream, _, device, start_ms, end_ms, code, still, label, confidence, best = zip(
        *run, strict=True
    )
    # In a still window, the old row held the wear state in place of the activity, which is lost.
    labels = np.array(label, np.object_)
    columns = {
        "activity": np.where(still, "unknown", labels),
        "confidence": np.where(still, 0, np.rint(np.array(confidence) * 1000)),
        "best": np.array(best, np.object_),
        "wear": np.where(still, labels, "worn"),
    }
    heading: dict[str, list[str] | None] = dict.fromkeys(columns)
    body = np.diff(start_ms, prepend=0).astype("<i8").tobytes()
    body += np.subtract(end_ms, start_ms).astype("<i4").tobytes()
    for name, column in columns.items():
        if column.dtype == np.object_:
            places: dict[str, int] = {}
            column = np.array([places.setdefault(word, len(places)) for word in column])
            heading[name] = list(places)
        body += column.astype("<i2").tobytes()
    return {
        "stream": stream[0],
        "first": first,
        "device": device[0],
        "start_ms": start_ms[0],
        "end_ms": end_ms[-1],
        "count": len(run),
        # The two leading bytes mean format 1, deflated.
        "results": b"\1\1" + zlib.compress(json.dumps(heading).encode() + b"\n" + body, 4),
        "codes": b"\1\1" + zlib.compress(b"".join(code), 4),
    }
