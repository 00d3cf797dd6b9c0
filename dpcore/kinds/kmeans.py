"""The k-means release: k centers, and their noisy sizes."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, field_validator

from dpcore.clusters import rounded_size, size_interval
from dpcore.errors import BadInputError
from dpcore.kinds.cards import Deck
from dpcore.kinds.kind import Kind, Parameters
from dpcore.kinds.manifest import ImageFormat, Manifest, Summary, Table
from dpcore.kinds.wording import COLORS, MAX_LABELLED_COLUMNS
from dpcore.ledger import Dataset
from dpcore.options import Option
from dpcore.results import (
    DEFAULT_MAX_K,
    MAX_CLUSTERS,
    MAX_MAX_K,
    NO_CLEAR_K,
    KMeansResult,
    Result,
    check_k,
    check_max_k,
)
from dpcore.stages import Plan

if TYPE_CHECKING:
    from dpcore.central.terms import Terms
    from dpcore.local.plan import LocalPlan

# What a terminal shows of typed columns: so many clusters and columns, and points of a cost curve.
SUMMARY_CLUSTERS, SUMMARY_COLUMNS, SUMMARY_COSTS = 64, 5, 8


class KMeansParameters(Parameters):
    first_options = ("k", "refine")

    k: Annotated[
        Annotated[int, Field(ge=1, le=MAX_CLUSTERS, title="Number")]
        | Annotated[Literal["auto"], Field(title="From the data")],
        Option(
            "How many centers to find, or auto to choose that from the data.",
            title="Number of clusters",
            flag="--k -k",
            metavar="K",
        ),
    ]
    refine: Annotated[
        bool,
        Option(
            "More accurate at the same epsilon. When off, the paper's stages get the whole budget.",
            title="Refine the centers",
        ),
    ] = True
    max_k: Annotated[
        int,
        Field(ge=2, le=MAX_MAX_K),
        Option("The most clusters that auto may choose.", title="Most clusters", metavar="K"),
    ] = DEFAULT_MAX_K

    _check_max_k = field_validator("max_k", mode="before")(check_max_k)

    @field_validator("k", mode="before")
    @classmethod
    def _check_k(cls, k: object) -> int | str:
        try:
            return check_k(k)
        except BadInputError as error:
            raise BadInputError(f"{error} Give --k such a number, or auto.") from None

    def central_plan(self, dataset: Dataset, terms: "Terms") -> Plan[KMeansResult]:
        from dpcore.central.kmeans import kmeans_plan

        return kmeans_plan(
            terms,
            k=self.k,
            refine=self.refine,
            max_k=self.max_k,
        )

    def local_plan(self, dataset: Dataset, epsilon: float) -> "LocalPlan[KMeansResult]":
        from dpcore.local.plan import KMeansPlan

        if self.k == "auto":
            raise BadInputError("The local model cannot choose k from the data. Give a number.")
        return KMeansPlan(dataset.domain(), epsilon, self.k, self.refine)


class KMeansManifest(Manifest):
    kind: Literal["kmeans"] = "kmeans"
    centers: list[list[float]]
    sizes: list[int]
    size_intervals: list[tuple[int, int]]
    cost_curve: list[float] | None = None

    @staticmethod
    def fields_of(result: Result) -> dict[str, object]:
        assert isinstance(result, KMeansResult)
        # As the clusters have them, which is from the sizes before they were rounded.
        given = (
            [each["size_interval"] for each in result.clustering.clusters]
            if result.clustering
            else []
        )
        return {
            "centers": result.centers,
            "sizes": list(map(rounded_size, result.sizes)),
            "size_intervals": given
            or [size_interval(size, result.size_margin) for size in result.sizes],
            "cost_curve": result.cost_curve,
        }

    @property
    def least_rows(self) -> int:
        return sum(low for low, _ in self.size_intervals)

    @property
    def ids(self) -> list[int]:
        return [each["id"] for each in self.clusters] or list(range(1, len(self.centers) + 1))

    @property
    def has_clear_k(self) -> bool:
        return not any(warning.startswith(NO_CLEAR_K) for warning in self.warnings)

    def curve_in_words(self) -> str:
        costs = self.cost_curve or []
        step = -(-len(costs) // SUMMARY_COSTS)
        ks = sorted({1, len(self.centers), *range(step, len(costs) + 1, step)})
        shares = (f"{costs[k - 1] / (max(costs) or 1):.0%} at {k}" for k in ks)
        return f"k = {len(self.centers)} was chosen. Cost by k: {', '.join(shares)}."

    def numbers(self) -> Table[float]:
        clusters = zip(self.ids, self.centers, self.sizes, self.size_intervals, strict=True)
        return Table(
            self._header(),
            [[id_, *center, size, *interval] for id_, center, size, interval in clusters],
        )

    def summary(self, deck: Deck, narrow: bool = False) -> Summary:
        cards, facets = deck.cards, deck.centered
        if self.is_typed or narrow:
            cards, facets = cards[:SUMMARY_CLUSTERS], deck.telling(SUMMARY_COLUMNS)
        notes = [f"Sizes are noisy: {self.margin_in_words}."]
        if doubted := sum(bool(card.doubt) for card in deck.cards):
            notes.append(f"Unreliable: {doubted:,}, which could be empty or repeat a larger one.")
        if len(cards) < len(deck.cards):
            notes.append(f"These are the {len(cards)} largest of {len(deck.cards):,} clusters.")
        if len(facets) < len(deck.centered):
            notes.append(
                f"These are the {len(facets)} most telling of {len(deck.centered)} columns."
            )
        if self.cost_curve:
            notes.append(self.curve_in_words())
        first, *_, size = self._header()[:-2]
        names = [facet.name for facet in facets]
        centers = [[facet.center(card.place) for facet in facets] for card in cards]
        if narrow and facets:
            first, size, names = "cluster", "size", ["center"]
            shorts = [facet.short_name for facet in facets]
            centers = [["; ".join(map("{}: {}".format, shorts, center))] for center in centers]
        rows: list[list[int | str]] = [
            [card.id, *center, f"{card.size:,}", card.marked_name]
            for card, center in zip(cards, centers, strict=True)
        ]
        return Summary([first, *names, size, "name"], rows, notes)

    def form(self, deck: Deck) -> str | None:
        if deck.first_place is not None:
            return "map"
        if not deck.has_plain_numbers:
            return "projection" if len(self.centers) > 2 else None
        dimension = len(self.columns)
        if dimension <= 2:
            return "line" if dimension == 1 else "map"
        few = dimension <= MAX_LABELLED_COLUMNS and len(self.centers) <= len(COLORS)
        return "profiles" if few else "heat map"

    def picture(self, deck: Deck, image_format: ImageFormat) -> bytes | None:
        from dpcore.kinds.pictures import clusters, style

        form = self.form(deck)
        if form is None:
            return None
        if form == "projection":
            from dpcore.kinds.pictures import projection

            return style.rendered(lambda: projection.projection(deck), image_format)
        drawn = self
        if deck.first_place is not None:
            at = self.columns.index(f"{deck.first_place}.latitude")
            place = {
                "columns": self.columns[at : at + 2],
                "bounds": self.bounds[at : at + 2],
                "centers": [center[at : at + 2] for center in self.centers],
                "scale": "shared",
            }
            drawn = self.model_copy(update=place)
        doubted = [bool(card.doubt) for card in deck.cards]
        return style.rendered(lambda: clusters.FORMS[form](drawn, doubted), image_format)


KMEANS = Kind(
    "kmeans", "--k, and perhaps --no-refine", KMeansParameters, KMeansResult, KMeansManifest
)
