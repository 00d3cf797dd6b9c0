"""Remove the hashes of source files' paths.

Guessing paths reverses them, which gives the ids and the head count of a table that is partitioned
by person. A database source's hashes are of its table's name, and stay.
"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    connection = op.get_bind()
    # Not chosen in SQL: PostgreSQL cannot look into JSON that holds a path which is not UTF-8.
    rows = connection.execute(
        sa.text("SELECT number, description FROM sources").columns(description=sa.JSON)
    )
    kept = [str(row.number) for row in rows if row.description.get("format") == "sql"]
    identity = f"CASE WHEN number IN ({', '.join(kept) or 'NULL'}) THEN identity ELSE '[]' END"
    if connection.dialect.name == "postgresql":
        # This writes the table anew, and the commit empties its old files. After an UPDATE, even
        # VACUUM FULL would copy the old rows for as long as any older transaction is open.
        op.execute(f"ALTER TABLE sources ALTER COLUMN identity TYPE json USING {identity}")
        return
    op.execute("DROP TRIGGER IF EXISTS sources_no_update")
    op.execute(f"UPDATE sources SET identity = {identity}")
    op.execute(
        "CREATE TRIGGER sources_no_update BEFORE update ON sources "
        "BEGIN SELECT RAISE(ABORT, 'the ledger is append-only'); END"
    )
