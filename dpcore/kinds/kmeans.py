"""The k-means release: k centers, and their noisy sizes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, field_validator

from dpcore.drift import Allowed
from dpcore.kinds.kind import Kind, Parameters
from dpcore.kinds.manifest import ImageFormat, Manifest, Summary, Table, rounded_size, size_interval
from dpcore.kinds.wording import COLORS, MAX_LABELLED_COLUMNS, cluster_color, column_steps, number
from dpcore.ledger import Dataset
from dpcore.options import Option
from dpcore.results import MAX_CLUSTERS, KMeansResult, Result, check_cluster_count
from dpcore.stages import Plan

if TYPE_CHECKING:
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
        int,
        Field(ge=1, le=MAX_CLUSTERS),
        Option("How many centers to find.", title="Number of clusters", flag="--k -k", metavar="K"),
    ]
    refine: Annotated[
        bool,
        Option(
            "More accurate at the same epsilon. When off, the paper's stages get the whole budget.",
            title="Refine the centers",
        ),
    ] = True

    _check_k = field_validator("k", mode="before")(check_cluster_count)

    def central_plan(
        self, dataset: Dataset, epsilon: float, earlier_rows: float
    ) -> Plan[KMeansResult]:
        from dpcore.central.kmeans import kmeans_plan

        return kmeans_plan(
            dataset.domain(),
            k=self.k,
            refine=self.refine,
            rho=dataset.cost(epsilon),
            check_drift=True,
            earlier_rows=earlier_rows,
            allowed=Allowed.of(dataset.source),
        )

    def local_plan(self, dataset: Dataset, epsilon: float) -> "LocalPlan[KMeansResult]":
        from dpcore.local.plan import KMeansPlan

        return KMeansPlan(dataset.domain(), epsilon, self.k, self.refine)


class KMeansManifest(Manifest):
    kind: Literal["kmeans"] = "kmeans"
    centers: list[list[float]]
    sizes: list[int]
    size_intervals: list[tuple[int, int]]

    @staticmethod
    def fields_of(result: Result) -> dict[str, object]:
        assert isinstance(result, KMeansResult)
        return {
            "centers": result.centers,
            "sizes": list(map(rounded_size, result.sizes)),
            "size_intervals": [size_interval(size, result.size_margin) for size in result.sizes],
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
                "color": cluster_color(index, count),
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
