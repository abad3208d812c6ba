"""The schema. A change here needs a migration, and a test holds the two together."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    Double,
    Index,
    MetaData,
    Table,
    Text,
    text,
)

metadata = MetaData()

# A writer locks this row before it appends, so each campaign's versions commit in order and
# without gaps. `fence` is the lock number of the one daemon that may authorize its money.
campaigns = Table(
    "campaigns",
    metadata,
    Column("name", Text, primary_key=True),
    Column("version", BigInteger, nullable=False),
    Column("fence", BigInteger, nullable=False),
)

# Append-only: triggers refuse updates and deletes.
events = Table(
    "events",
    metadata,
    Column("campaign", Text, primary_key=True),
    Column("version", BigInteger, primary_key=True, autoincrement=False),
    Column("event", Text, nullable=False),
    sqlite_with_rowid=False,
)

# Only a short cut: one in another format is ignored, and the events are folded again.
snapshots = Table(
    "snapshots",
    metadata,
    Column("campaign", Text, primary_key=True),
    Column("format", Text, nullable=False),
    Column("state", Text, nullable=False),
)

# The same for each model. `version` is the event that it has been folded to.
model_snapshots = Table(
    "model_snapshots",
    metadata,
    Column("campaign", Text, primary_key=True),
    Column("model", Text, primary_key=True),
    Column("format", Text, nullable=False),
    Column("version", BigInteger, nullable=False),
    Column("state", Text, nullable=False),
)

# Every conversion id. The primary key is what counts each of them once.
conversions = Table(
    "conversions",
    metadata,
    Column("id", Text, primary_key=True),
    Column("standing", Text, nullable=False),
    Column("source", Text, nullable=False),
    Column("received_at", Double, nullable=False),
    Column("count", BigInteger, nullable=False),
    Column("campaign", Text),
    Column("option", Text),
    Column("occurred_at", Double),
    Column("clicked_at", Double),
    Column("reason", Text),
    Column("hints", JSON(none_as_null=True)),
    Column("tag", Text),
    Column("details", Text),
    Index(
        "conversions_tagged",
        "tag",
        sqlite_where=text("tag IS NOT NULL"),
        postgresql_where=text("tag IS NOT NULL"),
    ),
    Index(
        "conversions_waiting",
        "received_at",
        sqlite_where=text("reason IS NOT NULL"),
        postgresql_where=text("reason IS NOT NULL"),
    ),
    sqlite_with_rowid=False,
)

# What operators have said of whole tags. With no campaign, the tag's sales are dismissed.
tag_rules = Table(
    "tag_rules",
    metadata,
    Column("tag", Text, primary_key=True),
    Column("campaign", Text),
    Column("option", Text),
    Column("by", Text, nullable=False),
    Column("at", Double, nullable=False),
)

# How many of each source's rows in `conversions` are untagged, so that nobody need count them.
untagged = Table(
    "untagged",
    metadata,
    Column("source", Text, primary_key=True),
    Column("sales", BigInteger, nullable=False),
)

deliveries = Table(
    "deliveries",
    metadata,
    Column("source", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    sqlite_with_rowid=False,
)

# What adapters ask to have remembered.
notes = Table(
    "notes",
    metadata,
    Column("owner", Text, primary_key=True),
    Column("key", Text, primary_key=True),
    Column("value", JSON, nullable=False),
)
