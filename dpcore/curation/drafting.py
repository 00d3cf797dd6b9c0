"""A first dataset file for a table, for the curator to edit. It is made from rows: not private."""

import json
import re
from pathlib import Path

import numpy as np

from dpcore.columns.cells import CellColumn, decoded, is_time
from dpcore.columns.names import place_of
from dpcore.columns.spelling import as_text
from dpcore.curation.column_search import columns_at
from dpcore.curation.detection import EXAMINED_REACH, find_table, sample_of
from dpcore.curation.diagnosis import for_curator
from dpcore.curation.guessing import VOUCH, Guess, guess, is_rarely_filled, numbers_in
from dpcore.curation.options import Options
from dpcore.sources.description import Source
from dpcore.sources.errors import SourceError
from dpcore.sources.files.file import File
from dpcore.sources.person_ids import canonical

# The sample is thinned to between this many rows and twice as many, and ends at this much text.
_ROWS = 5_000
_MOST_CHARACTERS = 30_000_000

_PREAMBLE = f"""\
# A draft. It is NOT PRIVATE: it was made from the table's rows, without noise.
# All that you leave in this file becomes public with the first release. {VOUCH} marks what
# came from the rows: keep it only if you know it from elsewhere, such as a codebook or a form.
# Rare categories are left out and bounds are rounded, but that protects nobody by itself.
"""
_CHOICES = """\
epsilon = 4  # the cap on all releases together; choose your own
# max_epsilon = 1  # the most that one release may have
"""
_BY_ROWS = """\
# This draft counts rows, so one person with many can make a rare value look common. If people
# can have several rows, draft again with --person-column.
# person_column = "..."  # needed if one person can have several rows
"""
_MAX_ROWS = "# max_rows = 1  # the most rows that a release keeps of one person\n"
_LATITUDE = re.compile(r"(?i)(.*?)(?:latitude|lat)((?:[\W_].*)?)")
_LONGITUDES = ("longitude", "lon", "lng", "long")
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


@for_curator()
def draft(location: str, options: Options, person: str | None = None) -> str:
    """The file's TOML text. With a `person` column, it goes by one row of each person."""
    formats, unreadable = columns_at(location, options)
    if person:
        names = [*(each.name for each in formats), *unreadable]
        person = names[place_of(person, names, location)]
        formats = [each for each in formats if each.name != person]
        unreadable = [name for name in unreadable if name != person]
        if not formats:
            raise SourceError(f"{location} has no column that can be read, beside {person!r}.")
    source, files, _ = find_table(location, formats, person, options)
    cells = _cells(source, files)
    guesses = {name: guess(name, some, options) for name, some in cells.items()}
    if source.format == "jsonl":  # with no header, a key may be one person's own
        rare = (name for name, some in cells.items() if is_rarely_filled(some))
        guesses |= dict.fromkeys(rare, Guess(None, "few rows have it, so its name may be private"))
    guesses = _with_places(guesses, cells, options)
    guesses |= dict.fromkeys(
        unreadable, Guess(None, "its name is not unique, or its type is unusual")
    )
    # A path starts from the file's folder, which is likely to be that of a table named so simply.
    is_beside = location == Path(location).name and source.format != "sql"
    keys = {"source": location if is_beside else source.location}
    keys |= options.model_dump(mode="json", exclude_none=True)
    head = "".join(f"{key} = {_toml(value)}\n" for key, value in keys.items())
    lines = "".join(_line(name, each) + "\n" for name, each in guesses.items())
    dates = [name for name, each in guesses.items() if "dates" in (each.declaration or ())]
    period = "".join(
        f"# period = {_toml({'column': name, 'every': 'month'})}  # if new rows keep coming\n"
        for name in dates[:1]
    )
    unit = f"person_column = {_toml(person)}\n" if person else _BY_ROWS
    return f"{_PREAMBLE}\n{head}{_CHOICES}{unit}{_MAX_ROWS}{period}\n[columns]\n{lines}"


