"""The k-means release: k centers, and their noisy sizes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, field_validator

from dpcore.clusters import rounded_size, size_interval
from dpcore.errors import BadInputError
from dpcore.kinds.kind import Kind, Parameters
from dpcore.kinds.manifest import ImageFormat, Manifest, Summary, Table
from dpcore.kinds.wording import COLORS, MAX_LABELLED_COLUMNS, cluster_color, column_steps, number
from dpcore.ledger import Dataset
from dpcore.options import Option
from dpcore.results import (
    DEFAULT_MAX_K,
    MAX_CLUSTERS,
    MAX_MAX_K,
    KMeansResult,
    Result,
    check_k,
    check_max_k,
)
from dpcore.stages import Plan

if TYPE_CHECKING:
    from dpcore.central.terms import Terms
    from dpcore.local.plan import LocalPlan

# Past this many characters the centers no longer fit beside their sizes, and get their own table.
MAX_INLINE_WIDTH = 54
_CELL_PADDING = 2
# Past this many values a page is slow to open, and centers.csv serves better.
MAX_TABLE_CELLS = 20_000
# A size below this many noise margins could come from next to no rows.
FAINT_BELOW_MARGINS = 1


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

    _check_k = field_validator("k", mode="before")(check_k)
    _check_max_k = field_validator("max_k", mode="before")(check_max_k)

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
        return {
            "centers": result.centers,
            "sizes": list(map(rounded_size, result.sizes)),
            "size_intervals": [size_interval(size, result.size_margin) for size in result.sizes],
            "cost_curve": result.cost_curve,
        }

    @property
    def least_rows(self) -> int:
        return sum(low for low, _ in self.size_intervals)

    @property
    def steps(self) -> list[float]:
        spreads = [max(values) - min(values) for values in zip(*self.centers, strict=True)]
        return column_steps(spreads, self.bounds)

    @property
    def form(self) -> str:
        """Which picture suits so many columns and clusters."""
        dimension = len(self.columns)
        if dimension <= 2:
            return "line" if dimension == 1 else "map"
        few = dimension <= MAX_LABELLED_COLUMNS and len(self.centers) <= len(COLORS)
        return "profiles" if few else "heat map"

    def table(self) -> Table:
        clusters = enumerate(zip(self.centers, self.sizes, self.size_intervals, strict=True), 1)
        return Table(
            self._header(),
            [[index, *center, size, *interval] for index, (center, size, interval) in clusters],
        )

    def summary(self) -> Summary:
        steps, clusters = self.steps, enumerate(zip(self.centers, self.sizes, strict=True), 1)
        return Summary(
            self._header()[:-2],
            [[index, *map(number, at, steps), f"{size:,}"] for index, (at, size) in clusters],
            [f"Sizes are noisy: {self.margin_in_words}."],
        )

    def picture(self, image_format: ImageFormat) -> bytes:
        from dpcore.kinds.pictures import clusters, style

        return style.rendered(lambda: clusters.FORMS[self.form](self), image_format)

    def report_values(self) -> Mapping[str, object]:
        count, dimension = len(self.centers), len(self.columns)
        total, steps = sum(self.sizes), self.steps
        tabled = count * dimension <= MAX_TABLE_CELLS
        centers = [list(map(number, center, steps)) for center in self.centers if tabled]
        clusters = [
            {
                "number": index + 1,
                "color": cluster_color(index + 1, count),
                "center": centers[index] if tabled else [],
                "size": size,
                "low": low,
                "high": high,
                "share": size / max(total, 1),
                "faint": size < FAINT_BELOW_MARGINS * self.size_margin,
            }
            for index, (size, (low, high)) in enumerate(
                zip(self.sizes, self.size_intervals, strict=True)
            )
        ]
        widths = (
            _CELL_PADDING + max(map(len, cells))
            for cells in zip(self.columns, *centers, strict=True)
        )
        return {
            "clusters": clusters,
            "total": total,
            "longest": max(1, *(high for _, high in self.size_intervals)),
            "form": self.form,
            "inline": tabled and sum(widths) <= MAX_INLINE_WIDTH,
            "tabled": tabled,
        }


KMEANS = Kind(
    "kmeans", "--k, and perhaps --no-refine", KMeansParameters, KMeansResult, KMeansManifest
)
