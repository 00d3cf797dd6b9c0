"""Categories. A row holds its category's number, and a center each one's share."""

import math
import re
from decimal import Decimal
from functools import cached_property

import numpy as np
from pydantic import Field, JsonValue, ValidationInfo, field_validator

from dpcore.columns.column import Extent, Scale, Spatial, Table
from dpcore.columns.names import plain
from dpcore.columns.spelling import as_text, is_missing
from dpcore.points.domain import MAX_COLUMNS, Floats

OTHER = "other"

Label = bool | int | float | str
Key = Decimal | str

# An exponent counts only as programs write it, so that the code "1e3" stays itself.
_NUMBER = re.compile(r"[-+]?(?:\d{1,80}\.?|\d{0,80}\.\d{1,80})(?:e[-+]\d{1,3})?", re.ASCII)
_TRUTH = {"true": Decimal(1), "false": Decimal(0)}


class Category(Spatial):
    """A value that is not declared counts as other, which comes last unless it is declared."""

    kind = "category"
    holds = "categories"
    form = "category"

    categories: tuple[Label, ...] = Field(min_length=1, max_length=MAX_COLUMNS)
    missing: tuple[Label, ...] = ()

    @field_validator("categories")
    @classmethod
    def _apart(cls, categories: tuple[Label, ...]) -> tuple[Label, ...]:
        seen: dict[Key, Label] = {}
        for category in categories:
            if (key := key_of(category)) == "":
                raise ValueError("A category cannot be empty. An empty cell is missing.")
            if key in seen:
                raise ValueError(
                    f"{seen[key]!r} and {category!r} are one category, since case, spacing and "
                    "the spelling of a number do not count. Keep one."
                )
            seen[key] = category
        return categories

    @field_validator("missing")
    @classmethod
    def _undeclared(cls, codes: tuple[Label, ...], known: ValidationInfo) -> tuple[Label, ...]:
        declared = set(map(key_of, known.data.get("categories", ())))
        if both := [code for code in codes if key_of(code) in declared]:
            raise ValueError(f"{both[0]!r} is also a category. Keep it in one of the two lists.")
        return codes

    @cached_property
    def labels(self) -> list[str]:
        labels = [str(category) for category in self.categories]
        return labels if OTHER in map(key_of, labels) else [*labels, OTHER]

    @cached_property
    def codes(self) -> dict[Key, float]:
        """The place in `labels` of each key, and NaN for those of the missing codes."""
        places: dict[Key, float] = {key_of(label): at for at, label in enumerate(self.labels)}
        return places | dict.fromkeys(map(key_of, self.missing), math.nan)

    def read(self, table: Table) -> Floats:
        from dpcore.columns.cells import each_cell

        cells, spelling = table[self.name]
        exact, other = self._exact_codes, self.labels.index(self._other)

        def code_of(cell: object) -> float:
            if isinstance(cell, str | bytes) and cell in exact:
                return exact[cell]
            if cell is None or isinstance(cell, list | dict | np.ndarray) or cell != cell:
                return math.nan
            text = as_text(cell) if isinstance(cell, bytes) else str(cell)
            code = self.codes.get(key_of(text))
            if code is None and spelling.decimal != "." and "," in text:
                code = self.codes.get(key_of(text.replace(",", ".")))
            return (math.nan if is_missing(text) else other) if code is None else code

        return each_cell(cells, code_of)

    @cached_property
    def _other(self) -> str:
        return next(label for label in self.labels if key_of(label) == OTHER)

    @cached_property
    def _exact_codes(self) -> dict[str | bytes, float]:
        """Most cells are spelt as they are declared."""
        codes = {label: self.codes[key_of(label)] for label in self.labels}
        return {**codes, **{label.encode(): code for label, code in codes.items()}}  # type: ignore[dict-item]

    def declared_extent(self, scale: Scale) -> Extent:
        size = len(self.labels)
        return Extent(low=(0,) * size, high=(1,) * size, unit=math.sqrt(2))

    def values(self, coordinates: Floats, extent: Extent) -> list[JsonValue]:
        shown = self._shown(extent)
        return [dict(zip(shown, shares, strict=False)) for shares in coordinates.tolist()]

    def coordinates(self, values: list[JsonValue]) -> Floats:
        shares = [value if isinstance(value, dict) else {} for value in values]
        return np.array([[each.get(label, 0) for label in self.labels] for each in shares], float)

    def intervals(self, low: Floats, high: Floats, extent: Extent) -> list[JsonValue]:
        shown, ends = self._shown(extent), np.stack([low, high], axis=2).tolist()
        return [dict(zip(shown, pairs, strict=False)) for pairs in ends]

    def flat(self, coordinates: Floats, extent: Extent) -> dict[str, Floats]:
        named = zip(self._shown(extent), coordinates.T, strict=False)
        return {f"{self.name}={label}": shares for label, shares in named}

    def _shown(self, extent: Extent) -> list[str]:
        """Other is left out where the release saw none of it."""
        return self.labels if extent.high[-1] else self.labels[:-1]


def key_of(label: Label) -> Key:
    """What all spellings of a category share. True is 1, as databases store it."""
    text = plain(str(label))
    if _NUMBER.fullmatch(text):
        return Decimal(text)
    return _TRUTH.get(text, text.replace(" ", ""))