def _cells(source: Source, files: list[File]) -> dict[str, list[object]]:
    """Rows at even steps, since a sorted table's first rows show only some of its values."""
    columns: list[list[object]] = [[] for _ in source.names]
    step, characters = 1, 0
    for cells in sample_of(source, files, EXAMINED_REACH[source.format]):
        count = len(cells.columns[0])
        while len(columns[0]) + count // step > 2 * _ROWS:
            step, columns = 2 * step, [column[::2] for column in columns]
        rows = np.arange(0, count, step)
        rows = rows if cells.totals is None else rows[~cells.totals[rows]]
        for column, some in zip(columns, cells.columns, strict=True):
            column += (taken := _values(some, rows.tolist()))
            characters += len(str(taken[:1])) * len(taken)
        if characters > _MOST_CHARACTERS:
            break
    if source.person:
        chosen = _one_row_each(columns.pop(), source.person)
        columns = [[column[row] for row in chosen] for column in columns]
    return {each.name: column for each, column in zip(source.columns, columns, strict=True)}


def _one_row_each(ids: list[object], name: str) -> list[int]:
    """Chosen by lot, as a person's first row may be unlike their others. A draft is repeatable."""
    rows = {canonical(ids[row]): row for row in np.random.default_rng(0).permutation(len(ids))}
    rows.pop(None, None)
    if ids and not rows:
        raise SourceError(f"No row has an id in {name!r}. Give --person-column another column.")
    return sorted(rows.values())


def _values(cells: CellColumn, rows: list[int]) -> list[object]:
    if isinstance(cells, list):
        values = [cells[row] for row in rows]
    elif is_time(
        (cells := decoded(getattr(cells, "storage", cells)).take(np.array(rows, int))).type
    ):
        values = np.datetime_as_string(cells.to_numpy(zero_copy_only=False), "s").tolist()
        values = [None if value == "NaT" else value for value in values]
    else:
        values = cells.to_pylist()
    return [as_text(value) if isinstance(value, bytes) else value for value in values]


def _with_places(
    guesses: dict[str, Guess], cells: dict[str, list[object]], options: Options
) -> dict[str, Guess]:
    """Join each pair of columns that is named and valued as a latitude and a longitude."""
    folded = {name.lower(): name for name in guesses}
    for north in list(guesses):
        if not (match := _LATITUDE.fullmatch(north)):
            continue
        spellings = (f"{match[1]}{word}{match[2]}".lower() for word in _LONGITUDES)
        east = next((folded[each] for each in spellings if each in folded), "")
        if (
            east in guesses
            and _within(cells[north], 90, options)
            and _within(cells[east], 360, options)
        ):
            name = (match[1] + match[2]).strip(" _-.") or "place"
            name = f"{north} and {east}" if name in guesses else name
            place = Guess({"latitude": north, "longitude": east})
            pairs = ((name, place) if n == north else (n, each) for n, each in guesses.items())
            guesses = {n: each for n, each in pairs if n != east}
    return guesses


def _within(cells: list[object], degrees: float, options: Options) -> bool:
    values = numbers_in(cells, options)
    return bool(len(values) and np.median(abs(values)) <= degrees)


def _line(name: str, guess: Guess) -> str:
    key = name if _BARE_KEY.fullmatch(name) else _toml(name)
    if guess.declaration is None:
        return f"# {key} is left out: {guess.note}."
    return f"{key} = {_toml(guess.declaration)}" + f"  # {guess.note}" * bool(guess.note)


def _toml(value: object) -> str:
    """JSON spells text, numbers and lists as TOML does, but for a few characters."""
    if isinstance(value, dict):
        pairs = ", ".join(f"{key} = {_toml(each)}" for key, each in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    text = json.dumps(value, ensure_ascii=False).encode(errors="replace").decode()
    return re.sub("[\x7f-\x9f\u2028\u2029]", lambda odd: f"\\u{ord(odd[0]):04x}", text)
