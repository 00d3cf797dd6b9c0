"""Telling the curator that a column is not read, or will not count, as they may expect."""

from collections.abc import Iterator

from dpcore.columns.column import Column
from dpcore.columns.names import listed
from dpcore.columns.schema import Schema
from dpcore.curation.inspection import Findings
from dpcore.curation.tallies import bounds_of
from dpcore.ledger import Dataset
from dpcore.sources.errors import SourceError

# Above this share of lost or clamped rows, the curator has probably made a mistake.
WARNING_SHARE = 0.1

# A cell that holds something unexpected is more telling than an empty one.
_UNREAD_SHARE = 0.01

# With less than this share of the heaviest column's variance, a column seldom parts two clusters.
_FAINT_SHARE = 0.1

_UNREAD = {
    "number": "is no number, and counts as missing: {}.",
    "date": "is no date, and counts as missing: {}.",
    "category": "is in no declared category, and counts as other: {}.",
    "vector": "is no vector of the declared length, or is all zeros, and counts as missing: {}.",
    "text": "has no word of the vocabulary, and gives no keyword: {}. A column may name its own.",
}
_A_VECTOR = "A vector lists numbers, with no quotes around each, no gaps, and not only zeros."
_OTHER_KINDS = {
    "number": "Categories, dates and text are declared as such in a dataset's file, which "
    "`privclust dataset draft` writes.",
    "date": 'If they count from 1970, declare it with epoch = "seconds" or another unit, and if '
    'they are a spreadsheet\'s days, with epoch = "excel".',
    "vector": f"{_A_VECTOR} If theirs is another length, give it as vector = N.",
}
_OTHER_CELLS = {
    "number": "The release takes numbers there.",
    "date": "Write them as in 2021-03-04 or 2021-03-04T15:05:00Z.",
    "vector": _A_VECTOR,
}


def refuse_unread(seen: Findings, schema: Schema, published: bool) -> None:
    """Refuse a column that holds something, but nothing of its kind."""
    cures = _OTHER_CELLS if published else _OTHER_KINDS
    for column in schema.columns:
        examples = seen.details[column.name].examples
        if examples and seen.columns[column.name].missing == seen.rows:
            raise SourceError(
                f"Column {column.name!r} holds no {column.holds}"
                f"{f' of length {column.width}' * (column.width > 1)}, but cells such as "
                f"{examples[0]!r}. {cures[column.kind]}"
            )


def column_warnings(seen: Findings, dataset: Dataset) -> Iterator[str]:
    for column in dataset.schema.columns:
        yield from _of_values(seen, column, dataset)
        if dataset.schema.typed:
            yield from _of_gaps(seen, column)
    if dataset.scale != "spread":
        yield from _of_faint_columns(seen, dataset)


def _of_values(seen: Findings, column: Column, dataset: Dataset) -> Iterator[str]:
    name, (low, high) = column.name, bounds_of(column)
    if (share := seen.columns[name].clamped / seen.rows) > WARNING_SHARE:
        yield f"{share:.0%} of {name} is outside its bounds, and will be clamped."
    for value, count in seen.repeated.get(name, []):
        fate = f"is outside its bounds, and will count as {min(max(value, low), high):.15g}"
        cure = (
            f"declare missing = [{value:.15g}]" if dataset.declared else "export those cells empty"
        )
        yield (
            f"{count:,} cells of {name} hold {value:.15g}, which "
            f"{'stands apart from its other values' if low <= value <= high else fate}. If it is a "
            f"code for a missing answer, they would form a false cluster: {cure}."
        )
    if count := seen.censored.get(name, 0):
        yield (
            f"{name} has {count:,} censored value{'s' * (count > 1)}. Each is read as its limit, "
            "as '>89' is as 89 and '<5' as 5. --drop-censored leaves such "
            f"{'cells' if dataset.schema.typed else 'rows'} out."
        )


def _of_gaps(seen: Findings, column: Column) -> Iterator[str]:
    details, missing = seen.details[column.name], seen.columns[column.name].missing / seen.rows
    share = details.unread / seen.rows
    if share > (WARNING_SHARE if column.kind == "text" else _UNREAD_SHARE):
        cause = _UNREAD[column.kind].format(listed(details.examples))
        yield f"{share:.0%} of {column.name} {cause}"
    elif missing > 1 - WARNING_SHARE:
        yield f"{missing:.0%} of {column.name} is missing, so it will say little."
    elif missing > WARNING_SHARE and column.kind == "place":
        yield (
            f"{missing:.0%} of {column.name} is missing or off the map. A latitude runs from -90 "
            "to 90 degrees: are the two columns swapped?"
        )


def _of_faint_columns(seen: Findings, dataset: Dataset) -> Iterator[str]:
    weights = {c.name: c.weight for c in dataset.schema.clustered}
    variances = {
        name: details.deviation**2 / weights[name]
        for name, details in seen.details.items()
        if details.deviation and seen.columns[name].min != seen.columns[name].max
    }
    heaviest = max(variances, key=variances.__getitem__, default="")
    faint = [name for name, each in variances.items() if each < _FAINT_SHARE * variances[heaviest]]
    if not faint:
        return
    cause = (
        "the bounds act as weights" if dataset.scale == "columns" else "the units act as weights"
    )
    cure = "Give bounds that fit the values closely, with --scale columns."
    if dataset.model == "central":
        cure = (
            "With --scale spread each column counts alike, whatever its bounds. To change this "
            'dataset, give `privclust dataset amend` a file with scale = "spread".'
        )
    yield (
        f"{listed(faint)} will hardly count: on the scale {dataset.scale} {cause}, and leave "
        f"{'each' if faint[1:] else 'it'} under {_FAINT_SHARE:.0%} of the variance of "
        f"{heaviest!r}. {cure}"
    )
