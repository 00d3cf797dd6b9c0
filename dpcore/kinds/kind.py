"""What a kind of release consists of, and an order for one."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar, TypeAlias

from dpcore.drift import Allowed
from dpcore.errors import BadInputError
from dpcore.kinds.manifest import Manifest
from dpcore.ledger import Dataset, Request
from dpcore.options import Option, OptionSet
from dpcore.privacy.accounting import check_epsilon
from dpcore.results import Result
from dpcore.stages import Plan

if TYPE_CHECKING:
    from dpcore.central.terms import Terms
    from dpcore.local.plan import LocalPlan

EitherPlan: TypeAlias = "Plan[Result] | LocalPlan[Result]"


class Parameters(OptionSet):
    """A release's options. A field here is an option of every kind.

    Prefect stores them and anyone with the UI sets them, so none is a seed, path, bound or cap.
    """

    # The options that the kind began with. A flow takes them by position too, and they are stored
    # even at their default. A later one is not, so that earlier releases stay the same request.
    first_options: ClassVar[tuple[str, ...]] = ()

    profiles: Annotated[
        bool | None,
        Option(
            "Describe each cluster by quartiles, shares and keywords. The default is on for typed "
            "columns.",
            title="Profiles",
        ),
    ] = None

    @abstractmethod
    def central_plan(self, dataset: Dataset, terms: "Terms") -> Plan[Result]: ...

    @abstractmethod
    def local_plan(self, dataset: Dataset, epsilon: float) -> "LocalPlan[Result]": ...

    def stored(self) -> dict[str, object]:
        """What the ledger keeps and compares, and the manifest shows."""
        return self.trimmed(self.model_dump(mode="json"))

    @classmethod
    def trimmed(cls, given: Mapping[str, object]) -> dict[str, object]:
        """Values that need not be valid, less the later options that are at their default."""
        return {
            name: value
            for name, value in given.items()
            if name in cls.first_options or not cls.is_default(name, value)
        }


@dataclass(frozen=True)
class Kind:
    """`name` is also that of its command, flow and deployment. `flags` says what asks for it."""

    name: str
    flags: str
    parameters: type[Parameters]
    result: type[Result]
    manifest: type[Manifest]

    def order(self, dataset: str, epsilon: float, options: Mapping[str, object]) -> "Order":
        return Order(self, dataset, epsilon, self.parameters.of(options))


@dataclass(frozen=True)
class Order:
    """A release as it is asked for."""

    kind: Kind
    dataset: str
    epsilon: float
    parameters: Parameters

    def request(self, release_id: str, plan_version: str) -> Request:
        stored = self.parameters.stored()
        return Request(release_id, self.dataset, self.kind.name, self.epsilon, stored, plan_version)

    def flow_parameters(self) -> dict[str, object]:
        """Every option, or a default that somebody has set on the deployment would fill it in."""
        options = self.parameters.model_dump(mode="json")
        return {"dataset": self.dataset, "epsilon": self.epsilon, **options}

    def plan(self, dataset: Dataset, earlier_rows: float = 0) -> EitherPlan:
        """Refuses what the dataset or the epsilon cannot support, and reads no data.

        `earlier_rows` is how many rows the last release vouched for, for the drift check.
        """
        epsilon, parameters = check_epsilon(self.epsilon), self.parameters
        if dataset.model == "local":
            if parameters.profiles:
                raise BadInputError("The local model cannot profile its clusters.")
            return parameters.local_plan(dataset, epsilon)
        from dpcore.central.opening import DriftCheck
        from dpcore.central.terms import Terms

        drift = DriftCheck(earlier_rows, Allowed.of(dataset.source))
        terms = Terms(dataset.schema, dataset.cost(epsilon), parameters.profiles, drift=drift)
        return parameters.central_plan(dataset, terms)
