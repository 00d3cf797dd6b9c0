"""What a kind of release consists of."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, TypeAlias

from dpcore.kinds.manifest import Manifest
from dpcore.ledger import Dataset
from dpcore.options import OptionSet
from dpcore.results import Result
from dpcore.stages import Plan

if TYPE_CHECKING:
    from dpcore.local.plan import LocalPlan

EitherPlan: TypeAlias = "Plan[Result] | LocalPlan[Result]"


class Parameters(OptionSet):
    """A release's options. A field here is an option of every kind.

    Prefect stores them and anyone with the UI sets them, so none is a seed, path, bound or cap.
    """

    # The options that the kind began with. A flow takes them by position too, and they are stored
    # even at their default. A later one is not, so that earlier releases stay the same request.
    first_options: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def central_plan(self, dataset: Dataset, epsilon: float, earlier_rows: float) -> Plan[Result]:
        """`earlier_rows` is how many rows the last release vouched for, for the drift check."""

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
