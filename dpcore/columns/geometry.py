"""How a release measures distance: its schema, with an extent for each clustered column."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from pydantic import BaseModel, ConfigDict, JsonValue

from dpcore.columns.column import Extent, Scale, Spatial
from dpcore.columns.declaring import column_of
from dpcore.columns.places import Place
from dpcore.columns.schema import Schema
from dpcore.points.domain import Domain, Floats
from dpcore.points.table_domain import TableDomain

Values = dict[str, JsonValue]


class GeometryRecord(BaseModel):
    """A geometry as a release publishes it: the clustered columns' declarations and extents."""

    model_config = ConfigDict(frozen=True)

    scale: Scale
    typed: bool
    columns: dict[str, dict[str, JsonValue]]
    extents: dict[str, Extent]

    def geometry(self) -> "Geometry":
        """For rows of just these columns."""
        columns = tuple(column_of(name, declared, None) for name, declared in self.columns.items())
        return Geometry(Schema(columns, self.scale, self.typed), self.extents)

    def fits(self, schema: Schema) -> bool:
        declared = {column.name: column.declaration() for column in schema.clustered}
        return (self.scale, self.typed, self.columns) == (schema.scale, schema.typed, declared)


class Geometry:
    """Takes centers from working coordinates to the user's units, and back."""

    def __init__(self, schema: Schema, extents: Mapping[str, Extent] | None = None) -> None:
        self.schema, self.extents = schema, dict(extents or schema.declared_extents)
        self.domain: Domain
        if schema.typed:
            blocks = [c.block(schema.slots[c.name], self.extents[c.name]) for c in schema.clustered]
            self.domain = table = TableDomain(blocks, schema.width)
            self._spans = table.given_spans
        else:
            low, high = np.array([(*e.low, *e.high) for e in schema.declared_extents.values()]).T
            self.domain = Domain(low, high, schema.scale)
            self._spans = [slice(place, place + 1) for place in range(len(low))]

    def values(self, centers: Floats) -> list[Values]:
        coordinates = self._coordinates(centers)
        return self._by_center(lambda c, extent, span: c.values(coordinates[:, span], extent))

    def intervals(self, low: Floats, high: Floats) -> list[Values]:
        low, high = self.domain.from_unit(low), self.domain.from_unit(high)
        return self._by_center(lambda c, extent, at: c.intervals(low[:, at], high[:, at], extent))

    def centers(self, values: Sequence[Values]) -> Floats:
        coordinates = np.empty((len(values), self.domain.dimension))
        for column, _, span in self._parts():
            coordinates[:, span] = column.coordinates([center[column.name] for center in values])
        return (coordinates - self.domain.middle) / self.domain.units

    def flat(self, centers: Floats) -> dict[str, Floats]:
        """The centers as named columns of numbers."""
        coordinates = self._coordinates(centers)
        parts = (column.flat(coordinates[:, at], extent) for column, extent, at in self._parts())
        return {name: values for part in parts for name, values in part.items()}

    def flat_names(self) -> list[str]:
        return list(self.flat(np.zeros((1, self.domain.dimension))))

    def flat_bounds(self) -> list[tuple[float, float]]:
        return [ends for column, extent, _ in self._parts() for ends in column.flat_bounds(extent)]

    def half_widths(self, center: Floats, radius: float) -> list[float]:
        """How far a ball reaches along each flat column."""
        coordinates, reach = self._coordinates(center), self.domain.ball_half_widths(radius)
        return [
            float(width)
            for column, extent, span in self._parts()
            for width in column.half_widths(coordinates[span], reach[span.start], extent)
        ]

    def record(self) -> GeometryRecord:
        """Without the shares of missing cells, which change from one release to the next."""
        schema = self.schema
        return GeometryRecord(
            scale=schema.scale,
            typed=schema.typed,
            columns={column.name: column.declaration() for column in schema.clustered},
            extents={
                column.name: extent.model_copy(update={"missing": 0.0})
                if extent.missing
                else extent
                for column, extent, _ in self._parts()
            },
        )

    def _coordinates(self, centers: Floats) -> Floats:
        """Inside the extents, but for places: the sphere may lie outside their trimmed box."""
        inside, free = (
            self.domain.from_unit(centers),
            centers * self.domain.units + self.domain.middle,
        )
        for column, _, span in self._parts():
            if isinstance(column, Place):
                inside[..., span] = free[..., span]
        return inside

    def _parts(self) -> Iterator[tuple[Spatial, Extent, slice]]:
        for column, span in zip(self.schema.clustered, self._spans, strict=True):
            yield column, self.extents[column.name], span

    def _by_center(self, of: Callable[[Spatial, Extent, slice], list[JsonValue]]) -> list[Values]:
        names = [column.name for column in self.schema.clustered]
        columns = [of(*part) for part in self._parts()]
        return [dict(zip(names, center, strict=True)) for center in zip(*columns, strict=True)]
