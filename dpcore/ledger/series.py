"""Keeping a series from forking: one release is open at a time, and follows the last sealed.

A sealed release counts even if it was then abandoned, as its ids may have reached the store.
"""

import sqlalchemy as sa

from dpcore.errors import BadInputError
from dpcore.ledger import queries, schema
from dpcore.ledger.errors import ReleaseConflictError, SeriesBusyError
from dpcore.ledger.names import check_series_name
from dpcore.ledger.records import Release, Request


def check_member(connection: sa.Connection, request: Request, name: str) -> None:
    """Refuse a release that cannot belong to the series."""
    releases = schema.releases.c
    namesakes = sa.select(releases.series, releases.kind).where(
        releases.dataset == request.dataset,
        sa.func.lower(releases.series) == check_series_name(name).lower(),
        sa.exists().where(schema.files.c.release_id == releases.id)
        | ~sa.exists().where(schema.settlements.c.release_id == releases.id),
    )
    known = connection.execute(namesakes.limit(1)).first()
    if known and known.series != name:  # some file systems would give them one pointer
        raise BadInputError(
            f"{request.dataset} has a series named {known.series}, and two cannot differ only in "
            "case. Use that name, or another."
        )
    if known and known.kind != request.kind:
        raise BadInputError(
            f"The series {name} of {request.dataset} is of {known.kind} releases, which a "
            f"{request.kind} release cannot follow. Name another series."
        )


def to_follow(connection: sa.Connection, dataset: str, name: str) -> str | None:
    """The release that a new one of the series would follow."""
    for release in queries.releases(connection, dataset=dataset, series=name):
        if release.status == "open":
            raise SeriesBusyError(
                f"Release {release.id} of the series {name} is not finished, and the next one must "
                f"follow it. Wait for it, or run `privclust release resume {release.id}` or "
                f"`privclust release abandon {release.id}`. Nothing was spent."
            )
    return _last_sealed(connection, dataset, name)


def refuse_a_fork(connection: sa.Connection, release: Release) -> None:
    """Only a restore can put another release between one that is open and the one it follows."""
    if release.series is None:
        return
    last = _last_sealed(connection, release.dataset, release.series)
    if last != release.follows:
        raise ReleaseConflictError(
            f"Release {last} of the series {release.series} was restored after {release.id} had "
            f"begun, so the series would fork. Run `privclust release abandon {release.id}`."
        )


def _last_sealed(connection: sa.Connection, dataset: str, name: str) -> str | None:
    releases, files = schema.releases, schema.files
    sealed = sa.select(releases.c.id).filter_by(dataset=dataset, series=name).join(files)
    return connection.scalar(sealed.order_by(files.c.number.desc()).limit(1))
