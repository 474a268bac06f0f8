"""Adds second factors, recovery codes, requests for consent, and the purpose of an attempt."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column(
        "attempts", sa.Column("purpose", sa.Text, nullable=False, server_default="sign-in")
    )
    op.create_table(
        "second_factors",
        sa.Column("user", sa.BigInteger, _link("users"), primary_key=True, autoincrement=False),
        sa.Column("secret", sa.Text, nullable=False),
        sa.Column("last_step", sa.BigInteger, nullable=False),
        sa.Column("failures", sa.BigInteger, nullable=False),
        sa.Column("locked_until_ms", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "recovery_codes",
        sa.Column("user", sa.BigInteger, _link("users"), primary_key=True),
        sa.Column("digest", sa.Text, primary_key=True),
    )
    op.create_table(
        "consent_requests",
        sa.Column("wearer", sa.Text, _link("wearers"), primary_key=True),
        sa.Column("user", sa.BigInteger, _link("users"), primary_key=True),
        sa.Column("scope", sa.Text, nullable=False),
        sa.Column("asked_by", sa.Text, nullable=False),
        sa.Column("at_ms", sa.BigInteger, nullable=False),
    )


def _link(table: str) -> sa.ForeignKey:
    return sa.ForeignKey(f"{table}.id", ondelete="CASCADE")
