"""Add amendments, a release's series and periods, and who asked. No stored value changes."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

NEW_COLUMNS = {
    "caps": ["asked_by"],
    "sources": ["asked_by"],
    "releases": ["asked_by", "series", "follows", "period"],
    "adjustments": ["period"],
}


def upgrade() -> None:
    for table, names in NEW_COLUMNS.items():
        for name in names:
            op.add_column(table, sa.Column(name, sa.Text))
    op.create_table(
        "amendments",
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("at", sa.Text, nullable=False),
        sa.Column("dataset", sa.Text, sa.ForeignKey("datasets.name"), nullable=False, index=True),
        sa.Column("definition", sa.JSON, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("asked_by", sa.Text),
    )
    if op.get_bind().dialect.name == "postgresql":
        op.execute(
            "CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON amendments "
            "FOR EACH STATEMENT EXECUTE FUNCTION privclust_refuse_change()"
        )
        return
    for change in ("update", "delete"):
        op.execute(
            f"CREATE TRIGGER amendments_no_{change} BEFORE {change} ON amendments "
            "BEGIN SELECT RAISE(ABORT, 'the ledger is append-only'); END"
        )
