"""Conversions' values and refunds, the tags of those that wait, and the tally of untagged sales."""

import sqlalchemy as sa
from alembic import op

from allocator.ledger.conversions import tags

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("conversions", sa.Column("tag", sa.Text))
    op.add_column("conversions", sa.Column("details", sa.Text))
    tagged = sa.text("tag IS NOT NULL")
    op.create_index(
        "conversions_tagged", "conversions", ["tag"], sqlite_where=tagged, postgresql_where=tagged
    )
    op.create_table(
        "tag_rules",
        sa.Column("tag", sa.Text, primary_key=True),
        sa.Column("campaign", sa.Text),
        sa.Column("option", sa.Text),
        sa.Column("by", sa.Text, nullable=False),
        sa.Column("at", sa.Double, nullable=False),
    )
    op.create_table(
        "untagged",
        sa.Column("source", sa.Text, primary_key=True),
        sa.Column("sales", sa.BigInteger, nullable=False),
    )
    _tag_what_waits()


def _tag_what_waits() -> None:
    columns = (sa.column(name, sa.Text) for name in ("id", "standing", "reason", "tag"))
    table = sa.table("conversions", *columns, sa.column("hints", sa.JSON))
    waiting = sa.select(table).where(table.c.reason.is_not(None))
    changes = [{"key": row.id, "tag": _tag(row)} for row in op.get_bind().execute(waiting)]
    if changes:
        op.get_bind().execute(sa.update(table).where(table.c.id == sa.bindparam("key")), changes)


def _tag(row: sa.Row[*tuple[object, ...]]) -> str:
    hints = row.hints or {}
    if row.standing == "unreadable":
        return tags.UNREADABLE
    if row.id.startswith("clash:"):
        return tags.ID_CLASH
    if row.reason.endswith("conversions itself"):
        return tags.COUNTED_BY_CHANNEL
    if row.reason.endswith("is in neither convert_on nor retract_on"):
        return tags.status_tag(hints.get("event", ""))
    return tags.tag_of(hints.get("campaign", ""), [hints.get("option", "")])
