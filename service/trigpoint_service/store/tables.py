"""The schema. A change here needs a migration, and a test proves that the two agree."""

import sqlalchemy as sql
from sqlalchemy import BigInteger, Boolean, Column, Double, ForeignKey, Index, LargeBinary, Text

metadata = sql.MetaData()

# SQLite counts up only a key that is declared INTEGER.
_Serial = BigInteger().with_variant(sql.Integer(), "sqlite")
_HAS_JOB = sql.text("job IS NOT NULL")


def _owner(primary_key: bool = True) -> Column[int]:
    owner = ForeignKey("collections.id", ondelete="CASCADE")
    return Column("collection", _Serial, owner, primary_key=primary_key, nullable=False)


# Objects and all that belongs to them. An upload is a draft; a row in `versions` publishes it.
collections = sql.Table(
    "collections",
    metadata,
    Column("id", _Serial, primary_key=True),
    Column("touched", Double, nullable=False),
    sqlite_autoincrement=True,
)

# Whoever writes to a map locks its row here first.
maps = sql.Table(
    "maps",
    metadata,
    Column("name", Text, primary_key=True),
    Column("latest", BigInteger, nullable=False),
)

versions = sql.Table(
    "versions",
    metadata,
    _owner(),
    Column("name", Text, nullable=False),
    Column("number", BigInteger, nullable=False),
    Column("uid", Text, nullable=False),
    Column("created", Double, nullable=False),
    Column("size", BigInteger, nullable=False),
    Column("last_batch", BigInteger, nullable=False),
    Column("next_number", BigInteger, nullable=False),
    Column("summary", Text, nullable=False),
    Column("next_slot", BigInteger, nullable=False),
    Column("revision", BigInteger, nullable=False),
    Column("merges", BigInteger, nullable=False),
    Column("marks", BigInteger, nullable=False),
    Column("marked_since", Double),
    Column("column_types", Text, nullable=False),
    Column("holders", Text, nullable=False, server_default="{}"),
    Column("category_order", Text, nullable=False, server_default="null"),
    Column("recent", LargeBinary),
    Index("versions_by_name", "name", "number", unique=True),
)

# The model, the classifier and the like, in pieces that any database can hold and dump.
blobs = sql.Table(
    "blobs",
    metadata,
    _owner(),
    Column("name", Text, primary_key=True),
    Column("piece", BigInteger, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)

# A run of objects. Where their ids count up from `first_number`, they have no rows in `ids`.
shards = sql.Table(
    "shards",
    metadata,
    Column("id", _Serial, primary_key=True),
    _owner(primary_key=False),
    Column("last_batch", BigInteger, nullable=False),
    Column("size", BigInteger, nullable=False),
    Column("first_number", BigInteger),
    Column("start", BigInteger, nullable=False),
    Column("stop", BigInteger, nullable=False),
    Column("present", LargeBinary),
    Column("column_types", Text),
    Column("extents", Text),
    Index("shards_in_order", "collection", "stop"),
    Index("shards_by_number", "collection", "first_number"),
    sqlite_autoincrement=True,
)

# A shard's objects, points and pages of its table are apart, so that each is read alone.
parts = sql.Table(
    "parts",
    metadata,
    Column("shard", _Serial, ForeignKey("shards.id", ondelete="CASCADE"), primary_key=True),
    Column("name", Text, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)

# Ids are bytes because PostgreSQL's text cannot hold every character.
ids = sql.Table(
    "ids",
    metadata,
    _owner(),
    Column("id", LargeBinary, primary_key=True),
    Column("slot", BigInteger, nullable=False),
    sqlite_with_rowid=False,
)

# What was written to a slot since it was last merged. It overrides the shards.
tail = sql.Table(
    "tail",
    metadata,
    _owner(),
    Column("slot", BigInteger, primary_key=True),
    Column("revision", BigInteger, nullable=False),
    Column("removed", Boolean, nullable=False),
    Column("batch", BigInteger, nullable=False),
    Column("record", LargeBinary, nullable=False),
    Column("point", LargeBinary),
    Column("object", LargeBinary),
)

# The marks of a large removal: a bit for each slot from `start`, of which `size` are set.
removals = sql.Table(
    "removals",
    metadata,
    _owner(),
    Column("start", BigInteger, primary_key=True),
    Column("revision", BigInteger, primary_key=True),
    Column("size", BigInteger, nullable=False),
    Column("bits", LargeBinary, nullable=False),
)

# The request ids that are in use, by small writes and by jobs.
receipts = sql.Table(
    "receipts",
    metadata,
    Column("id", Text, primary_key=True),
    Column("fingerprint", Text, nullable=False),
    Column("answer", Text, nullable=False),
    Column("created", Double, nullable=False),
    Column("map", Text),
    Column("job", Text),
    Index("receipts_by_age", "created"),
    Index("receipts_by_job", "job", sqlite_where=_HAS_JOB, postgresql_where=_HAS_JOB),
)

jobs = sql.Table(
    "jobs",
    metadata,
    Column("serial", _Serial, primary_key=True),
    Column("id", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("small", Boolean, nullable=False),
    Column("draft", BigInteger, nullable=False),
    Column("state", Text, nullable=False),
    Column("attempts", BigInteger, nullable=False),
    Column("lease", Text),
    Column("lease_ends", Double),
    Column("created", Double, nullable=False),
    Column("updated", Double, nullable=False),
    Column("report", Text, nullable=False),
    Index("jobs_by_id", "id", unique=True),
    Index("jobs_by_state", "state"),
    sqlite_autoincrement=True,
)
