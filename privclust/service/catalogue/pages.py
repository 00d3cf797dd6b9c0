"""The catalogue's pages. They show declarations, charges and published files: never a source,
whose address may be secret, nor the output of a stage.
"""

from collections import defaultdict
from datetime import UTC
from http import HTTPStatus

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from pydantic import JsonValue

from dpcore.columns.column import Column
from dpcore.errors import PrivclustError
from dpcore.ledger import Release
from dpcore.releases.manifest import MANIFEST, REPORT
from dpcore.releases.publication import published
from dpcore.releases.recovery import UnknownReleasesError, check_store
from privclust.service.catalogue.parts import Parts
from privclust.service.outlook import outlooks

# How many entries of a list are shown before somebody asks for all.
_SHOWN = 12

_TEMPLATES = Environment(
    loader=ChoiceLoader([PackageLoader(__package__), PackageLoader("dpcore.releases")]),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(
    short=lambda value, digits=4: f"{value:.{digits}g}".replace("e-0", "e-"),
    percent=lambda share: f"{float(min(share, 1)):.1%}",
    time=lambda moment: f"{moment.astimezone(UTC):%Y-%m-%d %H:%M}",
)


def overview(parts: Parts) -> str:
    return _render(
        "overview.html",
        prefect_ui=parts.prefect_ui,
        faults=list(filter(None, parts.faults().values())),
        datasets=[(each, parts.ledger.balances(each.name)) for each in parts.ledger.datasets()],
        releases=parts.ledger.releases()[::-1][:_SHOWN],
        **_schedules(parts),
    )


def dataset(parts: Parts, name: str, whole: bool) -> str:
    registered = parts.ledger.dataset(name)
    series: dict[str, list[Release]] = defaultdict(list)
    for each in reversed(parts.ledger.releases(name)):
        series[each.series or ""].append(each)
    return _render(
        "dataset.html",
        prefect_ui=parts.prefect_ui,
        faults=_doubts(parts, name),
        dataset=registered,
        balances=parts.ledger.balances(name)[::-1],
        in_every_period=registered.epsilon_of(parts.ledger.loss_in_every_period(name)),
        series=series,
        declared=_declared,
        changes=[each for each in parts.ledger.history(name) if not each.release_id][::-1],
        limit=None if whole else _SHOWN,
        **_schedules(parts, name),
    )


def release(parts: Parts, release_id: str) -> str:
    found = parts.ledger.release(release_id)
    manifest = published(parts.ledger, found.id).manifest if found.location else None
    return _render(
        "release.html",
        prefect_ui=parts.prefect_ui,
        release=found,
        manifest=manifest,
        report=REPORT,
        files=[*manifest.files, MANIFEST] if manifest else [],
    )


def problem(status: int, message: str) -> str:
    return _render("problem.html", title=HTTPStatus(status).phrase, message=message)


def _render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(values)


def _schedules(parts: Parts, dataset: str | None = None) -> dict[str, object]:
    try:
        with parts.prefect() as client:
            found = outlooks(client, parts.ledger)
    except PrivclustError as error:
        return {"outlooks": [], "schedules_fault": str(error)}
    chosen = [each for each in found if dataset in (None, each.schedule.dataset)]
    return {"outlooks": chosen, "schedules_fault": None}


def _declared(column: Column) -> dict[str, JsonValue]:
    """A vocabulary can have thousands of words."""
    return {
        key: [*value[:_SHOWN], f"and {len(value) - _SHOWN:,} more"]
        if isinstance(value, list) and len(value) > _SHOWN
        else value
        for key, value in column.declaration().items()
    }


def _doubts(parts: Parts, name: str) -> list[str]:
    try:
        check_store(parts.ledger, parts.store, name, must_answer=True)
    except UnknownReleasesError as error:
        return [f"More is spent than is shown here. {error}"]
    except PrivclustError as error:
        return [f"This budget was not compared with the store. {error}"]
    return []
