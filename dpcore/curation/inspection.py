"""The curator's look at a table. Nothing here is private, so none of it may reach a release."""

import gzip
import re
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from dpcore.columns.filters import values_of
from dpcore.columns.spelling import is_missing
from dpcore.curation.diagnosis import for_curator, naming
from dpcore.curation.layout_detection import rows_from
from dpcore.curation.oddities import has_table, second_header
from dpcore.curation.tallies import ColumnFindings, Details, Tally, shown
from dpcore.ledger import Dataset
from dpcore.ledger.datasets import Periodicity
from dpcore.sources import limits
from dpcore.sources.description import Source
from dpcore.sources.errors import SourceError
from dpcore.sources.files.file import File
from dpcore.sources.person_ids import has_id, in_periods
from dpcore.sources.persons import Lottery, count_usable, draw_secrets
from dpcore.sources.readers.headers import TOTALS_FAULT
from dpcore.sources.readers.reader import Part
from dpcore.sources.readers.tape import GZIP_MAGIC
from dpcore.sources.reading import Batch, Reading, parts_of, read_batches, reader_for

_PROBLEMS_SHOWN = 5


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
    With periods, these three are of all the periods together, and leave out rows with no date.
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
    details: dict[str, Details] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@for_curator()
def inspect(dataset: Dataset) -> Findings:
    """Read the whole source exactly as a release would."""
    reading = Reading.of(dataset)
    source = reading.source
    parts = parts_of(source)
    for part in parts:
        _check(part, source)
    batches = read_batches(reading, parts, draw_secrets(None)[0])
    seen = examine(batches, reading, dataset.max_rows, dataset.period)
    seen.notes += table_above(source, [part.file for part in parts if part.file])
    if not parts:
        seen.notes.append(f"{source.location} has no {source.format} file with anything in it.")
    return seen


def examine(
    batches: Iterable[Batch], reading: Reading, max_rows: int, period: Periodicity | None
) -> Findings:
    schema, coins = reading.schema, draw_secrets(None)[1]
    tallies = [Tally(column, schema) for column in schema.columns]
    seen = Findings({tally.column.name: tally.findings for tally in tallies})
    kinds = [np.empty(0, np.uint8)]
    with ExitStack() as files:
        # The first has a person once. The last bounds their rows: with periods, in each by itself.
        draws = (2 if period else 1) if reading.source.person else 0
        lotteries = [files.enter_context(Lottery(max_rows, coins)) for _ in range(draws)]
        for batch in batches:
            table, beyond = reading.table(batch.cells), np.zeros(len(batch.rows), bool)
            for tally in tallies:
                beyond |= tally.add(batch.rows, table) & tally.column.cluster
            usable = schema.usable(batch.rows)
            read = known = np.ones_like(usable) if batch.keys is None else has_id(batch.keys)
            _add(seen, batch, reading, usable & known)
            if period:
                seconds = values_of(schema.column(period.column), table)
                read = known & ~np.isnan(seconds)
            if batch.keys is not None:
                seen.rows_without_id = (seen.rows_without_id or 0) + int((~known).sum())
                lotteries[0].enter(usable[read], batch.keys[read])
                if period:
                    keys = in_periods(batch.keys, seconds, period.every)
                    lotteries[-1].enter(usable[read], keys[read])
            kinds.append(np.where(usable, beyond, 2).astype(np.uint8)[read])
        counted = np.concatenate(kinds)
        if lotteries:
            counted = counted[lotteries[-1].kept()]
            seen.persons = sum(count_usable(won)[0] for won in lotteries[0].winners())
            seen.kept_rows = int((counted < 2).sum())
    inside, clamped, unusable = (int((counted == kind).sum()) for kind in range(3))
    seen.census = (inside, clamped, unusable)
    named = {tally.column.name: tally for tally in tallies}
    seen.censored = {name: each.censored for name, each in named.items() if each.censored}
    seen.repeated = {
        name: found for name, each in named.items() if (found := each.codes.repeated())
    }
    seen.details = {name: each.details() for name, each in named.items()}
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


def _add(seen: Findings, batch: Batch, reading: Reading, usable: NDArray[np.bool_]) -> None:
    seen.rows += len(batch.rows)
    seen.usable_rows += int(usable.sum())
    for row in np.flatnonzero(~usable)[: _PROBLEMS_SHOWN - len(seen.problems)]:
        seen.problems.append(_problem(batch, int(row), reading))
    if not seen.notes and (place := second_header(batch, reading.schema)):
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


def _problem(batch: Batch, row: int, reading: Reading) -> Problem:
    place, totals = batch.cells.locate(row), batch.cells.totals
    schema = reading.schema
    gaps = [c for c in schema.clustered if np.isnan(batch.rows[row, schema.slots[c.name]])]
    if place.fault:
        escaped = re.search(r'\\[",;\t|]', place.text or "")
        why = place.fault + (" (--escape says how backslashes are read)" if escaped else "")
    elif totals is not None and totals[row]:
        why = TOTALS_FAULT
    elif not schema.usable(batch.rows[row : row + 1])[0]:
        name, table = gaps[0].name, reading.table(batch.cells)
        cell = shown(table[name][0][row : row + 1])[0] if name in table else ""
        why = f"{name} is missing" if is_missing(cell) else f"{name} is {cell!r}"
        why += ", and it has no other cell to cluster on" * (len(gaps) > 1 and schema.typed)
    else:
        why = "it has no id"
    return Problem(place.where, why, place.text, whole_row=bool(place.fault))
