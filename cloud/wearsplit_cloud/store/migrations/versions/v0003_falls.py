"""Adds the table of possible falls."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "falls",
        sa.Column(
            "device", sa.Text, sa.ForeignKey("devices.id", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("stamp_ms", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("at_ms", sa.BigInteger, nullable=False),
        sa.Column("confidence", sa.Integer, nullable=False),
        sa.Column("outcome", sa.Integer, nullable=False),
    )
