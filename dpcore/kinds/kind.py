"""What a kind of release consists of, and an order for one."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, ClassVar, TypeAlias

from pydantic import field_validator

from dpcore.clusters import Clustering
from dpcore.drift import Allowed
from dpcore.errors import BadInputError
from dpcore.kinds.manifest import Manifest
from dpcore.kinds.selection import Selection, select
from dpcore.ledger import Dataset, Request
from dpcore.ledger.names import check_series_name
from dpcore.ledger.periods import Periods
from dpcore.options import Option, OptionSet
from dpcore.privacy.accounting import check_epsilon
from dpcore.results import Result
from dpcore.stages import Plan

if TYPE_CHECKING:
    from dpcore.central.terms import Terms
    from dpcore.local.plan import LocalPlan

EitherPlan: TypeAlias = "Plan[Result] | LocalPlan[Result]"

_CENTRAL_ONLY = {
    "columns": "choose columns, as each respondent answers with a whole point",
    "where": "filter, as nobody sees the respondents' rows",
    "period": "keep a cap for each period",
    "series": "follow an earlier release",
    "profiles": "profile its clusters",
}


class Parameters(OptionSet):
    """A release's options. A field here is an option of every kind.

    Prefect stores them and anyone with the UI sets them, so none is a seed, path, bound or cap.
    """

    # The options that the kind began with. A flow takes them by position too, and they are stored
    # even at their default. A later one is not, so that earlier releases stay the same request.
    first_options: ClassVar[tuple[str, ...]] = ()

    columns: Annotated[
        tuple[str, ...],
        Option("Cluster on only these of the dataset's columns.", commas=True),
    ] = ()
    where: Annotated[
        tuple[str, ...],
        Option(
            "Use only the rows of which each condition holds, such as region=north or age>=18. "
            "The conditions are published.",
            title="Conditions",
            metavar="CONDITION",
        ),
    ] = ()
    period: Annotated[
        str,
        Option(
            "On a dataset with periods, those to read and charge: 2026-11, or 2026-09..2026-11. "
            "A schedule takes the last complete one.",
            metavar="PERIOD",
        ),
    ] = ""
    series: Annotated[
        str,
        Option(
            "Follow the last release of this name, with the same ids for the same groups.",
            metavar="NAME",
        ),
    ] = ""
    profiles: Annotated[
        bool | None,
        Option(
            "Describe each cluster by quartiles, shares and keywords. The default is on for typed "
            "columns.",
            title="Profiles",
        ),
    ] = None

    @field_validator("series")
    @classmethod
    def _check_series(cls, name: str) -> str:
        return name and check_series_name(name)

    @abstractmethod
    def central_plan(self, dataset: Dataset, terms: "Terms") -> Plan[Result]: ...

    @abstractmethod
    def local_plan(self, dataset: Dataset, epsilon: float) -> "LocalPlan[Result]": ...

    def selection(self, dataset: Dataset) -> Selection:
        return select(dataset, self.columns, self.where, self.period)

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
    """A release as it is asked for, by default by the user of this process."""

    kind: Kind
    dataset: str
    epsilon: float
    parameters: Parameters
    asked_by: str | None = None

    def request(self, release_id: str, plan_version: str) -> Request:
        kind, stored = self.kind.name, self.parameters.stored()
        return Request(
            release_id, self.dataset, kind, self.epsilon, stored, plan_version, self.asked_by
        )

    def scheduled(self, dataset: Dataset, due: datetime) -> "Order":
        """As a firing at that time asks for it: for the last complete period, unless it has one."""
        if dataset.period is None or self.parameters.period:
            return self
        period = str(Periods.last_complete(due, dataset.period.every))
        return replace(self, parameters=self.parameters.model_copy(update={"period": period}))

    def flow_parameters(self) -> dict[str, object]:
        """Every option, or a default that somebody has set on the deployment would fill it in."""
        options = self.parameters.model_dump(mode="json")
        return {"dataset": self.dataset, "epsilon": self.epsilon, **options}

    def plan(
        self, dataset: Dataset, earlier_rows: float = 0, previous: Clustering | None = None
    ) -> EitherPlan:
        """Refuses what the dataset or the epsilon cannot support, and reads no data.

        `earlier_rows` is how many rows the last release vouched for, for the drift check.
        `previous` is what the release that it follows found.
        """
        epsilon, parameters = check_epsilon(self.epsilon), self.parameters
        if dataset.model == "local":
            for name, what in _CENTRAL_ONLY.items():
                if getattr(parameters, name):
                    raise BadInputError(f"The local model cannot {what}. Leave out --{name}.")
            return parameters.local_plan(dataset, epsilon)
        from dpcore.central.opening import DriftCheck
        from dpcore.central.terms import Terms

        schema = parameters.selection(dataset).schema
        drift = DriftCheck(earlier_rows, Allowed.of(dataset.source))
        terms = Terms(schema, dataset.cost(epsilon), parameters.profiles, previous, drift)
        return parameters.central_plan(dataset, terms)
