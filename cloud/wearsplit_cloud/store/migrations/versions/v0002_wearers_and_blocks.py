"""Separates wearers from devices, and moves windows into blocks, with wear apart from activity."""

from collections.abc import Iterator, Sequence

import numpy as np
import sqlalchemy as sa
from alembic import op

from wearsplit_cloud.domain import UNKNOWN, WORN, Windows, names
from wearsplit_cloud.progress import say
from wearsplit_cloud.store.blocks import COLUMNS, FULL, Block

revision = "0002"
down_revision = "0001"

_JSON = sa.JSON(none_as_null=True)
_MOVED = ("login", "seen_ms", "report", "backlog_s", "raw_request")
_LINK_NAMES = {"fk": "%(table_name)s_%(column_0_name)s_fkey"}  # as PostgreSQL names them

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
        rows = [
            dict(zip(COLUMNS, part.as_row(deflate=True), strict=True))
            for run in _runs(page)
            for part in _block(run).within_limits()
        ]
        connection.execute(blocks.insert(), rows)
        if 10 * (done + len(page)) // total > 10 * done // total:
            say(f"  {done + len(page):,} of {total:,} windows")
        done += len(page)
    op.drop_table("windows")


def _old_windows() -> Iterator[list[_OldWindow]]:
    """Yield the old rows a block's worth at a time, so that memory use stays bounded."""
    query = sa.text(
        "SELECT stream, number, device, start_ms, end_ms, code, still, activity, confidence, best "
        "FROM windows WHERE (stream, number) > (:stream, :number) "
        f"ORDER BY stream, number LIMIT {FULL}"
    )
    after = {"stream": -(2**62), "number": 0}
    while rows := op.get_bind().execute(query, after).all():
        yield list(map(tuple, rows))
        after = {"stream": rows[-1].stream, "number": rows[-1].number}


def _runs(page: list[_OldWindow]) -> Iterator[list[_OldWindow]]:
    """Split the rows wherever the stream changes or time goes back.

    A gap in the numbers needs no split, as they serve only to keep the windows in order."""
    first = 0
    for row in range(1, len(page)):
        before, window = page[row - 1], page[row]
        if window[0] != before[0] or window[3] < before[3]:
            yield page[first:row]
            first = row
    yield page[first:]


def _block(run: Sequence[_OldWindow]) -> Block:
    stream, number, device, start_ms, end_ms, code, still, label, confidence, best = zip(
        *run, strict=True
    )
    # In a still window, the old row held the wear state in place of the activity, which is lost.
    is_still, labels = np.array(still, np.bool_), names(label)
    columns = {
        "activity": np.where(is_still, UNKNOWN, labels),
        "confidence": np.where(is_still, 0, np.rint(np.array(confidence) * 1000)).astype(np.int16),
        "best": names(best),
        "wear": np.where(is_still, labels, WORN),
    }
    windows = Windows(np.array(start_ms, np.int64), np.array(end_ms, np.int64), columns)
    codes = np.frombuffer(b"".join(code), np.uint8).reshape(len(run), len(code[0]))
    return Block(device[0], stream[0], number[0], windows, codes)
