"""Adding a dataset to the ledger, and following its export when that changes."""

from dataclasses import replace

from dpcore.curation.detection import Detection, detect
from dpcore.curation.locations import Locations
from dpcore.curation.options import Options
from dpcore.errors import BadInputError
from dpcore.ledger import Dataset, Ledger
from dpcore.sources.description import source_of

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
        found = detect(location, dataset.schema, dataset.person_column, options, dataset.max_rows)
        source = found.source.model_dump(mode="json")
        dataset = replace(dataset, source=source, source_identity=found.identity)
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
    dataset = ledger.dataset(name)
    old = source_of(dataset)
    kept: dict[str, object] = {
        "percent": old.columns[0].percent,
        "one_row_per_line": old.one_row_per_line,
        "keep_totals": old.keep_totals,
        "censored": old.columns[0].censored,
        "allow_unusable": old.allow_unusable,
        "allow_outside": old.allow_outside,
    }
    location = str(location or old.location)
    if old.format == "sql" and "://" in location and not location.startswith(("s3:", "file:")):
        kept["password_variable"] = old.password_variable
        if not options.table and not options.query:
            kept |= {"table": old.table, "query": old.query}
    options = Options.of(kept | options.model_dump(exclude_none=True))
    found = detect(location, dataset.schema, dataset.person_column, options, dataset.max_rows, old)
    source = found.source.model_dump(mode="json")
    ledger.replace_source(
        name, source, found.identity, "detected again", allow_shared_source, Locations().overlap
    )
    return found


def _check_needs_no_table(dataset: Dataset, options: Options) -> None:
    if dataset.model != "local":
        raise BadInputError(
            "Give the table's location after the dataset's name. Only a dataset with --model "
            "local can do without one."
        )
    if dataset.person_column or options != _DETECT_ALL:
        raise BadInputError(
            "--person-column and the options for reading a source need a source. Give one, or "
            "leave them out for respondents who answer over HTTP."
        )
