"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_REFUSAL = "the ledger is append-only"


def upgrade() -> None:
    op.create_table(
        "campaigns",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Column("fence", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "events",
        sa.Column("campaign", sa.Text, primary_key=True),
        sa.Column("version", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("event", sa.Text, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "snapshots",
        sa.Column("campaign", sa.Text, primary_key=True),
        sa.Column("format", sa.Text, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
    )
    op.create_table(
        "conversions",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("standing", sa.Text, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("received_at", sa.Double, nullable=False),
        sa.Column("count", sa.BigInteger, nullable=False),
        sa.Column("campaign", sa.Text),
        sa.Column("option", sa.Text),
        sa.Column("occurred_at", sa.Double),
        sa.Column("clicked_at", sa.Double),
        sa.Column("reason", sa.Text),
        sa.Column("hints", sa.JSON),
        sqlite_with_rowid=False,
    )
    waiting = sa.text("reason IS NOT NULL")
    op.create_index(
        "conversions_waiting",
        "conversions",
        ["received_at"],
        sqlite_where=waiting,
        postgresql_where=waiting,
    )
    op.create_table(
        "deliveries",
        sa.Column("source", sa.Text, primary_key=True),
        sa.Column("id", sa.Text, primary_key=True),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "notes",
        sa.Column("owner", sa.Text, primary_key=True),
        sa.Column("key", sa.Text, primary_key=True),
        sa.Column("value", sa.JSON, nullable=False),
    )
    _forbid_rewriting_events()
    if op.get_bind().dialect.name == "postgresql":
        _prepare_for_replicas()


def _forbid_rewriting_events() -> None:
    if op.get_bind().dialect.name == "sqlite":
        for action in ("update", "delete"):
            op.execute(
                f"CREATE TRIGGER events_no_{action} BEFORE {action} ON events "
                f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
            )
        return
    op.execute(
        "CREATE FUNCTION refuse_rewrite() RETURNS trigger LANGUAGE plpgsql "
        f"AS $$ BEGIN RAISE EXCEPTION '{_REFUSAL}'; END $$"
    )
    op.execute(
        "CREATE TRIGGER events_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON events "
        "EXECUTE FUNCTION refuse_rewrite()"
    )


def _prepare_for_replicas() -> None:
    """Seat numbers, and word to a campaign's owner whenever someone else writes to it."""
    op.execute("CREATE SEQUENCE seats AS integer")
    op.execute(
        """
        CREATE FUNCTION tell_owner() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF NEW.fence::text IS DISTINCT FROM current_setting('allocator.seat', true) THEN
                PERFORM pg_notify(format('allocator_%s_%s', TG_RELID, NEW.fence), NEW.name);
            END IF;
            RETURN NULL;
        END $$
        """
    )
    op.execute(
        "CREATE TRIGGER campaigns_tell_owner AFTER INSERT OR UPDATE ON campaigns "
        "FOR EACH ROW EXECUTE FUNCTION tell_owner()"
    )
