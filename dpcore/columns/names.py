"""Matching the names that people type with those that there are."""

import difflib
import unicodedata
from collections.abc import Iterable, Sequence

from dpcore.errors import BadInputError

_NAMES_SHOWN = 12


def plain(name: str) -> str:
    """A name without what people do not see or mean: case, spacing, the coding of accents."""
    name = unicodedata.normalize("NFKC", name).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(name.casefold().split())


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:_NAMES_SHOWN])) + (", ..." if names[_NAMES_SHOWN:] else "")


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence to end an error with, after a space, or nothing if no name is near."""
    spelt = {plain(each): each for each in known}
    close = difflib.get_close_matches(plain(name), spelt, n=1)
    return f" Did you mean {spelt[close[0]]!r}?" if close else ""


def alike(name: str, names: Sequence[str]) -> list[int]:
    """The places of a name. An exact one wins over those that differ in case or spacing."""
    if exact := [place for place, each in enumerate(names) if each == name]:
        return exact
    return [place for place, each in enumerate(names) if plain(each) == plain(name)]


def place_of(name: str, names: Sequence[str], owner: str) -> int:
    """The place of the one column of this name, among those of a table or a dataset."""
    places = alike(name, names)
    if not places:
        hint = nearest(name, names) or (f" Its columns are {listed(names)}." if names else "")
        raise BadInputError(f"{owner} has no column {name!r}.{hint}")
    if len(places) > 1:
        raise BadInputError(f"{owner} has more than one column {name!r}.")
    return places[0]
