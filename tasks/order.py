"""A release as it is asked for, and the checks that need neither rows nor Prefect."""

from dataclasses import dataclass
from typing import Any

from dpcore.drift import Allowed
from dpcore.ledger import Dataset, Ledger, Release, Request
from dpcore.ledger.errors import PlanChangedError
from dpcore.privacy.accounting import check_epsilon
from dpcore.sources.reading import check_source

KMEANS, ONE_CLUSTER = "kmeans", "one-cluster"


@dataclass(frozen=True)
class Order:
    """`parameters` are k and refine, or size and fraction."""

    kind: str
    dataset: str
    epsilon: float
    parameters: dict[str, Any]

    @classmethod
    def of(cls, release: Release) -> "Order":
        return cls(release.kind, release.dataset, release.epsilon, release.parameters)

    def request(self, release_id: str, plan_version: str) -> Request:
        return Request(
            release_id, self.dataset, self.kind, self.epsilon, self.parameters, plan_version
        )

    def flow_parameters(self) -> dict[str, Any]:
        return {"dataset": self.dataset, "epsilon": self.epsilon, **self.parameters}

    def plan(self, dataset: Dataset, earlier_rows: float = 0) -> Any:
        """A Plan, or a LocalPlan for a local dataset. Refuses bad parameters and reads no data."""
        epsilon, domain = check_epsilon(self.epsilon), dataset.domain()
        if dataset.model == "local":
            from dpcore.local.release import local_plan

            return local_plan(domain, epsilon=epsilon, **self.parameters)
        terms: dict[str, Any] = {
            "rho": dataset.cost(epsilon),
            "check_drift": True,
            "earlier_rows": earlier_rows,
            "allowed": Allowed.of(dataset.source),
        }
        if self.kind == KMEANS:
            from dpcore.central.kmeans import kmeans_plan

            return kmeans_plan(domain, **terms, **self.parameters)
        from dpcore.central.one_cluster import one_cluster_plan

        terms |= {"delta": dataset.delta, "rows_per_person": dataset.max_rows}
        return one_cluster_plan(domain, **terms, **self.parameters)


def stages_remain(ledger: Ledger, release_id: str, plan: Any) -> bool:
    """Whether a central release still needs rows. Refuses stages that are not the plan's own."""
    committed = ledger.stages(release_id)
    names = [stage.name for stage in plan.stages]
    try:
        states = [plan.initial_state.model_validate_json(stage.state) for stage in committed]
    except ValueError:
        states = None
    if states is None or [stage.name for stage in committed] != names[: len(committed)]:
        raise PlanChangedError(
            f"Release {release_id} was begun with other stages than this version runs. Finish it "
            f"with the version that began it, or run `privclust release abandon {release_id}` to "
            "get back what it has not spent."
        )
    return len(committed) < len(names) and not any(state.stopped for state in states)


def check_rows_at_hand(dataset: Dataset) -> None:
    """Refuse a new release whose file or column is missing."""
    check_source(dataset)
