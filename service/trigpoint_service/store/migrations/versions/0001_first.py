"""The first schema."""

from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Double, ForeignKey, Integer, LargeBinary, Text

revision = "0001"
down_revision = None

_Serial = BigInteger().with_variant(Integer(), "sqlite")


def _key(name: str, kind: Any, references: str | None = None) -> Column[Any]:
    foreign = [ForeignKey(references, ondelete="CASCADE")] if references else []
    return Column(name, kind, *foreign, primary_key=True)


def _required(**kinds: Any) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name, kind in kinds.items()]


def upgrade() -> None:
    op.create_table(
        "collections", _key("id", _Serial), *_required(touched=Double), sqlite_autoincrement=True
    )
    op.create_table("maps", _key("name", Text), *_required(latest=BigInteger))
    op.create_table(
        "versions",
        _key("collection", _Serial, "collections.id"),
        *_required(name=Text, number=BigInteger, uid=Text, created=Double, size=BigInteger),
        *_required(batches=BigInteger, next_number=BigInteger, summary=Text),
    )
    op.create_index("versions_by_name", "versions", ["name", "number"], unique=True)
    op.create_table(
        "blobs",
        _key("collection", _Serial, "collections.id"),
        _key("name", Text),
        _key("piece", BigInteger),
        *_required(data=LargeBinary),
    )
    op.create_table(
        "shards",
        _key("id", _Serial),
        Column(
            "collection", _Serial, ForeignKey("collections.id", ondelete="CASCADE"), nullable=False
        ),
        *_required(batch=BigInteger, size=BigInteger),
        Column("first_number", BigInteger),
        sqlite_autoincrement=True,
    )
    op.create_index("shards_in_order", "shards", ["collection", "batch", "id"])
    op.create_index("shards_by_number", "shards", ["collection", "first_number"])
    op.create_table(
        "parts",
        _key("shard", _Serial, "shards.id"),
        _key("name", Text),
        *_required(data=LargeBinary),
    )
    op.create_table(
        "ids",
        _key("collection", _Serial, "collections.id"),
        _key("id", LargeBinary),
        *_required(shard=BigInteger),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "jobs",
        _key("serial", _Serial),
        *_required(id=Text, fingerprint=Text, kind=Text, name=Text, small=Boolean),
        *_required(draft=BigInteger, state=Text, attempts=BigInteger),
        *_required(created=Double, updated=Double, report=Text),
        Column("request_id", Text),
        Column("lease", Text),
        Column("lease_ends", Double),
        sqlite_autoincrement=True,
    )
    op.create_index("jobs_by_id", "jobs", ["id"], unique=True)
    op.create_index("jobs_by_request", "jobs", ["request_id"], unique=True)
    op.create_index("jobs_by_state", "jobs", ["state"])
    if op.get_bind().dialect.name == "postgresql":
        # Compressing arrays of floats takes long, and saves little.
        for table in ("blobs", "parts"):
            op.execute(f"ALTER TABLE {table} ALTER COLUMN data SET STORAGE EXTERNAL")
