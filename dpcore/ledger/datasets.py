"""A registered table: its public description, and the currency of its cap."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, cast

from dpcore.columns.column import Scale
from dpcore.columns.schema import Schema
from dpcore.errors import BadInputError
from dpcore.ledger.names import check_dataset_name
from dpcore.points.domain import Domain
from dpcore.privacy.accounting import check_delta, check_epsilon, epsilon_for, exact, rho_for


@dataclass(frozen=True)
class Column:
    """A column to cluster on, with its public bounds."""

    name: str
    low: float
    high: float


@dataclass(frozen=True)
class Dataset:
    """Everything a release needs to know of a table. Only the cap and the source can change.

    The ledger does not look inside `source`, and compares `source_identity` only for overlap.
    """

    name: str
    columns: tuple[Column, ...]
    epsilon_cap: float
    source: dict[str, Any]
    source_identity: tuple[str, ...]
    delta: float = 1e-6
    scale: str = "columns"
    model: str = "central"
    person_column: str | None = None
    max_rows: int = 1

    def __post_init__(self) -> None:
        check_dataset_name(self.name)
        if self.model not in ("central", "local"):
            raise BadInputError(f"The model must be central or local, not {self.model!r}.")
        identity = self.source_identity
        normal = {
            "columns": tuple(self.columns),
            "source_identity": (identity,) if isinstance(identity, str) else tuple(identity),
            "epsilon_cap": check_epsilon(self.epsilon_cap),
            "delta": check_delta(self.delta) if self.model == "central" else 0.0,
        }
        for field, value in normal.items():
            object.__setattr__(self, field, value)
        self._check_columns()
        self._check_person()
        self.domain()

    @property
    def column_names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def currency(self) -> str:
        """What this dataset's amounts are: zCDP rho, or each respondent's pure epsilon."""
        return "rho" if self.model == "central" else "epsilon"

    @property
    def cap(self) -> Fraction:
        return self.cost(self.epsilon_cap)

    def cost(self, epsilon: float) -> Fraction:
        """The amount that a release at this epsilon reserves."""
        epsilon = check_epsilon(epsilon)
        amount = rho_for(epsilon, self.delta) if self.model == "central" else exact(epsilon)
        if amount <= 0:
            raise BadInputError(f"Epsilon {epsilon:g} is too small to pay for anything.")
        return amount

    def epsilon_of(self, amount: Fraction) -> float:
        """The privacy loss of an amount, at this dataset's delta."""
        if self.model == "local" or amount == 0:
            return float(amount)
        return epsilon_for(amount, self.delta)

    @property
    def schema(self) -> Schema:
        bounds = ((column.name, column.low, column.high) for column in self.columns)
        return Schema.of_bounds(bounds, cast(Scale, self.scale))

    def domain(self) -> Domain:
        lows = [column.low for column in self.columns]
        highs = [column.high for column in self.columns]
        return Domain(lows, highs, scale=self.scale)

    def _check_columns(self) -> None:
        if not self.columns:
            raise BadInputError("A dataset needs a column with bounds: --column NAME=LOW:HIGH.")
        seen = set()
        for column in self.columns:
            if not column.name.strip() or any("\ud800" <= c <= "\udfff" for c in column.name):
                raise BadInputError(f"{column.name!r} cannot be the name of a column.")
            if column.name in seen:
                raise BadInputError(f"Column {column.name!r} is given twice. Give it once.")
            seen.add(column.name)
            if not float("-inf") < column.low < column.high < float("inf"):
                raise BadInputError(
                    f"Column {column.name!r} has bounds {column.low:g}:{column.high:g}. "
                    "Give two finite numbers, the lower one first."
                )

    def _check_person(self) -> None:
        if self.max_rows < 1:
            raise BadInputError(f"--max-rows must be 1 or more, not {self.max_rows}.")
        if self.max_rows > 1 and self.person_column is None:
            raise BadInputError("--max-rows needs --person-column, to tell whose rows they are.")
        if self.max_rows > 1 and self.model == "local":
            raise BadInputError("In the local model a person holds one point. Use --max-rows 1.")
        if self.person_column in self.column_names:
            raise BadInputError(
                f"Column {self.person_column!r} identifies persons, so it cannot be clustered on."
            )
