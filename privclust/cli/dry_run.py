"""`--dry-run`: showing what a release would cost and leave."""

from dpcore.kinds import Order
from dpcore.ledger import Ledger
from dpcore.local.padding import length_epsilon
from dpcore.releases.preview import Preview, preview
from dpcore.stages import Plan
from dpcore.stores import open_store
from privclust.cli.output import print_json, print_table, say


def show_dry_run(order: Order, release_id: str | None, as_json: bool) -> None:
    with Ledger.open() as ledger:
        seen = preview(ledger, open_store(), order, release_id)
    if as_json:
        print_json(seen.document())
        return
    say(f"{seen.cost_in_words}\n")
    _print_split(seen)
    say("\n".join(seen.effects_in_words))
    say("This was a dry run: no data was read and nothing was spent.")


def _print_split(seen: Preview) -> None:
    if isinstance(plan := seen.plan, Plan):
        rows = [[each.title, f"{each.rho:.6f}", f"{each.share:.1%}"] for each in seen.stages]
        total = ["Total", f"{float(plan.rho):.6f}", "100.0%"]
        print_table(["stage", "rho", "share"], [*rows, total])
        say("\nWhat a stage does not need passes to the stages after it.")
        if any(stage.most for stage in plan.stages):
            say("The scaling, the subspace and the rounds take more if noisy counts call for it.")
    elif seen.report_epsilon:
        say(
            f"That covers adding or removing a row: {float(length_epsilon(seen.order.epsilon)):g} "
            f"hides the table's length, and each row answers one round with "
            f"{seen.report_epsilon:g}. {plan.needed().sentence}\n"
        )
    else:
        say(
            f"Each respondent answers one round, with the whole epsilon. {plan.needed().sentence}\n"
        )
