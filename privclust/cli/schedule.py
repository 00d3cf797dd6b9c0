"""The `schedule` commands."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from difflib import get_close_matches
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated
from zoneinfo import available_timezones

import typer

from dpcore.errors import BadInputError
from dpcore.kinds import KINDS, Kind, Order, Parameters
from dpcore.ledger import Ledger
from dpcore.ledger.datasets import Every
from dpcore.releases.planning import check_order
from dpcore.settings import Settings
from flows.naming import SCHEDULE_NAME
from privclust.cli.options import DatasetArgument, EpsilonOption, Given, with_flags
from privclust.cli.output import JsonOption, note, print_json, print_table, say
from privclust.cli.presenting import in_words
from privclust.service.hosting import connected, has_history, is_served

if TYPE_CHECKING:
    from privclust.service.outlook import Outlook
    from privclust.service.schedules import Schedule, Schedules

group = typer.Typer()

KindName = StrEnum("KindName", {name: name for name in KINDS})  # type: ignore[misc]
_TIME = "%Y-%m-%d %H:%M"


@group.command()
@with_flags(*(kind.parameters for kind in KINDS.values()))
def add(
    dataset: DatasetArgument,
    cron: Annotated[
        str, typer.Option(metavar="TEXT", help="Minute, hour, day, month, weekday: '0 6 * * 1'.")
    ],
    epsilon: EpsilonOption,
    kind: Annotated[
        KindName | None, typer.Option(help="The default follows from the options that are given.")
    ] = None,
    *,
    given: Given,
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="Such as Europe/Paris.")] = "UTC",
    name: Annotated[
        str | None, typer.Option(help="The schedule's name. The default is the dataset's.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Make a release at set times, as a series, for as long as the budget lasts."""
    order = _kind_taking(given, kind).order(dataset, epsilon, given)
    _check_timezone(timezone)
    _check_name(name)
    with Ledger.open() as ledger:
        _refuse_early(ledger, order)
        period = None if order.parameters.period else ledger.dataset(dataset).period
        with _schedules() as stored:
            schedule = stored.add(ledger, order, cron, timezone, name)
            others = [each for each in stored.read() if each.id != schedule.id]
    (outlook,) = _outlooks([schedule])
    if as_json:
        print_json(_document(outlook))
    else:
        _print_outlook(outlook, timezone)
    if period:
        _warn_if_uneven(schedule, period.every)
    rivals = [s.name for s in others if s.active and not s.dry_run and s.dataset == dataset]
    if rivals:
        lead = "The same" if outlook.endless else "It will end sooner, as the same"
        note(f"{lead} budget also pays for: {', '.join(rivals)}.")
    _warn_if_unserved()


@group.command("list")
def list_schedules(as_json: JsonOption = False) -> None:
    """List the schedules, with those made in the UI."""
    outlooks: list[Outlook] = []
    if has_history(Settings.from_environment()):
        with _schedules() as stored:
            outlooks = _outlooks(stored.read())
    if as_json:
        print_json([_document(each) for each in outlooks])
    elif not outlooks:
        say("No schedules yet. `privclust schedule add --help` shows how to add one.")
    else:
        header = ["name", "dataset", "kind", "parameters", "epsilon", "when", "time zone"]
        print_table([*header, "next run", "runs left"], map(_row, outlooks))
        for each in outlooks:
            if each.flag:
                say(f"\nThe schedule {each.schedule.name} cannot run. {each.flag}")
    if outlooks:
        _warn_if_unserved()


@group.command()
def remove(
    name: Annotated[str, typer.Argument(metavar="NAME", help="As `schedule list` shows it.")],
    as_json: JsonOption = False,
) -> None:
    """Remove a schedule and its coming runs. Its releases stay."""
    with _schedules() as stored:
        schedule = stored.remove(name)
    if as_json:
        print_json({"removed": schedule.name})
    else:
        say(f"Removed the schedule {schedule.name}.")


def _refuse_early(ledger: Ledger, order: Order) -> None:
    """Past periods may be spent, so a schedule that moves on is tried on one that is far ahead."""
    far_ahead = datetime.now(UTC) + timedelta(days=1000)
    check_order(ledger, order.scheduled(ledger.dataset(order.dataset), far_ahead))


