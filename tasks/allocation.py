"""The task that reserves a release's whole budget, before any row is read."""

from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass

from dpcore.kinds import Order
from dpcore.kinds.kind import EitherPlan
from dpcore.ledger import Dataset, Ledger, Release
from dpcore.ledger.spending import refuse_other_stages
from dpcore.releases.planning import plan_for
from dpcore.releases.recovery import check_store
from dpcore.releases.superseded import needs_no_plan
from dpcore.results import Result
from dpcore.settings import Settings
from dpcore.sources.reading import check_source
from dpcore.stages import Plan
from dpcore.stores import open_store
from tasks.cleanup import discard_leftovers
from tasks.definition import release_task
from tasks.progress import report


@dataclass(frozen=True)
class Allocation(AbstractContextManager["Allocation"]):
    """A reservation and what its stages need. Leaving its `with` block closes the ledger.

    A release has no plan if its result is fixed, whichever version made it.
    """

    settings: Settings
    ledger: Ledger
    dataset: Dataset
    release: Release
    order: Order
    plan: "EitherPlan | None"
    needs_rows: bool

    def __exit__(self, *_: object) -> None:
        self.ledger.close()


@release_task("Allocate budget")
def allocate_budget(order: Order, release_id: str) -> Allocation:
    """Reserve the budget, or find the reservation of the release that has this id."""
    settings = Settings.from_environment()
    with ExitStack() as on_failure:
        ledger = on_failure.enter_context(Ledger.open(settings))
        dataset = ledger.dataset(order.dataset)
        begun = ledger.find_release(release_id)
        finished = begun is not None and needs_no_plan(ledger, begun)
        version = begun.plan_version if begun and finished else order.plan(dataset).version
        check_store(ledger, open_store(settings.store_url), dataset.name)
        discard_leftovers(ledger, release_id, settings)
        if not begun:
            check_source(dataset, *order.parameters.selection(dataset))
        release = ledger.reserve(order.request(release_id, version))
        # Only the reservation fixes what it follows, and holds off amendments.
        dataset = ledger.dataset(order.dataset)
        finished = finished or release.sealed
        plan = None if finished else plan_for(ledger, order, dataset, release.follows)
        needs_rows = not finished and (
            not isinstance(plan, Plan) or _stages_remain(ledger, release_id, plan)
        )
        on_failure.pop_all()
    if begun:
        report(f"Release {release_id} has its budget already; going on from where it stands")
    else:
        whose = f"{dataset.name} in {release.period}" if release.period else dataset.name
        report(f"Reserved epsilon {order.epsilon:g} of {whose} for release {release_id}")
    if release.follows:
        report(f"It follows release {release.follows} of the series {release.series}")
    return Allocation(settings, ledger, dataset, release, order, plan, needs_rows)


def _stages_remain(ledger: Ledger, release_id: str, plan: Plan[Result]) -> bool:
    """Whether a central release still needs rows. Refuses stages that are not the plan's own."""
    committed = ledger.stages(release_id)
    names = [stage.name for stage in plan.stages]
    try:
        states = [plan.initial_state.model_validate_json(stage.state) for stage in committed]
    except ValueError:
        states = None
    if states is None or [stage.name for stage in committed] != names[: len(committed)]:
        refuse_other_stages(ledger.release(release_id))
    return len(committed) < len(names) and not any(state.stopped for state in states)
