"""The format of release.json. Within a version, fields are added but never changed or removed."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import Annotated, Any, Generic, Literal, NamedTuple, TypeVar

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field

from dpcore.clusters import Cluster, Clustering, Profile
from dpcore.columns.column import Scale
from dpcore.columns.dates import Date, text_of
from dpcore.columns.geometry import GeometryRecord
from dpcore.kinds.cards import Deck
from dpcore.kinds.changes import Changes
from dpcore.kinds.wording import inline
from dpcore.results import Result

FORMAT_VERSION = 1
_CHANGES_TOLD = 12


def _rational(text: str) -> str:
    Fraction(text)
    return text


# A rational such as "3/125", in the dataset's currency: rho, or epsilon in the local model.
Exact = Annotated[str, Field(pattern=r"^\d+(/[1-9]\d*)?$"), AfterValidator(_rational)]

ImageFormat = Literal["png", "svg"]
Cell = TypeVar("Cell")


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Privacy(_Part):
    """The guarantee, which is that of the reservation even where the stages spent less.

    A simulation's `epsilon` is for adding or removing a row. Its reports had `report_epsilon` of
    that, and the rest hid the table's length. A simulation that lacks it left the length uncharged.
    """

    model: Literal["central", "local"]
    epsilon: float = Field(gt=0)
    delta: float
    rho: float | None
    unit: Literal["row", "person", "respondent"]
    person_column: str | None
    max_rows: int
    exact: Exact
    exact_spent: Exact
    report_epsilon: float | None = None


class StageCharge(_Part):
    name: str
    title: str
    rho: float | None
    epsilon: float | None
    exact: Exact


class DatasetBudget(_Part):
    """The dataset's budget when the release was sealed, without it and with it.

    With periods it is that of `period`, which had the least left of those that were read.
    """

    epsilon_cap: float
    epsilon_spent_before: float
    epsilon_spent_after: float
    largest_epsilon_left: float
    share_before: float
    share_after: float
    exact_cap: Exact
    exact_spent_after: Exact
    period: str | None = None


class PeriodBudget(_Part):
    """How the dataset is parted into periods, and what they had spent when the release was sealed.

    `count` periods had a charge, and `person_epsilon` is the most that all releases had cost
    somebody who is in each of them. A key of `exact_spent` is a period, or a range of periods that
    had each spent that much.
    """

    column: str
    every: str
    count: int
    person_epsilon: float
    exact_spent: dict[str, Exact]


class FileChecksum(_Part):
    sha256: str
    bytes: int


class Table(NamedTuple, Generic[Cell]):
    """A row for each cluster, in full precision."""

    header: list[str]
    rows: list[list[Cell]]


class Summary(NamedTuple):
    """A result for a terminal: a table, and the lines below it."""

    header: list[str]
    rows: Sequence[Sequence[int | str]]
    notes: list[str]


class Manifest(_Part):
    """What every release records. A kind adds its result, and shows it from these values alone."""

    format_version: int = FORMAT_VERSION
    release_id: str
    dataset: str
    created_at: AwareDatetime
    software: str
    plan_version: str
    parameters: dict[str, Any]
    columns: list[str]
    bounds: list[tuple[float, float]]
    scale: Scale
    simulated: bool
    respondents: int | None
    warnings: list[str]
    privacy: Privacy
    stages: list[StageCharge]
    budget: DatasetBudget
    files: dict[str, FileChecksum]
    size_margin: float
    kind: str
    # Releases of the first version have none of these.
    clusters: list[Cluster] = Field(default_factory=list)
    overall_profile: dict[str, Profile] = Field(default_factory=dict)
    geometry: GeometryRecord | None = None
    next_id: int | None = None
    where: list[str] = Field(default_factory=list)
    series: str | None = None
    follows: str | None = None
    period: str | None = None
    periods: PeriodBudget | None = None
    changes: Changes | None = None

    @property
    def clustering(self) -> Clustering | None:
        if self.geometry is None or self.next_id is None:
            return None
        return Clustering(self.clusters, self.geometry, self.next_id, self.overall_profile)

    @staticmethod
    @abstractmethod
    def fields_of(result: Result) -> dict[str, object]:
        """The kind's own fields."""

    @property
    @abstractmethod
    def least_rows(self) -> int:
        """How many rows the noisy sizes vouch for."""

    @abstractmethod
    def numbers(self) -> Table[float]:
        """The table, with a date as seconds since 1970."""

    @abstractmethod
    def summary(self, deck: Deck, narrow: bool = False) -> Summary:
        """A `narrow` one has a few columns, whose cells can wrap."""

    @abstractmethod
    def form(self, deck: Deck) -> str | None:
        """Which picture suits the release, if any does."""

    @abstractmethod
    def picture(self, deck: Deck, image_format: ImageFormat) -> bytes | None: ...

    @property
    def is_typed(self) -> bool:
        return self.geometry is not None and self.geometry.typed

    def table(self) -> Table[float | str]:
        """That of centers.csv. Programs rely on its columns where they were declared by flags."""
        header, numbers = self.numbers()
        rows: list[list[float | str]] = [list(row) for row in numbers]
        if not self.is_typed or self.clustering is None:
            return Table(header, rows)
        deck = Deck(self.clustering)
        dates = [c.name for c in deck.geometry.schema.clustered if isinstance(c, Date)]
        for row, card in zip(rows, deck.cards, strict=True):
            for at in map(header.index, dates):
                row[at] = text_of(float(row[at]))
            # A spreadsheet that splits at semicolons would run a formula after one, quoted or not.
            row += ["false" if card.doubt else "true", card.name.replace(";", ",")]
        return Table(header + _giving_way(["reliable", "name"], header), rows)

    @property
    def scope_in_words(self) -> str:
        """Its series, and which rows it read. Empty for a release of all rows that stands alone."""
        parts = {"Series": self.series, "Period": self.period, "Filter": " and ".join(self.where)}
        return inline(" ".join(f"{name}: {value}." for name, value in parts.items() if value))

    @property
    def scale_in_words(self) -> str:
        return {
            "spread": "with each column scaled to its spread",
            "columns": "with each column scaled to its bounds",
            "shared": "in the columns' own units",
        }[self.scale]

    def _header(self, *more: str) -> list[str]:
        ours = _giving_way(["cluster", "size", "size_low", "size_high", *more], self.columns)
        return [ours[0], *self.columns, *ours[1:]]

    def changes_in_words(self, deck: Deck) -> list[str]:
        """A sentence on a series, and a line for each cluster that changed beyond the noise."""
        if self.changes is None:
            return []
        changed = [each for each in self.changes.by_cluster(deck) if each.verdict or each.moves]
        lines = [each.in_words() for each in changed[:_CHANGES_TOLD]]
        more = len(changed) - len(lines)
        return [self.changes.in_words(), *lines, *[f"The report has {more:,} more."] * bool(more)]

    @property
    def margin_in_words(self) -> str:
        return f"within {math.ceil(self.size_margin):,}, 95% of the time"

    @property
    def caveat(self) -> str | None:
        """What a simulation costs beyond its record, if it left its table's length uncharged."""
        if not self.simulated or self.privacy.report_epsilon is not None:
            return None
        return (
            "This epsilon is for replacing a row. The table's noisy length was not charged, so "
            f"adding or removing one has epsilon {1.1 * self.privacy.epsilon:g} at most, and a "
            "delta under 1e-6."
        )

    def encode(self) -> bytes:
        return self.model_dump_json(indent=2).encode() + b"\n"


def _giving_way(ours: list[str], theirs: list[str]) -> list[str]:
    """In a table the user's columns keep their names, and ours give way."""
    names, taken = [], set(theirs)
    for name in ours:
        while name in taken:
            name += "_"
        names.append(name)
        taken.add(name)
    return names
