"""A registered table: its public description, and the currency of its cap."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, Self, cast, get_args

from dpcore.columns.column import Column as TypedColumn
from dpcore.columns.column import Scale
from dpcore.columns.dates import Date
from dpcore.columns.declaring import column_of
from dpcore.columns.geometry import Geometry
from dpcore.columns.schema import Schema
from dpcore.errors import BadInputError, BudgetRefusedError
from dpcore.ledger.names import check_dataset_name
from dpcore.points.domain import Domain
from dpcore.privacy.accounting import check_delta, check_epsilon, epsilon_for, exact, rho_for

Every = Literal["day", "week", "month", "quarter", "year"]


@dataclass(frozen=True)
class Column:
    """A column to cluster on, with its public bounds."""

    name: str
    low: float
    high: float


@dataclass(frozen=True)
class Periodicity:
    """How a date column parts the rows into periods, each of which has the whole cap."""

    column: str
    every: Every

    def __str__(self) -> str:
        return f"each {self.every} of {self.column}"


@dataclass(frozen=True)
class Dataset:
    """Everything a release needs to know of a table.

    It has either `columns`, from flags, or the typed columns `declared` in a file.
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
    declared: tuple[TypedColumn, ...] = ()
    period: Periodicity | None = None
    max_epsilon: float | None = None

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
        self.domain()
        self._check_person()
        self._check_period()
        if self.max_epsilon is not None and not 0 < self.max_epsilon < float("inf"):
            raise BadInputError(
                f"--max-epsilon must be a finite number above 0, not {self.max_epsilon:g}."
            )

    @classmethod
    def of_definition(
        cls,
        name: str,
        definition: Mapping[str, Any],
        epsilon_cap: float,
        source: dict[str, Any],
        source_identity: tuple[str, ...],
    ) -> Self:
        """The reverse of `definition`."""
        fields = dict(definition)
        columns = tuple(Column(**column) for column in fields.pop("columns"))
        fields["declared"] = tuple(column_of(n, d, None) for n, d in fields.get("declared", ()))
        if "period" in fields:
            fields["period"] = Periodicity(**fields["period"])
        return cls(name, columns, epsilon_cap, source, source_identity, **fields)

    def definition(self) -> dict[str, object]:
        """What the ledger stores beside the cap and the source, as JSON."""
        optional = {
            "declared": [[column.name, column.declaration()] for column in self.declared],
            "period": self.period and asdict(self.period),
            "max_epsilon": self.max_epsilon,
        }
        return {
            "columns": [
                {"name": column.name, "low": float(column.low), "high": float(column.high)}
                for column in self.columns
            ],
            "delta": self.delta,
            "scale": self.scale,
            "model": self.model,
            "person_column": self.person_column,
            "max_rows": self.max_rows,
            **{key: value for key, value in optional.items() if value},
        }

    @property
    def column_names(self) -> list[str]:
        return [column.name for column in self.declared or self.columns]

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

    def check_release(self, epsilon: float) -> None:
        """Refuse an epsilon that no one release may have, whatever is left."""
        if self.max_epsilon is not None and check_epsilon(epsilon) > self.max_epsilon:
            raise BudgetRefusedError(
                f"Epsilon {epsilon:.15g} is more than one release of {self.name} may have: its "
                f"max_epsilon is {self.max_epsilon:.15g}. Ask for that or less."
            )

    def epsilon_of(self, amount: Fraction) -> float:
        """The privacy loss of an amount, at this dataset's delta."""
        if self.model == "local" or amount == 0:
            return float(amount)
        return epsilon_for(amount, self.delta)

    @cached_property
    def schema(self) -> Schema:
        if self.declared:
            return Schema(self.declared, cast(Scale, self.scale))
        bounds = ((column.name, column.low, column.high) for column in self.columns)
        return Schema.of_bounds(bounds, cast(Scale, self.scale))

    def domain(self) -> Domain:
        if self.declared or self.scale == "spread":
            return Geometry(self.schema).domain
        lows = [column.low for column in self.columns]
        highs = [column.high for column in self.columns]
        return Domain(lows, highs, scale=self.scale)

    def _check_columns(self) -> None:
        if bool(self.columns) == bool(self.declared):
            raise BadInputError(
                "A dataset needs a column with bounds, --column NAME=LOW:HIGH, or else a file of "
                "columns, --spec FILE."
            )
        if self.model == "local" and (self.declared or self.scale == "spread"):
            raise BadInputError(
                "The local model takes only numbers with bounds, on the scale columns or shared. "
                "Typed columns and the scale spread need the central model."
            )
        seen = set()
        for name in self.column_names:
            if not name.strip() or any("\ud800" <= c <= "\udfff" for c in name):
                raise BadInputError(f"{name!r} cannot be the name of a column.")
            if name in seen:
                raise BadInputError(f"Column {name!r} is given twice. Give it once.")
            seen.add(name)
        for column in self.columns:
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

    def _check_period(self) -> None:
        if self.period is None:
            return
        if self.period.every not in get_args(Every):
            raise BadInputError(f"period.every: It must be one of {', '.join(get_args(Every))}.")
        if not any(isinstance(c, Date) and c.name == self.period.column for c in self.declared):
            raise BadInputError(
                f"period.column: {self.period.column!r} must be a column of dates. Declare it as "
                "{ dates = true, cluster = false }."
            )
