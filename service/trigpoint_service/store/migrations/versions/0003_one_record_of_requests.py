"""Format 3: one record of request ids, large removals, and which objects have each column.

It runs in one transaction. Columns that format 2 needs are dropped, so that a gateway of that
format which is still running can claim no job.
"""

import sqlalchemy as sql
from alembic import op
from sqlalchemy import BigInteger, Column, ForeignKey, Integer, LargeBinary, Text

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    _one_record_of_requests()
    _removals_and_columns()


def _removals_and_columns() -> None:
    serial = BigInteger().with_variant(Integer(), "sqlite")
    owner = ForeignKey("collections.id", ondelete="CASCADE")
    op.create_table(
        "removals",
        Column("collection", serial, owner, primary_key=True),
        Column("start", BigInteger, primary_key=True),
        Column("revision", BigInteger, primary_key=True),
        Column("size", BigInteger, nullable=False),
        Column("bits", LargeBinary, nullable=False),
    )
    op.add_column("versions", Column("holders", Text, nullable=False, server_default="{}"))
    op.add_column("versions", Column("category_order", Text, nullable=False, server_default="null"))
    op.add_column("shards", Column("column_types", Text))
    op.add_column("shards", Column("extents", Text))
    # A time long past has the first gateway split the shards that updates made too large.
    size = "SELECT sum(length(data)) FROM parts WHERE shard = id"
    op.execute(
        "UPDATE versions SET marked_since = 0 "
        f"WHERE collection IN (SELECT collection FROM shards WHERE ({size}) > {2**26})"
    )


def _one_record_of_requests() -> None:
    op.add_column("receipts", Column("map", Text))
    op.add_column("receipts", Column("job", Text))
    has_job = sql.text("job IS NOT NULL")
    op.create_index(
        "receipts_by_job", "receipts", ["job"], sqlite_where=has_job, postgresql_where=has_job
    )
    # Format 2 let a small write and a job have the same id. The small write keeps it.
    op.execute(
        "INSERT INTO receipts (id, fingerprint, answer, created, job) "
        "SELECT request_id, fingerprint, '', created, id FROM jobs "
        "WHERE request_id IS NOT NULL AND state NOT IN ('failed', 'cancelled') "
        "ON CONFLICT DO NOTHING"
    )
    op.drop_index("jobs_by_request", "jobs")
    # SQLite before 3.35 cannot drop a column, so there the table is copied.
    with op.batch_alter_table("jobs", table_kwargs={"sqlite_autoincrement": True}) as jobs:
        jobs.drop_column("request_id")
        jobs.drop_column("fingerprint")
