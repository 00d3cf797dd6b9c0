"""Finding the declared columns among a table's names."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from dpcore.columns.names import listed, plain
from dpcore.sources.description import Source
from dpcore.sources.errors import SourceError

# What a spreadsheet calls a row that adds up the others. It stands in one of the first columns.
TOTAL_LABEL = (
    r"(?i)^\s*(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|gesamtergebnis|totaal|totale)\s*:?\s*$"
)
TOTALS_FAULT = "it is a row of totals (--keep-totals reads such rows)"
_LABEL_COLUMNS = 2

_NAMES_SHOWN = 12
_NAME_LENGTH_SHOWN = 40


class MissingColumnError(SourceError):
    """`likeness` says how near the table came to having the columns, to compare guesses by."""

    def __init__(self, message: str, detail: str = "", likeness: tuple[float, int] = (0, 0)):
        super().__init__(message, detail)
        self.likeness = likeness


class EmptyTableError(MissingColumnError):
    """Not even a header is there. Some exporters write none for a table with no rows."""


@dataclass(frozen=True)
class Header:
    """A row of names, with `index` rows above it. The wanted columns are at `places`."""

    index: int
    names: Sequence[str]
    places: list[int]

    @property
    def named(self) -> list[int]:
        return [place for place, name in enumerate(self.names) if name.strip()]

    def label_places(self, source: Source) -> list[int]:
        """Where to look for a totals label. Free text may be that word by chance."""
        if source.keep_totals:
            return []
        declared = zip(self.places, source.columns, strict=False)
        texts = [place for place, column in declared if column.holds == "text"]
        return [p for p in sorted({0, *self.named[:_LABEL_COLUMNS]}) if p not in texts]


def places_of(wanted: Sequence[str], names: Sequence[str], where: str) -> list[int]:
    """The place of each wanted column. An exact name wins over one that differs in case."""
    alike: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        alike.setdefault(plain(name), []).append(place)
    if any(plain(name) not in alike for name in wanted):
        raise missing_columns(wanted, names, where)
    places = []
    for name in wanted:
        found = alike[plain(name)]
        found = [place for place in found if names[place].strip() == name] or found
        if len(found) > 1:
            raise SourceError(f"{where} has more than one column {name!r}. Rename one of them.")
        if found[0] in places:
            raise SourceError(f"Column {name!r} is given twice, in different spellings.")
        places.append(found[0])
    return places


def find_header(rows: Iterable[Sequence[str]], source: Source) -> Header:
    """The first row that has every wanted name. No row below the described header is seen."""
    if source.header:
        return Header(0, source.header, places_of(source.names, source.header, "--names"))
    wanted = {plain(name) for name in source.names}
    seen = []
    for index, names in enumerate(islice(rows, source.title_rows + 1)):
        present = {plain(name) for name in names} - {""}
        if wanted <= present and len(present) >= source.fewest_names:
            names = ["", *names] if source.row_names else names
            return Header(index, names, places_of(source.names, names, source.location))
        seen.append((len(wanted & present), len(present), -index, names))
        seen = sorted(seen, reverse=True)[:1]
    if not seen:
        raise EmptyTableError(f"{source.location} is empty: it has no header.")
    if seen[0][0] == len(wanted):
        raise MissingColumnError(f"{source.location} has no header below its title.")
    raise missing_columns(source.names, seen[0][-1], source.location)


def missing_columns(wanted: Sequence[str], names: Iterable[str], where: str) -> MissingColumnError:
    spelt = {plain(name): name.strip()[:_NAME_LENGTH_SHOWN] for name in names if plain(name)}
    missing = [name for name in wanted if plain(name) not in spelt]
    nearest = [
        spelt[match]
        for name in missing[:_NAMES_SHOWN]
        for match in difflib.get_close_matches(plain(name), spelt, n=2)
    ]
    if nearest:
        detail = f"Nearest names: {listed(list(dict.fromkeys(nearest)))}."
    else:
        detail = f"Its columns are {listed(list(spelt.values()))}." if spelt else ""
    likeness = (len(wanted) - len(missing) + bool(nearest) / 2, len(spelt))
    return MissingColumnError(f"{where} has no column {listed(missing)}.", detail, likeness)
