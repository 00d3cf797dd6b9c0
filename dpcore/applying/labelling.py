"""Copying a table, a batch at a time, with each row's cluster added."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa

from dpcore.applying.layout import Arrays, Layout, arrays_of
from dpcore.applying.release import NO_CLUSTER, LoadedRelease
from dpcore.applying.writers import Writer, replacing, writer_for
from dpcore.columns.categories import Category
from dpcore.columns.dates import Date
from dpcore.columns.names import listed, plain
from dpcore.columns.schema import Schema
from dpcore.curation.detection import Detection, detect
from dpcore.curation.diagnosis import for_curator
from dpcore.curation.locations import would_read
from dpcore.curation.options import Options
from dpcore.errors import BadInputError, PrivclustError
from dpcore.points.domain import Integers
from dpcore.sources.readers.reader import Part, Whole
from dpcore.sources.reading import Batch, Reading, in_order, parts_of, read_batches, reader_for

LABEL = "cluster"
# With more, the batches that wait for the one writer would only take up memory.
_THREADS = 2
_ESCAPED_BYTE = re.compile(rb"\\x[89a-f][0-9a-f]")


@dataclass
class Labelled:
    """Exact counts, which are not private. `gaps` are the cells that were missing or unreadable."""

    column: str = LABEL
    rows: int = 0
    counts: Counter[int] = field(default_factory=Counter)
    unplaced: int = 0
    first_unplaced: str | None = None
    gaps: Counter[str] = field(default_factory=Counter)
    guarded: int = 0
    has_escapes: bool = False
    warnings: list[str] = field(default_factory=list)

    @property
    def outside_ball(self) -> int:
        return self.counts[NO_CLUSTER] - self.unplaced


class _Piece(NamedTuple):
    arrays: Arrays
    ids: Integers
    metadata: dict[bytes, bytes] | None


def label_table(
    release: LoadedRelease,
    location: str,
    out: str,
    options: Options,
    column: str = LABEL,
    verbatim: bool = False,
) -> Labelled:
    """Where the table has a `column` already, that stays, and ours gets a trailing underscore."""
    if "://" in out:
        raise BadInputError("--out must be a file on this machine. Upload it afterwards.")
    if not column.strip():
        raise BadInputError("--label must be a name for the new column.")
    path = Path(os.path.expanduser(out))  # noqa: PTH111 (Path's fails on "~nobody")
    writer = writer_for(path, verbatim)
    if path.exists() and not path.is_file():
        raise BadInputError(f"--out must be a file, and {path} is not one.")
    schema = _without_date_orders(release.schema) if options.date_order else release.schema
    found = detect(location, schema, None, options, published=True)
    reading = Reading(found.source, schema, whole=True)
    parts = parts_of(reading.source)
    for part in parts:
        if (
            part.file
            and path.exists()
            and Path(part.file.path).exists()
            and path.samefile(part.file.path)
        ):
            raise BadInputError(f"{path} is read as input. Give --out another name.")
    if would_read(reading.source, path):
        raise BadInputError(
            f"{path} would become part of {location}, and a release of that table would then "
            "read each row twice, at four times the privacy loss. Give --out another place."
        )
    layout = Layout()
    with replacing(path.resolve()) as file:
        # Later rows may bring a column or a type that the first had not. All are known after that.
        for _ in range(2):
            done = Labelled(column)
            pieces = _pieces(release, reading, parts, writer.takes_text, done)
            if _written(pieces, layout, writer, file, done):
                break
        else:
            raise PrivclustError(f"The columns of {location} changed while it was read. Try again.")
    done.guarded, done.warnings = writer.guarded, list(_warnings(found, schema, options, done))
    return done


def _without_date_orders(schema: Schema) -> Schema:
    """A declared order is that of the release's own table, and would overrule this one's."""
    columns = (
        column.model_copy(update={"order": None}) if isinstance(column, Date) else column
        for column in schema.columns
    )
    return replace(schema, columns=tuple(columns))


def _warnings(found: Detection, schema: Schema, options: Options, done: Labelled) -> Iterator[str]:
    yield from found.sample.notes
    for column in schema.columns:
        details = found.sample.details[column.name]
        if isinstance(column, Category) and 2 * details.unread > found.sample.rows:
            yield (
                f"Most of the first cells of {column.name}, such as {listed(details.examples)}, "
                f"counted as other. The release knows {listed(column.labels)}."
            )
    inside, outside, _ = found.sample.census
    if outside > inside:
        yield (
            "Most of the first rows are outside the declared bounds, and were clamped. Check that "
            "the table has the units of the release."
        )
    encoding = found.source.encoding
    if done.has_escapes:
        yield (
            f"Some bytes are not {encoding}, and were written as \\xNN. Name the table's own "
            "encoding with --encoding."
        )
    elif not (options.encoding or encoding.startswith("utf")):
        yield f"The text was taken to be {encoding}. If its letters look wrong, give --encoding."


def _written(
    pieces: Iterator[_Piece], layout: Layout, writer: Writer, file: IO[bytes], done: Labelled
) -> bool:
    """Write the pieces unless the layout has to widen. In that case, widen it for them all."""
    file.seek(0)
    file.truncate()
    fits = True
    with ExitStack() as writing:
        for place, piece in enumerate(pieces):
            fits &= not (layout.widen(piece.arrays) and place)
            if not place:
                taken = {plain(name) for name, _ in layout.types}
                while plain(done.column) in taken:
                    done.column += "_"
                fields = [(name, kind) for (name, _), kind in layout.types.items()]
                # It names the types of its own file, to which pandas would cast the wider ones.
                is_true = all(layout.types[key] == each.type for key, each in piece.arrays.items())
                metadata = piece.metadata if is_true else None
                writer.begin(file, pa.schema([*fields, (done.column, pa.int64())], metadata))
                writing.callback(writer.end)
            if fits:
                writer.write([*layout.fitted(piece.arrays, len(piece.ids)), pa.array(piece.ids)])
    return fits


def _pieces(
    release: LoadedRelease, reading: Reading, parts: list[Part], as_texts: bool, done: Labelled
) -> Iterator[_Piece]:
    """At least one, so that a table with no rows keeps its columns."""

    def labelled(batch: Batch) -> tuple[Batch, _Piece]:
        assert batch.cells.whole is not None
        whole = batch.cells.whole()
        return batch, _Piece(arrays_of(whole, as_texts), release.ids_of(batch.rows), whole.metadata)

    with for_curator():
        batches = read_batches(reading, parts, threads=_THREADS)
        for batch, piece in in_order((partial(labelled, each) for each in batches), _THREADS):
            if len(piece.ids):
                _count(done, batch, piece, reading)
                yield piece
        if not done.rows:
            source = reading.source
            whole = (
                reader_for(source, whole=True).header(parts[0])
                if parts
                else Whole.empty(source.names)
            )
            yield _Piece(arrays_of(whole, as_texts), np.empty(0, np.int64), whole.metadata)


def _count(done: Labelled, batch: Batch, piece: _Piece, reading: Reading) -> None:
    done.rows += len(piece.ids)
    if reading.source.format in ("csv", "jsonl"):
        texts = (each.buffers()[2] for each in piece.arrays.values() if each.type == pa.string())
        done.has_escapes |= any(text and _ESCAPED_BYTE.search(text) for text in texts)
    counts = pa.array(piece.ids).value_counts().to_pylist()
    done.counts.update({each["values"]: each["counts"] for each in counts})
    if np.isnan(batch.rows).any():
        schema = reading.schema
        gaps = np.isnan(batch.rows[:, list(schema.slots.values())]).sum(axis=0)
        done.gaps += Counter(dict(zip(schema.slots, gaps.tolist(), strict=True)))
        unplaced = np.flatnonzero(~schema.usable(batch.rows))
        if len(unplaced) and not done.unplaced:
            place = batch.cells.locate(int(unplaced[0]))
            done.first_unplaced = ": ".join(filter(None, [place.where, place.fault]))
        done.unplaced += len(unplaced)
