"""The ledger's tables at the newest revision. Rows are only ever added; triggers enforce it."""

from datetime import UTC, datetime
from fractions import Fraction
from typing import Any

import sqlalchemy as sa

from dpcore.ledger.askers import this_user

# The newest file in migrations/versions. Naming it here spares every command Alembic's import.
REVISION = "0003"


class Exact(sa.TypeDecorator[Fraction]):
    """A rational as text, since neither database has a type that holds one."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: Fraction | None, dialect: sa.Dialect) -> str | None:
        return None if value is None else str(Fraction(value))

    def process_result_value(self, value: str | None, dialect: sa.Dialect) -> Fraction | None:
        return None if value is None else Fraction(value)


class Instant(sa.TypeDecorator[datetime]):
    """A time in UTC as ISO 8601 text, the same in both databases."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> str | None:
        return None if value is None else value.astimezone(UTC).isoformat(timespec="microseconds")

    def process_result_value(self, value: str | None, dialect: sa.Dialect) -> datetime | None:
        return None if value is None else datetime.fromisoformat(value)


metadata = sa.MetaData()


def _table(name: str, *parts: sa.schema.SchemaItem) -> sa.Table:
    return sa.Table(
        name,
        metadata,
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("at", Instant, nullable=False, default=lambda: datetime.now(UTC)),
        *parts,
    )


def _required(name: str, kind: Any = sa.Text, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, **options)


def _dataset() -> sa.Column[Any]:
    return sa.Column("dataset", sa.Text, sa.ForeignKey("datasets.name"), nullable=False, index=True)


def _release() -> sa.Column[Any]:
    return sa.Column("release_id", sa.Text, sa.ForeignKey("releases.id"), nullable=False)


def _asked_by() -> sa.Column[str]:
    return sa.Column("asked_by", sa.Text, default=this_user)


datasets = _table("datasets", _required("name", unique=True), _required("definition", sa.JSON))

# The newest row of `amendments`, of `caps` and of `sources` is the one in force.
amendments = _table(
    "amendments", _dataset(), _required("definition", sa.JSON), _required("reason"), _asked_by()
)
caps = _table(
    "caps",
    _dataset(),
    _required("epsilon", sa.Double),
    _required("amount", Exact),
    _required("reason"),
    _asked_by(),
)
sources = _table(
    "sources",
    _dataset(),
    _required("description", sa.JSON),
    _required("identity", sa.JSON),
    _required("reason"),
    _asked_by(),
)

releases = _table(
    "releases",
    _required("id", unique=True),
    _dataset(),
    _required("kind"),
    _required("epsilon", sa.Double),
    _required("parameters", sa.JSON),
    _required("plan_version"),
    _required("amount", Exact),
    _asked_by(),
    sa.Column("series", sa.Text),
    sa.Column("follows", sa.Text),
    sa.Column("period", sa.Text),
)
stages = _table(
    "stages",
    _release(),
    _required("name"),
    _required("title"),
    _required("amount", Exact),
    _required("state"),
    sa.UniqueConstraint("release_id", "name"),
)
files = _table(
    "files",
    _release(),
    _required("name"),
    _required("content", sa.LargeBinary),
    sa.UniqueConstraint("release_id", "name"),
)

# A release has both outcomes if it was abandoned while its manifest was on the way to the store.
settlements = _table(
    "settlements",
    _release(),
    _required("outcome"),
    _required("spent", Exact),
    sa.Column("reason", sa.Text),
    sa.Column("location", sa.Text),
    sa.UniqueConstraint("release_id", "outcome"),
)

# Charges that the store proves and that no release of this ledger can carry.
adjustments = _table(
    "adjustments",
    _dataset(),
    _required("amount", Exact),
    _required("reason"),
    sa.Column("release_id", sa.Text),
    sa.Column("manifest_sha256", sa.Text),
    sa.Column("period", sa.Text),
)
