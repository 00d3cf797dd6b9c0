"""The `schedule` commands."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dpcore.errors import BadInputError
from privclust.cli.options import (
    DatasetArgument,
    EpsilonOption,
    FractionOption,
    RefineOption,
    SizeOption,
)
from privclust.cli.output import JsonOption, note, print_json, print_table, say
from privclust.cli.release import describe

if TYPE_CHECKING:
    from prefect.client.orchestration import SyncPrefectClient

    from privclust.service.schedules import Schedule
    from tasks.order import Order

app = typer.Typer(help="Add, list and remove schedules of releases.")

Kind = StrEnum("Kind", {"kmeans": "kmeans", "one_cluster": "one-cluster"})
_TIME = "%Y-%m-%d %H:%M"


@app.command()
def add(
    dataset: DatasetArgument,
    cron: Annotated[
        str, typer.Option(metavar="TEXT", help="Minute, hour, day, month, weekday: '0 6 * * 1'.")
    ],
    epsilon: EpsilonOption,
    kind: Annotated[
        Kind | None, typer.Option(help="The default follows from --k, --size or --fraction.")
    ] = None,
    k: Annotated[
        int | None, typer.Option("--k", "-k", metavar="K", help="The number of clusters.")
    ] = None,
    refine: RefineOption = True,
    size: SizeOption = None,
    fraction: FractionOption = None,
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="Such as Europe/Paris.")] = "UTC",
    name: Annotated[
        str | None, typer.Option(help="The schedule's name. The default is the dataset's.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Make a release at set times, for as long as the budget lasts."""
    from dpcore.ledger import Ledger

    order = _order(kind, dataset, epsilon, k, refine, size, fraction)
    _check_timezone(timezone)
    _check_name(name)
    with Ledger.open() as ledger:
        order.plan(ledger.dataset(dataset))
        ledger.balance(dataset).require(epsilon)
    with _prefect() as client:
        from privclust.service.schedules import add_schedule, read_schedules

        schedule = add_schedule(client, order, cron, timezone, name)
        others = [each for each in read_schedules(client) if each.id != schedule.id]
    (document,) = _documents([schedule])
    if as_json:
        print_json(document)
    else:
        _print_outlook(schedule, document["runs_left"], timezone)
    if rivals := [each.name for each in others if each.active and each.dataset == dataset]:
        note(f"It will end sooner, as the same budget also pays for: {', '.join(rivals)}.")
    _warn_if_unserved()


@app.command("list")
def list_schedules(as_json: JsonOption = False) -> None:
    """List the schedules, with those made in the UI."""
    from dpcore.settings import Settings
    from privclust.service.hosting import has_history

    schedules: list[Schedule] = []
    if has_history(Settings.from_environment()):
        with _prefect() as client:
            from privclust.service.schedules import read_schedules

            schedules = read_schedules(client)
    documents = _documents(schedules)
    if as_json:
        print_json(documents)
    elif not schedules:
        say("No schedules yet. `privclust schedule add --help` shows how to add one.")
    else:
        header = ["name", "dataset", "kind", "parameters", "epsilon", "when", "time zone"]
        print_table([*header, "next run", "runs left"], map(_row, documents))
    if schedules:
        _warn_if_unserved()


@app.command()
def remove(
    name: Annotated[str, typer.Argument(metavar="NAME", help="As `schedule list` shows it.")],
    as_json: JsonOption = False,
) -> None:
    """Remove a schedule and its coming runs. Its releases stay."""
    with _prefect() as client:
        from privclust.service.schedules import remove_schedule

        schedule = remove_schedule(client, name)
    if as_json:
        print_json({"removed": schedule.name})
    else:
        say(f"Removed the schedule {schedule.name}.")


