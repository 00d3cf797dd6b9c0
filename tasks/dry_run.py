"""The task of a dry run, which reads no rows and spends nothing."""

from prefect.artifacts import create_markdown_artifact

from dpcore.kinds import Order
from dpcore.ledger import Ledger
from dpcore.releases.preview import Preview, preview
from dpcore.stages import Plan
from dpcore.stores import open_store
from tasks.artifacts import as_text, table
from tasks.definition import release_task
from tasks.progress import report


@release_task("Dry run")
def dry_run(order: Order, release_id: str) -> str:
    """Attach what the release would cost and leave, and return the gist of it."""
    with Ledger.open() as ledger:
        seen = preview(ledger, open_store(), order, release_id)
    create_markdown_artifact(_markdown(seen), "dry-run", "What the release would cost and leave")
    gist = f"Nothing was read or spent. {seen.cost_in_words} After: {seen.after.summary()}."
    report(gist)
    return gist


def _markdown(seen: Preview) -> str:
    rows = [[each.title, f"{each.rho:.6f}", f"{each.share:.1%}"] for each in seen.stages]
    plan = seen.plan
    split = (
        table(["Stage", "Rho", "Share"], rows) if isinstance(plan, Plan) else plan.needed().sentence
    )
    return "\n\n".join([*map(as_text, [seen.cost_in_words, *seen.effects_in_words]), split])