def _kind_taking(given: Given, name: str | None) -> Kind:
    """The kind that takes all these options, needs no other, and has one of them as its own."""
    for kind in KINDS.values():
        fields = kind.parameters.model_fields
        required = {key for key, field in fields.items() if field.is_required()}
        own = given.keys() - Parameters.model_fields.keys()
        if own and required <= given.keys() <= fields.keys() and name in (None, kind.name):
            return kind
    raise BadInputError(" ".join(f"For {kind.name} give {kind.flags}." for kind in KINDS.values()))


@contextmanager
def _schedules() -> Iterator["Schedules"]:
    with connected(Settings.from_environment(), note):
        from prefect import get_client

        from privclust.service.schedules import Schedules

        with get_client(sync_client=True) as client:
            yield Schedules(client)


def _check_timezone(timezone: str) -> None:
    zones = available_timezones() - {"localtime"}
    if timezone not in zones:
        near = [zone for zone in sorted(zones) if timezone.lower() in zone.lower().split("/")]
        example = (near or get_close_matches(timezone, zones, 1) or ["Europe/Paris"])[0]
        raise BadInputError(f"{timezone!r} is not a time zone. Give one such as {example}.")


def _check_name(name: str | None) -> None:
    if name is not None and not SCHEDULE_NAME.fullmatch(name):
        raise BadInputError(
            f"{name!r} cannot name a schedule. Use up to 70 small letters, digits, dots, dashes "
            "and underscores, and start with a letter or digit."
        )


def _outlooks(schedules: list["Schedule"]) -> list["Outlook"]:
    from privclust.service.outlook import outlook_of

    with Ledger.open() as ledger:
        return [outlook_of(each, ledger) for each in schedules]


def _document(outlook: "Outlook") -> dict[str, object]:
    schedule = outlook.schedule
    return {
        "name": schedule.name,
        "id": str(schedule.id),
        "dataset": schedule.dataset,
        "kind": schedule.kind,
        "epsilon": schedule.epsilon,
        "parameters": schedule.parameters,
        "dry_run": schedule.dry_run,
        "cron": schedule.timing.get("cron"),
        "interval_seconds": schedule.timing.get("interval"),
        "rrule": schedule.timing.get("rrule"),
        "timezone": schedule.timing.get("timezone") or "UTC",
        "active": schedule.active,
        "next_run": outlook.next_run and outlook.next_run.isoformat(),
        "next_period": outlook.next_period,
        "runs_left": outlook.runs_left,
        "endless": outlook.endless,
        "flag": outlook.flag,
    }


def _row(outlook: "Outlook") -> list[object]:
    schedule = outlook.schedule
    next_run = outlook.next_run and f"{outlook.next_run:{_TIME}}"
    return [
        schedule.name,
        schedule.dataset or "(not set)",
        schedule.kind,
        in_words(schedule.kind, schedule.parameters | {"dry-run": schedule.dry_run or None}),
        schedule.epsilon,
        schedule.when,
        schedule.timing.get("timezone") or "UTC",
        next_run if schedule.active else "paused",
        outlook.runs_left_in_words,
    ]


def _print_outlook(outlook: "Outlook", timezone: str) -> None:
    schedule, runs = outlook.schedule, outlook.runs_left or 0
    times = schedule.coming_times(max(runs, 1))
    say(
        f"Added the schedule {schedule.name}: {schedule.kind} of {schedule.dataset}, "
        f"{in_words(schedule.kind, schedule.parameters)}, epsilon {schedule.epsilon:g}."
    )
    if times:
        reads = f", and reads {outlook.next_period}" if outlook.next_period else ""
        say(f"The first run is at {times[0]:{_TIME}} ({timezone}){reads}.")
    else:
        say("Its deployment is paused in the UI, so it will not run yet.")
    if outlook.flag:
        say(f"That run will be refused. {outlook.flag}")
    elif outlook.endless:
        say("Each run reads the last complete period in UTC, and each period has its own budget.")
    else:
        last = f", the last at {times[-1]:{_TIME}}" if 1 < runs == len(times) else ""
        say(f"The budget will last {runs:,} run{'' if runs == 1 else 's'}{last}.")


def _warn_if_uneven(schedule: "Schedule", every: Every) -> None:
    from privclust.service.outlook import uneven_periods

    if faults := " ".join(uneven_periods(schedule, every)):
        note(f"Warning: {faults} To read each {every} once, fire once in each {every} of UTC.")


def _warn_if_unserved() -> None:
    if not is_served(Settings.from_environment()):
        note("The service is not running. Schedules fire only while `privclust serve` does.")
