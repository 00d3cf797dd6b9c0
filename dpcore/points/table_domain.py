"""The working coordinates of a table with typed columns, in which a cell may be missing."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal

import numpy as np

from dpcore.points.domain import Domain, Floats

Form = Literal["range", "direction", "category"]
_ORDER: tuple[Form, ...] = ("range", "direction", "category")


@dataclass(frozen=True)
class Block:
    """How one column becomes `size` coordinates, from its cells in a row, which begin at `slot`.

    A range is clamped to `low` and `high`. A direction is brought to length 1. A category has one
    cell, the number of the coordinate that is 1, and `high` is 0 for one that no center may have.
    A difference of `unit` weighs the same in every block. `missing` is the share of empty cells,
    where the noise let it be seen.
    """

    form: Form
    slot: int
    low: Floats
    high: Floats
    unit: float
    missing: float = 0.0

    @property
    def size(self) -> int:
        return len(self.low)


class TableDomain(Domain):
    """Ranges come first, then directions, then categories. `spans` has each block's coordinates.

    A category's coordinates are 0 or 1, and are not centered, so that a row need not store them.
    """

    def __init__(self, blocks: Sequence[Block], width: int) -> None:
        order = sorted(range(len(blocks)), key=lambda index: _ORDER.index(blocks[index].form))
        self.blocks = [blocks[index] for index in order]
        ends = list(accumulate(block.size for block in self.blocks))
        self.spans = [slice(end - b.size, end) for b, end in zip(self.blocks, ends, strict=True)]
        self.given_spans = [self.spans[order.index(index)] for index in range(len(blocks))]
        self.width, self.dimension = width, ends[-1]
        self.low = np.concatenate([block.low for block in self.blocks])
        self.high = np.concatenate([block.high for block in self.blocks])
        is_range = self._spread([block.form == "range" for block in self.blocks]) > 0
        self.middle = np.where(is_range, self.low / 2 + self.high / 2, 0)
        units = self._spread([block.unit for block in self.blocks])
        # The length, in the blocks' common unit, of 1 in working coordinates.
        self.length = 2 * float(((self.high - self.middle) / units).max())
        self.units = units * self.length
        self.half_widths = (self.high - self.middle) / self.units
        widest = [self._widest_square(*pair) for pair in zip(self.blocks, self.spans, strict=True)]
        self.diameter = float(np.sqrt(sum(widest)))
        self.gaps = [
            (span, block.missing)
            for block, span in zip(self.blocks, self.spans, strict=True)
            if block.missing and len(blocks) > 1
        ]

    def of_form(self, form: Form) -> list[tuple[Block, slice]]:
        pairs = zip(self.blocks, self.spans, strict=True)
        return [(block, span) for block, span in pairs if block.form == form]

    def clamp(self, points: Floats) -> Floats:
        """The nearest points that could be a mean of rows."""
        clamped = super().clamp(points)
        for block, span in self.of_form("category"):
            unit = self.units[span.start]
            allowed = span.start + np.flatnonzero(block.high)
            clamped[:, allowed] = nearest_shares(points[:, allowed] * unit) / unit
        return clamped

    def _spread(self, values: Sequence[float]) -> Floats:
        return np.repeat(np.array(values, float), [block.size for block in self.blocks])

    def _widest_square(self, block: Block, span: slice) -> float:
        if block.form == "range":
            return float(4 * self.half_widths[span] @ self.half_widths[span])
        return (4 if block.form == "direction" else 2) / float(self.units[span.start]) ** 2


def nearest_shares(values: Floats) -> Floats:
    """For each row, the nearest numbers that are not negative and add up to 1."""
    values = values - values.max(axis=1, keepdims=True)
    totals = np.cumsum(-np.sort(-values, axis=1), axis=1)
    level = ((totals - 1) / np.arange(1, values.shape[1] + 1)).max(axis=1, keepdims=True)
    return np.maximum(values - level, 0)
