"""Adds the calls for help that watches have sent, and the time until which an alarm is held."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("alerts", sa.Column("held_until_ms", sa.BigInteger))
    op.create_table(
        "calls",
        sa.Column("device", sa.Text, _link("devices"), primary_key=True),
        sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("alert", sa.BigInteger, _link("alerts"), nullable=False),
        sa.Column("at_ms", sa.BigInteger, nullable=False),
    )


def _link(table: str) -> sa.ForeignKey:
    return sa.ForeignKey(f"{table}.id", ondelete="CASCADE")
