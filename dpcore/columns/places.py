"""Places on the Earth, as points of the unit sphere. Straight lines order them as arcs do."""

import math

import numpy as np
from pydantic import JsonValue, ValidationInfo, field_validator

from dpcore.columns.column import Extent, Ranged, Scale, Table
from dpcore.columns.formats import CellFormat
from dpcore.points.domain import Floats

EARTH_KILOMETRES = 6371.0


class Place(Ranged):
    """`latitude` and `longitude` name two columns of the table, in degrees."""

    kind = "place"
    holds = "numbers"

    latitude: str
    longitude: str

    @field_validator("latitude", "longitude")
    @classmethod
    def _of_its_own(cls, name: str, known: ValidationInfo) -> str:
        if not name.strip() or name == known.data.get("latitude"):
            raise ValueError("Latitude and longitude must name two columns of the table.")
        return name

    @property
    def width(self) -> int:
        return 3

    @property
    def formats(self) -> list[CellFormat]:
        return [CellFormat(name=name, censored=True) for name in (self.latitude, self.longitude)]

    def read(self, table: Table) -> Floats:
        """Longitudes run from -180 to 180, or from 0 to 360. A place off the map is missing."""
        from dpcore.columns.conversion import to_numbers

        north, east = (to_numbers(*table[name]) for name in (self.latitude, self.longitude))
        known = (abs(north) <= 90) & (east >= -180) & (east <= 360)
        return on_sphere(np.where(known, north, np.nan), np.where(known, east, np.nan))

    def declared_extent(self, scale: Scale) -> Extent:
        unit = 1 / EARTH_KILOMETRES if scale == "shared" else 2
        return Extent(low=(-1, -1, -1), high=(1, 1, 1), unit=unit)

    def values(self, coordinates: Floats, extent: Extent) -> list[JsonValue]:
        pairs = np.column_stack(_degrees(coordinates)).tolist()
        return [{"latitude": latitude, "longitude": longitude} for latitude, longitude in pairs]

    def coordinates(self, values: list[JsonValue]) -> Floats:
        places = [value for value in values if isinstance(value, dict)]
        return on_sphere(*np.array([[p["latitude"], p["longitude"]] for p in places], float).T)

    def intervals(self, low: Floats, high: Floats, extent: Extent) -> list[JsonValue]:
        """A box around all directions of the coordinates. Its longitudes may pass 180."""
        middles = low / 2 + high / 2
        sines = np.linalg.norm(high - middles, axis=1) / np.fmax(
            np.linalg.norm(middles, axis=1), 1e-9
        )
        latitude, longitude = _degrees(middles)
        north = np.where(sines < 1, np.degrees(np.arcsin(np.minimum(sines, 1))), 180)
        sines = sines / np.cos(np.radians(latitude))
        east = np.where(sines < 1, np.degrees(np.arcsin(np.minimum(sines, 1))), 180)
        latitudes = np.clip([latitude - north, latitude + north], -90, 90).T.tolist()
        longitudes = np.transpose([longitude - east, longitude + east]).tolist()
        return [{"latitude": a, "longitude": b} for a, b in zip(latitudes, longitudes, strict=True)]

    def flat(self, coordinates: Floats, extent: Extent) -> dict[str, Floats]:
        latitude, longitude = _degrees(coordinates)
        return {f"{self.name}.latitude": latitude, f"{self.name}.longitude": longitude}

    def half_widths(self, center: Floats, reach: float, extent: Extent) -> list[float]:
        arc = 2 * math.degrees(math.asin(min(reach / 2, 1)))
        return [arc, min(arc / max(math.hypot(*center[:2]), 1e-9), 180)]

    def flat_bounds(self, extent: Extent) -> list[tuple[float, float]]:
        return [(-90, 90), (-180, 180)]


def on_sphere(latitude: Floats, longitude: Floats) -> Floats:
    north, east = np.radians(latitude), np.radians(longitude)
    return np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def _degrees(points: Floats) -> tuple[Floats, Floats]:
    x, y, z = points.T
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))
