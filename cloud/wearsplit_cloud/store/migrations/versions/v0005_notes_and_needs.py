"""Adds notes, professionals' decisions, and requests to personalise that wait for their data."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def upgrade() -> None:
    op.add_column("wearers", sa.Column("teach_ms", sa.BigInteger))
    _create_signed(
        "notes",
        sa.Column("day", sa.Text, nullable=False),
        sa.Column("alert", sa.BigInteger, sa.ForeignKey("alerts.id", ondelete="SET NULL")),
        sa.Column("text", sa.Text, nullable=False),
    )
    _create_signed(
        "decisions",
        *(sa.Column(name, sa.Text, nullable=False) for name in ("item", "level", "reason")),
        sa.Column("help", sa.JSON(none_as_null=True)),
        sa.Column("is_accepted", sa.Boolean, nullable=False),
        sa.Column("suggestion", sa.JSON, nullable=False),
    )


def _create_signed(table: str, *columns: sa.schema.SchemaItem) -> None:
    op.create_table(
        table,
        sa.Column("id", _SERIAL, primary_key=True),
        sa.Column(
            "wearer", sa.Text, sa.ForeignKey("wearers.id", ondelete="CASCADE"), nullable=False
        ),
        sa.Column("at_ms", sa.BigInteger, nullable=False),
        sa.Column("author", sa.Text, nullable=False),
        *columns,
    )
    op.create_index(f"{table}_by_wearer", table, ["wearer"])
