"""The curator's look at a table. Nothing here is private, so none of it may reach a release."""

import gzip
import re
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from dpcore.columns.cells import as_text, decoded
from dpcore.columns.spelling import is_missing
from dpcore.curation.diagnosis import for_curator, naming
from dpcore.curation.layout_detection import rows_from
from dpcore.curation.oddities import OutsideValues, count_censored, has_table, second_header
from dpcore.ledger import Column, Dataset
from dpcore.points.domain import Floats
from dpcore.sources import limits
from dpcore.sources.description import Source, source_of
from dpcore.sources.errors import SourceError
from dpcore.sources.files.file import File
from dpcore.sources.person_ids import has_id
from dpcore.sources.persons import Lottery, count_usable, draw_secrets
from dpcore.sources.readers.headers import TOTALS_FAULT
from dpcore.sources.readers.reader import Part
from dpcore.sources.readers.tape import GZIP_MAGIC
from dpcore.sources.reading import Batch, parts_of, read_batches, reader_for

_PROBLEMS_SHOWN = 5
_CELL_SHOWN = 40


@dataclass
class ColumnFindings:
    """Of the cells that are numbers, before clamping. All the others count as `missing`."""

    min: float | None = None
    max: float | None = None
    mean: float | None = None
    missing: int = 0
    clamped: int = 0

    def add(self, cells: Floats, rows_before: int, column: Column) -> None:
        values = cells[~np.isnan(cells)]
        count = rows_before - self.missing + len(values)
        self.missing += len(cells) - len(values)
        if not len(values):
            return
        self.clamped += int(((values < column.low) | (values > column.high)).sum())
        self.min = float(values.min(initial=np.inf if self.min is None else self.min))
        self.max = float(values.max(initial=-np.inf if self.max is None else self.max))
        # Dividing first keeps the sum finite, whatever the cells hold.
        self.mean = (self.mean or 0.0) * (1 - len(values) / count) + float((values / count).sum())


@dataclass(frozen=True)
class Problem:
    """A row that cannot be used: for a fault of the `whole_row`, or for one of its cells."""

    where: str
    why: str
    text: str | None
    whole_row: bool


