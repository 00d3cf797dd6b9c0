"""What an order would cost and leave, worked out without touching the source or spending."""

from dataclasses import dataclass, replace

from dpcore.kinds import Order
from dpcore.kinds.kind import EitherPlan
from dpcore.ledger import Balance, Ledger
from dpcore.ledger.periods import periods_read
from dpcore.local.padding import report_epsilon
from dpcore.releases.planning import plan_for
from dpcore.releases.recovery import check_store
from dpcore.releases.superseded import needs_no_plan
from dpcore.stages import Plan
from dpcore.stores import Store


@dataclass(frozen=True)
class StageShare:
    name: str
    title: str
    rho: float
    share: float


@dataclass(frozen=True)
class Preview:
    """Of several `periods`, the balances are those of the one with the least left.

    `begun` is the id of the release, if it has been charged for already.
    """

    order: Order
    plan: EitherPlan
    before: Balance
    after: Balance
    periods: str | None
    follows: str | None
    begun: str | None

    @property
    def share(self) -> float:
        """Of the cap."""
        return float(self.before.dataset.cost(self.order.epsilon) / self.before.cap)

    @property
    def stages(self) -> list[StageShare]:
        """A local release has none that are known ahead."""
        if not isinstance(plan := self.plan, Plan):
            return []
        titles = {stage.name: stage.title for stage in plan.stages}
        return [
            StageShare(name, titles[name], float(rho), float(rho / plan.rho))
            for name, rho in plan.split().items()
        ]

    @property
    def report_epsilon(self) -> float | None:
        """What each row's report has of the epsilon, in a simulation of the local model."""
        dataset = self.before.dataset
        simulated = dataset.model == "local" and dataset.source
        return report_epsilon(self.order.epsilon) if simulated else None

    @property
    def cost_in_words(self) -> str:
        order, each = self.order, "each period of " if ".." in (self.periods or "") else ""
        whose = f"{order.dataset} for {each}{self.periods}" if self.periods else order.dataset
        return f"Epsilon {order.epsilon:g} takes {self.share:.1%} of the budget of {whose}."

    @property
    def effects_in_words(self) -> list[str]:
        series, lines = self.order.parameters.series, []
        if self.follows:
            lines.append(f"It follows release {self.follows} of the series {series}.")
        if self.begun:
            lines.append(f"Release {self.begun} has been charged for already.")
        return [*lines, f"Now:   {self.before.summary()}", f"After: {self.after.summary()}"]

    def document(self) -> dict[str, object]:
        order, plan = self.order, self.plan
        needed = None if isinstance(plan, Plan) else plan.needed()
        return {
            "dry_run": True,
            "dataset": order.dataset,
            "kind": order.kind.name,
            "parameters": order.parameters.stored(),
            "period": self.periods,
            "follows": self.follows,
            "privacy": {
                "epsilon": order.epsilon,
                "delta": self.before.dataset.delta,
                "rho": float(plan.rho) if isinstance(plan, Plan) else None,
                "report_epsilon": self.report_epsilon,
            },
            "stages": [vars(stage) for stage in self.stages],
            "respondents_needed": needed and {"rough": needed.rough, "good": needed.good},
            "budget_before": self.before.document(),
            "budget_after": self.after.document(),
        }


def preview(ledger: Ledger, store: Store, order: Order, release_id: str | None = None) -> Preview:
    """Raises what the release would be refused with."""
    dataset, series = ledger.dataset(order.dataset), order.parameters.series
    plan, periods = order.plan(dataset), periods_read(dataset, order.parameters.period)
    check_store(ledger, store, dataset.name)
    if begun := ledger.find_release(release_id) if release_id else None:
        # For an id that it knows, the ledger only checks that the request is the same.
        version = begun.plan_version if needs_no_plan(ledger, begun) else plan.version
        ledger.reserve(order.request(begun.id, version))
        before, follows = ledger.balance(dataset.name, begun.period), begun.follows
        held = begun.amount - begun.spent if begun.status == "open" else 0
        after = replace(before, spent=before.spent + held, reserved=before.reserved - held)
    else:
        before = ledger.admit(order.request("", plan.version))
        after = before.after(order.epsilon)
        follows = ledger.to_follow(dataset.name, series) if series else None
    if follows:
        plan = plan_for(ledger, order, dataset, follows)
    read = str(periods) if periods else None
    return Preview(order, plan, before, after, read, follows, begun.id if begun else None)
