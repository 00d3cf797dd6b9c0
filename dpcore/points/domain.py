"""The public box that rows are clamped to, and the coordinates that algorithms work in."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dpcore.errors import BadInputError

MAX_COLUMNS = 4096
# Working coordinates are 32-bit floats of at most 0.5, so this is their coarsest spacing.
GRID_STEP = 2.0**-25
# Keeps every span, and the inverse of every span, finite.
_MAX_MAGNITUDE = 1e150

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


class Domain:
    """Bounds for each column, and how columns are weighed in a distance.

    Working coordinates are centered on the box, and its longest side is 1. With the scale
    "columns" every side is 1; with "shared" the columns keep their proportions.
    """

    def __init__(self, low: ArrayLike, high: ArrayLike, scale: str = "columns") -> None:
        if scale not in ("columns", "shared"):
            raise BadInputError(f"The scale must be 'columns' or 'shared', not {scale!r}.")
        self.scale = scale
        self.low, self.high = _checked_bounds(low, high)
        spans = self.high - self.low
        self.dimension = self.width = len(spans)  # coordinates, and cells in a row
        self.middle = self.low + spans / 2
        self.units = spans if scale == "columns" else np.full_like(spans, spans.max())
        # A distance of 1 here, in the columns' unit if they share one, or else in their ranges.
        self.length = 1.0 if scale == "columns" else float(spans.max())
        self.half_widths = spans / self.units / 2
        self.diameter = 2 * float(np.linalg.norm(self.half_widths))
        # The coordinates of each column that often lacks its cell, and how often.
        self.gaps: list[tuple[slice, float]] = []

    def to_unit(self, rows: ArrayLike) -> Floats:
        """Clamp rows in the user's units and put them in working coordinates."""
        clamped = np.clip(np.asarray(rows, dtype=float), self.low, self.high)
        return (clamped - self.middle) / self.units

    def from_unit(self, points: ArrayLike) -> Floats:
        """Put points in the user's units, inside the bounds."""
        rows = np.asarray(points, dtype=float) * self.units + self.middle
        return np.clip(rows, self.low, self.high)

    def clamp(self, points: Floats) -> Floats:
        """The nearest points of the box, in working coordinates."""
        return np.clip(points, -self.half_widths, self.half_widths)

    def radius_in_user_units(self, radius: float) -> float:
        """In the columns' own unit if they share one, otherwise as a share of each one's range."""
        return float(radius * self.length)

    def ball_half_widths(self, radius: float) -> Floats:
        """How far a ball reaches along each column, in that column's units."""
        return radius * self.units


def _checked_bounds(low: ArrayLike, high: ArrayLike) -> tuple[Floats, Floats]:
    try:
        lows, highs = np.broadcast_arrays(
            np.atleast_1d(np.asarray(low, dtype=float)), np.asarray(high, dtype=float)
        )
    except (TypeError, ValueError, OverflowError):
        raise BadInputError("The bounds must be numbers, as many low ones as high ones.") from None
    if lows.ndim != 1 or not 1 <= len(lows) <= MAX_COLUMNS:
        raise BadInputError(
            f"The bounds must give one range for each of 1 to {MAX_COLUMNS} columns."
        )
    for column, (bottom, top) in enumerate(zip(lows.tolist(), highs.tolist(), strict=True), 1):
        given = f"column {column} has {bottom:g} to {top:g}"
        if not (abs(bottom) <= _MAX_MAGNITUDE and abs(top) <= _MAX_MAGNITUDE):
            raise BadInputError(f"The bounds must be finite, within {_MAX_MAGNITUDE:g}: {given}.")
        if top - bottom < 1 / _MAX_MAGNITUDE:
            raise BadInputError(f"The bounds must have low below high: {given}.")
    return lows.copy(), highs.copy()