@dataclass
class Findings:
    """`persons` counts those with a usable row, and `kept_rows` those rows that a release keeps.

    `census` is what a release's drift check counts: rows inside the bounds, outside, and unusable.
    """

    columns: dict[str, ColumnFindings]
    rows: int = 0
    usable_rows: int = 0
    problems: list[Problem] = field(default_factory=list)
    rows_without_id: int | None = None
    persons: int | None = None
    kept_rows: int | None = None
    census: tuple[int, int, int] = (0, 0, 0)
    censored: dict[str, int] = field(default_factory=dict)
    repeated: dict[str, list[tuple[float, int]]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@for_curator()
def inspect(dataset: Dataset) -> Findings:
    """Read the whole source exactly as a release would."""
    source = source_of(dataset)
    parts = parts_of(source)
    for part in parts:
        _check(part, source)
    batches = read_batches(source, parts, draw_secrets(None)[0])
    seen = examine(batches, source, dataset.columns, dataset.max_rows)
    seen.notes += table_above(source, [part.file for part in parts if part.file])
    if not parts:
        seen.notes.append(f"{source.location} has no {source.format} file with anything in it.")
    return seen


def examine(
    batches: Iterable[Batch], source: Source, columns: Sequence[Column], max_rows: int
) -> Findings:
    seen = Findings({column.name: ColumnFindings() for column in columns})
    outside = {column.name: OutsideValues(column) for column in columns}
    low, high = np.array([(column.low, column.high) for column in columns]).T
    kinds = [np.empty(0, np.uint8)]
    with Lottery(max_rows, draw_secrets(None)[1]) if source.person else nullcontext() as lottery:
        for batch in batches:
            _add(seen, batch, columns)
            for cells, values in zip(batch.rows.T, outside.values(), strict=True):
                values.add(cells)
            rows = batch.rows
            if lottery:
                rows, keys = batch.identified()
                lottery.enter(rows, keys)
            beyond = ((rows < low) | (rows > high)).any(axis=1)
            kinds.append(np.where(np.isnan(rows).any(axis=1), 2, beyond).astype(np.uint8))
        counted = np.concatenate(kinds)
        if lottery:
            counted = counted[lottery.kept()]
            counts = [count_usable(won) for won in lottery.winners()]
            seen.persons, seen.kept_rows = map(sum, zip(*counts, strict=True))
    inside, clamped, unusable = (int((counted == kind).sum()) for kind in range(3))
    seen.census = (inside, clamped, unusable)
    seen.repeated = {name: found for name, each in outside.items() if (found := each.repeated())}
    return seen


def table_above(source: Source, files: Sequence[File]) -> list[str]:
    """A note, if the rows above a header look like another table."""
    if not source.title_rows or not files:
        return []
    file = max(files, key=lambda file: file.size)
    reader = reader_for(source)
    above = reader.check(Part(file))
    if source.format == "csv":
        rows = [row.cells for row in islice(rows_from(file, source), above)]
    else:
        from dpcore.curation.sheets import first_rows

        rows = first_rows(file, source.sheet, above)
    return [
        f"{file.name} may hold several tables: the {above:,} rows above the header look like "
        "another. They are skipped, and a release is refused if they grow. Export this table alone."
    ] * has_table(rows)


def _add(seen: Findings, batch: Batch, columns: Sequence[Column]) -> None:
    for values, cells, column in zip(batch.rows.T, batch.cells.columns, columns, strict=False):
        seen.columns[column.name].add(values, seen.rows, column)
        if count := count_censored(cells, values):
            seen.censored[column.name] = seen.censored.get(column.name, 0) + count
    usable = ~np.isnan(batch.rows).any(axis=1)
    if batch.keys is not None:
        known = has_id(batch.keys)
        seen.rows_without_id = (seen.rows_without_id or 0) + int((~known).sum())
        usable &= known
    seen.rows += len(batch.rows)
    seen.usable_rows += int(usable.sum())
    for row in np.flatnonzero(~usable)[: _PROBLEMS_SHOWN - len(seen.problems)]:
        seen.problems.append(_problem(batch, int(row), columns))
    if not seen.notes and (place := second_header(batch, columns)):
        seen.notes.append(
            f"There may be several tables stacked in one file: {place.where} looks like another "
            "header. The rows below it are read by the first one. Unless they are more people of "
            "the same table, export each table alone."
        )


def check_expansion(file: File, source: Source) -> None:
    """Refuse a gzipped file whose start unpacks to too much."""
    if source.format not in ("csv", "jsonl"):
        return
    with file.open() as stream:
        if stream.read(2) != GZIP_MAGIC:
            return
        stream.seek(0)
        unpacked = gzip.GzipFile(fileobj=stream)
        while stream.tell() * limits.MAX_EXPANSION < limits.EXPANSION_JUDGED_FROM:
            if not unpacked.read(limits.MIB):
                return
            if unpacked.tell() > limits.EXPANSION_JUDGED_FROM:
                raise SourceError(
                    f"{file.path} unpacks to more than the limit of {limits.MAX_EXPANSION} times "
                    "its size. If it is a real table, unpack it first."
                )


def _check(part: Part, source: Source) -> None:
    with naming(part.file, source):
        if part.file:
            check_expansion(part.file, source)
        reader_for(source).check(part)


def _problem(batch: Batch, row: int, columns: Sequence[Column]) -> Problem:
    place, totals = batch.cells.locate(row), batch.cells.totals
    gaps = np.flatnonzero(np.isnan(batch.rows[row]))
    if place.fault:
        escaped = re.search(r'\\[",;\t|]', place.text or "")
        why = place.fault + (" (--escape says how backslashes are read)" if escaped else "")
    elif totals is not None and totals[row]:
        why = TOTALS_FAULT
    elif len(gaps):
        name, cell = columns[gaps[0]].name, _cell(batch.cells.columns[gaps[0]], row)
        why = f"{name} is missing" if is_missing(cell) else f"{name} is {cell[:_CELL_SHOWN]!r}"
    else:
        why = "it has no id"
    return Problem(place.where, why, place.text, whole_row=bool(place.fault))


def _cell(column: Any, row: int) -> str:
    value = column[row] if isinstance(column, list) else decoded(column[row : row + 1])[0].as_py()
    return as_text(value) if isinstance(value, bytes) else str(value)
