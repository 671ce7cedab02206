"""Format 3: one record of request ids, for small writes and jobs alike.

It runs in one transaction. Columns that format 2 needs are dropped, so that a gateway of that
format which is still running can claim no job.
"""

import sqlalchemy as sql
from alembic import op
from sqlalchemy import Column, Text

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    _one_record_of_requests()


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
