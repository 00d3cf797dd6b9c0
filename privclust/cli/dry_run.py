"""`--dry-run`: what a release would cost and leave, worked out without touching the source."""

from dataclasses import replace
from typing import Any

from dpcore.kinds import Order
from dpcore.ledger import Ledger
from dpcore.local.padding import length_epsilon, report_epsilon
from dpcore.releases.recovery import check_store
from dpcore.results import Result
from dpcore.stages import Plan
from dpcore.stores import open_store
from privclust.cli.output import print_json, print_table, say


def show_dry_run(order: Order, release_id: str | None, as_json: bool) -> None:
    with Ledger.open() as ledger:
        dataset = ledger.dataset(order.dataset)
        plan = order.plan(dataset)
        check_store(ledger, open_store(), dataset.name)
        before = ledger.balance(dataset.name)
        begun = release_id is not None and ledger.find_release(release_id)
        if begun:
            # For an id that it knows, the ledger only checks that the request is the same.
            ledger.reserve(order.request(begun.id, plan.version))
            held = begun.amount - begun.spent if begun.status == "open" else 0
            after = replace(before, spent=before.spent + held, reserved=before.reserved - held)
        else:
            before.require(order.epsilon)
            after = before.after(order.epsilon)
    stages, rho, needed, for_reports = [], None, None, None
    if isinstance(plan, Plan):
        stages, rho = _stages(plan), float(plan.rho)
    else:
        needed = plan.needed()
        for_reports = report_epsilon(order.epsilon) if dataset.source else None
    if as_json:
        print_json(
            {
                "dry_run": True,
                "dataset": dataset.name,
                "kind": order.kind.name,
                "parameters": order.parameters.stored(),
                "privacy": {
                    "epsilon": order.epsilon,
                    "delta": dataset.delta,
                    "rho": rho,
                    "report_epsilon": for_reports,
                },
                "stages": stages,
                "respondents_needed": needed and {"rough": needed.rough, "good": needed.good},
                "budget_before": before.document(),
                "budget_after": after.document(),
            }
        )
        return
    share = float(dataset.cost(order.epsilon) / before.cap)
    say(f"Epsilon {order.epsilon:g} takes {share:.1%} of the budget of {dataset.name}.\n")
    if needed and for_reports:
        say(
            f"That covers adding or removing a row: {float(length_epsilon(order.epsilon)):g} hides "
            f"the table's length, and each row answers one round with {for_reports:g}. "
            f"{needed.sentence}\n"
        )
    elif needed:
        say(f"Each respondent answers one round, with the whole epsilon. {needed.sentence}\n")
    else:
        rows = [[each["title"], f"{each['rho']:.6f}", f"{each['share']:.1%}"] for each in stages]
        print_table(["stage", "rho", "share"], [*rows, ["Total", f"{rho:.6f}", "100.0%"]])
        say("\nWhat a stage does not need passes to the stages after it.")
    if begun:
        say(f"Release {begun.id} has been charged for already.")
    say(f"Now:   {before.summary()}")
    say(f"After: {after.summary()}")
    say("This was a dry run: no data was read and nothing was spent.")


def _stages(plan: Plan[Result]) -> list[dict[str, Any]]:
    split = plan.split()
    return [
        {
            "name": stage.name,
            "title": stage.title,
            "rho": float(split[stage.name]),
            "share": float(split[stage.name] / plan.rho),
        }
        for stage in plan.stages
    ]