def _order(
    kind: str | None,
    dataset: str,
    epsilon: float,
    k: int | None,
    refine: bool,
    size: int | None,
    fraction: float | None,
) -> "Order":
    from tasks.order import KMEANS, ONE_CLUSTER, Order

    a_ball = size is not None or fraction is not None
    if k is not None and not a_ball and kind in (None, KMEANS):
        return Order(KMEANS, dataset, epsilon, {"k": k, "refine": refine})
    if a_ball and k is None and refine and kind in (None, ONE_CLUSTER):
        return Order(ONE_CLUSTER, dataset, epsilon, {"size": size, "fraction": fraction})
    raise BadInputError(
        "For kmeans give --k, and perhaps --no-refine. For one-cluster give --size or --fraction."
    )


def _check_timezone(timezone: str) -> None:
    from difflib import get_close_matches
    from zoneinfo import available_timezones

    zones = available_timezones() - {"localtime"}
    if timezone not in zones:
        near = [zone for zone in sorted(zones) if timezone.lower() in zone.lower().split("/")]
        example = (near or get_close_matches(timezone, zones, 1) or ["Europe/Paris"])[0]
        raise BadInputError(f"{timezone!r} is not a time zone. Give one such as {example}.")


def _check_name(name: str | None) -> None:
    from flows.naming import SCHEDULE_NAME

    if name is not None and not SCHEDULE_NAME.fullmatch(name):
        raise BadInputError(
            f"{name!r} cannot name a schedule. Use up to 70 small letters, digits, dots, dashes "
            "and underscores, and start with a letter or digit."
        )


@contextmanager
def _prefect() -> Iterator["SyncPrefectClient"]:
    from dpcore.settings import Settings
    from privclust.service.hosting import connected

    with connected(Settings.from_environment(), note):
        from prefect.client.orchestration import get_client

        with get_client(sync_client=True) as client:
            yield client


def _documents(schedules: list["Schedule"]) -> list[dict[str, Any]]:
    from dpcore.ledger import Ledger

    documents = []
    with Ledger.open() as ledger:
        for each in schedules:
            runs_left = None
            with suppress(BadInputError):
                if each.dataset and each.epsilon:
                    runs_left = ledger.balance(each.dataset).releases_left(each.epsilon)
            coming = each.coming_times(1)
            documents.append(
                {
                    "name": each.name,
                    "id": str(each.id),
                    "dataset": each.dataset,
                    "kind": each.kind,
                    "epsilon": each.epsilon,
                    "parameters": each.parameters,
                    "cron": each.timing.get("cron"),
                    "interval_seconds": each.timing.get("interval"),
                    "rrule": each.timing.get("rrule"),
                    "timezone": each.timing.get("timezone") or "UTC",
                    "active": each.active,
                    "next_run": coming[0].isoformat() if coming else None,
                    "runs_left": runs_left,
                }
            )
    return documents


def _row(document: dict[str, Any]) -> list[Any]:
    when = document["cron"] or document["rrule"] or f"every {document['interval_seconds']:g} s"
    next_run = (document["next_run"] or "")[:16].replace("T", " ")
    return [
        document["name"],
        document["dataset"] or "(not set)",
        document["kind"],
        describe(document["parameters"]),
        document["epsilon"],
        when,
        document["timezone"],
        next_run if document["active"] else "paused",
        document["runs_left"],
    ]


def _print_outlook(schedule: "Schedule", runs: int, timezone: str) -> None:
    times = schedule.coming_times(max(runs, 1))
    say(
        f"Added the schedule {schedule.name}: {schedule.kind} of {schedule.dataset}, "
        f"{describe(schedule.parameters)}, epsilon {schedule.epsilon:g}."
    )
    if times:
        say(f"The first run is at {times[0]:{_TIME}} ({timezone}).")
    else:
        say("Its deployment is paused in the UI, so it will not run yet.")
    last = f", the last at {times[-1]:{_TIME}}" if 1 < runs == len(times) else ""
    say(f"The budget will last {runs:,} run{'' if runs == 1 else 's'}{last}.")


def _warn_if_unserved() -> None:
    from dpcore.settings import Settings
    from privclust.service.hosting import is_served

    if not is_served(Settings.from_environment()):
        note("The service is not running. Schedules fire only while `privclust serve` does.")
