"""The 1-cluster release: a small ball that holds about a given number of rows."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, model_validator

from dpcore.clusters import rounded_size, size_interval
from dpcore.kinds.cards import Deck
from dpcore.kinds.kind import Kind, Parameters
from dpcore.kinds.manifest import ImageFormat, Manifest, Summary, Table
from dpcore.kinds.wording import MAX_LABELLED_COLUMNS, column_steps, number
from dpcore.ledger import Dataset
from dpcore.options import Option
from dpcore.results import OneClusterResult, Result, check_target
from dpcore.stages import Plan

if TYPE_CHECKING:
    from dpcore.central.terms import Terms
    from dpcore.local.plan import LocalPlan


class OneClusterParameters(Parameters):
    first_options = ("size", "fraction")

    size: Annotated[
        Annotated[int, Field(ge=1, title="Rows")] | None,
        Option("About how many rows the ball should hold. Give this or the fraction.", metavar="T"),
    ] = None
    fraction: Annotated[
        Annotated[float, Field(gt=0, le=1, title="Share")] | None,
        Option(
            "The share of the rows that the ball should hold. Give this or the size.", metavar="F"
        ),
    ] = None

    @model_validator(mode="before")
    @classmethod
    def _check_target(cls, given: Mapping[str, object]) -> Mapping[str, object]:
        check_target(given.get("size"), given.get("fraction"))
        return given

    def central_plan(self, dataset: Dataset, terms: "Terms") -> Plan[OneClusterResult]:
        from dpcore.central.one_cluster import one_cluster_plan

        return one_cluster_plan(
            terms,
            size=self.size,
            fraction=self.fraction,
            delta=dataset.delta,
            rows_per_person=dataset.max_rows,
        )

    def local_plan(self, dataset: Dataset, epsilon: float) -> "LocalPlan[OneClusterResult]":
        from dpcore.local.plan import BallPlan

        return BallPlan(dataset.domain(), epsilon, self.size, self.fraction)


class OneClusterManifest(Manifest):
    kind: Literal["one-cluster"] = "one-cluster"
    center: list[float]
    radius: float
    half_widths: list[float]
    size: int
    size_interval: tuple[int, int]

    @staticmethod
    def fields_of(result: Result) -> dict[str, object]:
        assert isinstance(result, OneClusterResult)
        return {
            "center": result.center,
            "radius": result.radius,
            "half_widths": result.half_widths,
            "size": rounded_size(result.size),
            "size_interval": result.clustering.clusters[0]["size_interval"]
            if result.clustering
            else size_interval(result.size, result.size_margin),
        }

    @property
    def least_rows(self) -> int:
        return self.size_interval[0]

    def numbers(self) -> Table[float]:
        id_ = self.clusters[0]["id"] if self.clusters else 1
        return Table(
            self._header("radius", *(f"{name}_half_width" for name in self.columns)),
            [[id_, *self.center, self.size, *self.size_interval, self.radius, *self.half_widths]],
        )

    def summary(self, deck: Deck, narrow: bool = False) -> Summary:
        (card,) = deck.cards
        notes = [
            f"Radius: {self.radius:.4g}, {self.scale_in_words}",
            f"Size:   {self.size:,} (noisy: {self.margin_in_words})",
        ]
        if card.doubt:
            notes.append(f"Unreliable: it {card.doubt}.")
        elif self.overall_profile:
            notes.append(f"Name:   {card.name}")
        if self.is_typed:
            rows = [(each.name, each.center(0), each.reach(self.radius)) for each in deck.centered]
            return Summary(["column", "center", "the ball reaches"], rows, notes)
        steps = column_steps(self.half_widths, self.bounds)
        center, widths = (map(number, each, steps) for each in (self.center, self.half_widths))
        rows = list(zip(self.columns, center, widths, strict=True))
        return Summary(["column", "center", "half-width"], rows, notes)

    def form(self, deck: Deck) -> str | None:
        if len(self.columns) == 2 and (deck.has_plain_numbers or deck.first_place is not None):
            return "map"
        if not deck.has_plain_numbers:
            return None
        return "ranges" if len(self.columns) <= MAX_LABELLED_COLUMNS else "band"

    def picture(self, deck: Deck, image_format: ImageFormat) -> bytes | None:
        from dpcore.kinds.pictures import ball, style

        form = self.form(deck)
        return style.rendered(lambda: ball.FORMS[form](self), image_format) if form else None


ONE_CLUSTER = Kind(
    "one-cluster",
    "--size or --fraction",
    OneClusterParameters,
    OneClusterResult,
    OneClusterManifest,
)
