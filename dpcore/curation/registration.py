"""Adding a dataset to the ledger, amending it, and following its export when that changes."""

from dataclasses import replace

from dpcore.columns.dates import Date
from dpcore.curation.detection import Detection, detect
from dpcore.curation.locations import Locations
from dpcore.curation.options import Options
from dpcore.errors import BadInputError
from dpcore.ledger import Dataset, Ledger
from dpcore.ledger.amending import check_terms
from dpcore.sources.description import Source, source_of

_DETECT_ALL = Options()


def register(
    ledger: Ledger,
    dataset: Dataset,
    location: str | None,
    options: Options = _DETECT_ALL,
    allow_shared_source: bool = False,
) -> Detection | None:
    """Add a dataset that has no source yet. With no location, it is one of respondents."""
    found = None
    if location is None:
        _check_needs_no_table(dataset, options)
    else:
        dataset, found = _with_source(dataset, location, options)
    ledger.add_dataset(dataset, allow_shared_source, Locations().overlap)
    return found


def redetect(
    ledger: Ledger,
    name: str,
    location: str | None = None,
    options: Options = _DETECT_ALL,
    allow_shared_source: bool = False,
) -> Detection:
    """Detect the format anew. The budget stays, and so do the choices that no file can show."""
    old = ledger.dataset(name)
    new, found = _detected_again(old, old, location, options)
    sharing, moved = (allow_shared_source, Locations().overlap), _moves_periods(old, new)
    ledger.replace_source(name, new.source, found.identity, "detected again", *sharing, moved)
    return found


def amend(
    ledger: Ledger,
    dataset: Dataset,
    reason: str,
    location: str | None = None,
    options: Options = _DETECT_ALL,
    allow_shared_source: bool = False,
) -> tuple[list[str], Detection | None]:
    """Put a new definition in force, with the format of its columns, and say what has changed."""
    old, found = ledger.dataset(dataset.name), None
    check_terms(old, dataset)
    if old.source:
        before = source_of(old)
        if before.sheet and not options.sheet and location in (None, before.location):
            options = options.model_copy(update={"sheet": before.sheet})
        dataset, found = _detected_again(old, dataset, location, options)
    elif location is None:
        _check_needs_no_table(dataset, options)
    else:
        raise BadInputError(
            f"source: {old.name} is of respondents who answer over HTTP, and cannot be given a "
            "table. Leave this key out."
        )
    moved = _moves_periods(old, dataset)
    return ledger.amend(dataset, reason, allow_shared_source, Locations().overlap, moved), found


def _with_source(
    dataset: Dataset, location: str, options: Options, before: Source | None = None
) -> tuple[Dataset, Detection]:
    person, max_rows = dataset.person_column, dataset.max_rows
    found = detect(location, dataset.schema, person, options, max_rows, before, dataset.period)
    source = found.source.model_dump(mode="json")
    return replace(dataset, source=source, source_identity=found.identity), found


def _detected_again(
    old: Dataset, new: Dataset, location: str | None, options: Options
) -> tuple[Dataset, Detection]:
    before = source_of(old)
    number = next((each for each in before.columns if each.holds == "numbers"), before.columns[0])
    kept: dict[str, object] = {
        "percent": number.percent,
        "one_row_per_line": before.one_row_per_line,
        "keep_totals": before.keep_totals,
        "censored": number.censored,
        "allow_unusable": before.allow_unusable,
        "allow_outside": before.allow_outside,
    }
    location = str(location or before.location)
    if before.format == "sql" and "://" in location and not location.startswith(("s3:", "file:")):
        kept["password_variable"] = before.password_variable
        if not options.table and not options.query:
            kept |= {"table": before.table, "query": before.query}
    options = Options.of(kept | options.model_dump(exclude_none=True))
    return _with_source(new, location, options, before)


def _moves_periods(old: Dataset, new: Dataset) -> str | None:
    """A row whose date came to be read otherwise would have the caps of two periods."""
    if not (old.period and old.source):
        return None
    name = old.period.column
    was, now = _date_reading(old, name), _date_reading(new, name)
    for what, value in was.items():
        # These only settle cells that could not be read. With ymd, 25/03/21 would move.
        only_settles = value is None and now[what] in ("dmy", "mdy", ".", ",")
        if now[what] != value and not only_settles:
            return (
                f"columns.{name}: Its {what} cannot change after a release, since rows that have "
                f"been charged would move to periods with a fresh cap. It is {value or 'not set'}."
            )
    return None


def _date_reading(dataset: Dataset, name: str) -> dict[str, str | int | None]:
    (column,) = (each for each in dataset.declared if isinstance(each, Date) and each.name == name)
    (spelling,) = (each for each in source_of(dataset).columns if each.name == name)
    return {
        "order of day and month": column.order or spelling.order,
        "epoch": column.epoch,
        "decimal mark": column.epoch and spelling.decimal,
        "first year for dates with two digits, which its bounds set,": column.first_year,
    }


def _check_needs_no_table(dataset: Dataset, options: Options) -> None:
    if dataset.model != "local":
        raise BadInputError(
            "Give the table's location after the dataset's name, or as `source` in its file. Only "
            "a dataset with --model local can do without one."
        )
    if dataset.person_column or options != _DETECT_ALL:
        raise BadInputError(
            "--person-column and the options for reading a source need a source. Give one, or "
            "leave them out for respondents who answer over HTTP."
        )
