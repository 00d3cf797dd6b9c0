"""The curator's changes to the ledger: datasets, their sources and their caps."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import sqlalchemy as sa

from dpcore.errors import BadInputError
from dpcore.ledger import charges, queries, schema
from dpcore.ledger.datasets import Dataset
from dpcore.ledger.errors import DatasetExistsError, SharedSourceError

# In an identity, this stands before a table of which the source is only a partition.
PART_OF = "part of "

_SHARED_WITH = "; knowingly shared with "

Description = Mapping[str, object]
# Whether two sources read any of the same files. It may be slow the first time that it sees one.
Overlap = Callable[[Description, Description], bool]


def same_description(one: Description, other: Description) -> bool:
    """As much of an overlap as shows without a look at the files."""
    return bool(one) and one == other


def add_dataset(
    connection: sa.Connection, dataset: Dataset, allow_shared_source: bool, overlap: Overlap
) -> None:
    # Some file systems ignore case, and would give two such datasets one folder.
    for name in queries.dataset_names(connection):
        if name.lower() == dataset.name.lower():
            raise DatasetExistsError(
                f"There is a dataset named {name} already, and it keeps its budget. "
                f"`privclust budget {name}` shows what is left."
            )
    definition = dataset.definition()
    connection.execute(schema.datasets.insert().values(name=dataset.name, definition=definition))
    add_source(connection, dataset, "registered", allow_shared_source, overlap)
    _add_cap(connection, dataset, "registered")


def add_source(
    connection: sa.Connection,
    dataset: Dataset,
    reason: str,
    allow_shared_source: bool,
    overlap: Overlap,
) -> None:
    """Record the dataset's source. One that another dataset has ever read counts as shared."""
    known = queries.rows(connection, schema.sources)
    sharing = _sharing_tables(dataset, known) | sharing_files(dataset, known, overlap)
    others = ", ".join(sorted(sharing))
    if others and not allow_shared_source:
        raise SharedSourceError(
            f"This source is registered already, as {others}. A second dataset would give the "
            "same people a second cap, and the two losses would add up. Use that dataset, or "
            "accept this with --allow-shared-source."
        )
    connection.execute(
        schema.sources.insert().values(
            dataset=dataset.name,
            description=dataset.source,
            identity=list(dataset.source_identity),
            reason=storable(f"{reason}{_SHARED_WITH}{others}" if others else reason),
        )
    )


def _sharing_tables(dataset: Dataset, known: list[sa.Row]) -> set[str]:
    """Who else has had any of the identity that is new to this dataset."""
    accepted = {each for row in known if row.dataset == dataset.name for each in row.identity}
    new = set(dataset.source_identity) - accepted
    # A partition shares rows with its table, but not with the table's other partitions.
    clashing = {each.removeprefix(PART_OF) for each in new} | {PART_OF + each for each in new}
    return {r.dataset for r in known if r.dataset != dataset.name and clashing & set(r.identity)}


def sharing_files(dataset: Dataset, known: list[sa.Row], overlap: Overlap) -> set[str]:
    """Who else reads any of these files, unless that was accepted before.

    Files have no stored identity: a hash of `patient=7/part-0.parquet` gives the patient away.
    """
    earlier = [row.description for row in known if row.dataset == dataset.name]
    pairs = [
        {row.dataset, other}
        for row in known
        for other in row.reason.partition(_SHARED_WITH)[2].split(", ")
    ]

    def accepted(row: sa.Row) -> bool:
        agreed = {row.dataset, dataset.name} in pairs
        return agreed and any(overlap(own, row.description) for own in earlier)

    others = (row for row in known if row.dataset != dataset.name)
    return {r.dataset for r in others if overlap(dataset.source, r.description) and not accepted(r)}


def set_cap(connection: sa.Connection, name: str, epsilon: float, reason: str) -> None:
    if not reason.strip():
        raise BadInputError("A change of cap is recorded with its reason. Give one: --reason TEXT.")
    balance = charges.balance(connection, name)
    changed = replace(balance.dataset, epsilon_cap=epsilon)
    promised = balance.spent + balance.reserved
    if changed.cap < promised:
        held = " or held by unfinished releases" if balance.reserved else ""
        raise BadInputError(
            f"The cap of {name} cannot go down to {epsilon:.15g}: epsilon "
            f"{changed.epsilon_of(promised):.15g} is already spent{held}."
        )
    _add_cap(connection, changed, reason.strip())


def storable(text: str) -> str:
    """Free text without what a database refuses: NUL, and bytes that were not valid UTF-8."""
    return text.replace("\0", " ").encode(errors="replace").decode()


def _add_cap(connection: sa.Connection, dataset: Dataset, reason: str) -> None:
    connection.execute(
        schema.caps.insert().values(
            dataset=dataset.name,
            epsilon=dataset.epsilon_cap,
            amount=dataset.cap,
            reason=storable(reason),
        )
    )
