"""`privclust budget`: what a dataset has spent, and what it can still pay for."""

from typing import Annotated, Any

import typer

from dpcore.errors import PrivclustError
from dpcore.ledger import Balance, Event, Ledger
from dpcore.ledger.datasets import Periodicity
from dpcore.releases.recovery import UnknownReleasesError, check_store
from dpcore.stores import open_store
from privclust.cli.output import JsonOption, note, print_json, print_table, say


def budget(
    name: Annotated[str, typer.Argument(help="The dataset's name.")],
    plan: Annotated[
        int | None,
        typer.Option(metavar="N", help="Give the epsilon that each of N more releases can have."),
    ] = None,
    history: Annotated[
        bool, typer.Option("--history", help="List every charge and change of cap.")
    ] = False,
    as_json: JsonOption = False,
    period: Annotated[
        str | None,
        typer.Option(
            "--period", metavar="PERIOD", help="Only these periods: 2026-11, or 2026-09..2026-11."
        ),
    ] = None,
) -> None:
    with Ledger.open() as ledger:
        balance = ledger.balance(name, period)
        periods = ledger.balances(name, period) if balance.dataset.period else []
        throughout = balance.dataset.epsilon_of(ledger.loss_in_every_period(name))
        events = ledger.history(name, period) if history else []
        _warn_of_lost_charges(ledger, name)
    each = None if plan is None else balance.epsilon_each(plan)
    if as_json:
        document = balance.document()
        if balance.dataset.period:
            document["periods"] = [each.document() for each in periods]
            document["person_epsilon"] = throughout
        if plan is not None:
            document["plan"] = {"releases": plan, "epsilon": each}
        if history:
            document["history"] = [_event_document(event) for event in events]
        print_json(document)
        return
    _print_balance(balance)
    if balance.dataset.period:
        _print_periods(balance.dataset.period, periods, throughout)
    if plan is not None:
        releases = "1 more release" if plan == 1 else f"each of {plan:,} more releases"
        say(f"\nPlan: epsilon {each:.15g} for {releases}." if each else "\nPlan: nothing is left.")
    if history:
        say()
        print_table(
            ["time (UTC)", "event", "release", balance.dataset.currency, "asked by", "detail"],
            map(_event_row, events),
        )


def _warn_of_lost_charges(ledger: Ledger, name: str) -> None:
    try:
        check_store(ledger, open_store(), name, must_answer=True)
    except UnknownReleasesError as error:
        note(f"Warning: more is spent than is shown here. {error}")
    except PrivclustError as error:
        note(f"Warning: this balance was not compared with the store. {error}")


def _print_balance(balance: Balance) -> None:
    dataset = balance.dataset
    say(f"{dataset.name}: {balance.summary()}.\n")
    print_table(
        ["", dataset.currency, "share"],
        [
            [title, f"{float(amount):.6g}", f"{float(amount / balance.cap):.1%}"]
            for title, amount in balance.amounts.items()
        ],
    )
    if dataset.model == "central":
        say(f"\nRho adds up over releases. Epsilon, at delta {dataset.delta:g}, grows more slowly.")
    else:
        say("\nIn the local model, epsilon adds up over releases for each respondent.")
    if dataset.max_epsilon:
        say(f"No one release may have more than epsilon {dataset.max_epsilon:.15g}.")
    if balance.reserved:
        say("Unfinished releases hold what is reserved; `privclust release list` shows them.")


def _print_periods(period: Periodicity, balances: list[Balance], throughout: float) -> None:
    say(f"\nEach {period.every} of {period.column} has a cap of its own.")
    if len(balances) > 1:
        say("The balance above is that of the one with the least left.\n")
        print_table(
            [period.every, "epsilon spent", "reserved", "largest epsilon left"],
            [
                [
                    b.period,
                    f"{b.epsilon_spent:.4g}",
                    f"{float(b.reserved / b.cap):.1%}",
                    f"{b.largest_epsilon:.15g}",
                ]
                for b in balances
            ],
        )
        say()
    say(
        f"Somebody who is in every {period.every} so far has lost epsilon {throughout:.4g} at most."
    )


def _event_row(event: Event) -> list[object]:
    named = event.period and event.action in ("reserved", "restored")
    detail = f"{event.period}: {event.detail}" if named else event.detail
    time = f"{event.at:%Y-%m-%d %H:%M:%S}"
    return [time, event.action, event.release_id, event.amount, event.asked_by, detail]


def _event_document(event: Event) -> dict[str, Any]:
    return {
        "at": event.at.isoformat(),
        "action": event.action,
        "release_id": event.release_id,
        "amount": None if event.amount is None else float(event.amount),
        "exact": None if event.amount is None else str(event.amount),
        "detail": event.detail,
        "asked_by": event.asked_by,
        "period": event.period,
    }
