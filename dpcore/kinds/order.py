"""A release as it is asked for."""

from dataclasses import dataclass
from typing import Self

from dpcore.kinds.kind import EitherPlan, Kind, Parameters
from dpcore.kinds.registry import kind_named
from dpcore.ledger import Dataset, Release, Request
from dpcore.privacy.accounting import check_epsilon


@dataclass(frozen=True)
class Order:
    kind: Kind
    dataset: str
    epsilon: float
    parameters: Parameters

    @classmethod
    def of(cls, release: Release) -> Self:
        kind = kind_named(release.kind)
        return cls(kind, release.dataset, release.epsilon, kind.parameters.of(release.parameters))

    def request(self, release_id: str, plan_version: str) -> Request:
        stored = self.parameters.stored()
        return Request(release_id, self.dataset, self.kind.name, self.epsilon, stored, plan_version)

    def flow_parameters(self) -> dict[str, object]:
        """Every option, or a default that somebody has set on the deployment would fill it in."""
        options = self.parameters.model_dump(mode="json")
        return {"dataset": self.dataset, "epsilon": self.epsilon, **options}

    def plan(self, dataset: Dataset, earlier_rows: float = 0) -> EitherPlan:
        """Refuses what the dataset or the epsilon cannot support, and reads no data."""
        epsilon = check_epsilon(self.epsilon)
        if dataset.model == "local":
            return self.parameters.local_plan(dataset, epsilon)
        return self.parameters.central_plan(dataset, epsilon, earlier_rows)
