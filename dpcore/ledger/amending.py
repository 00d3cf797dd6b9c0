"""Changing a dataset's columns under the same cap.

The loss of all releases adds up over the same people whichever columns each has read, so any
column may come, change or go. What says who those people are, and how losses add up, may not.
"""

import sqlalchemy as sa

from dpcore.errors import BadInputError
from dpcore.ledger import queries, registry, schema
from dpcore.ledger.datasets import Dataset

_FIXED = {
    "model": "the two models count the loss in different units",
    "person_column": "what was spent protects another unit than what would follow",
    "max_rows": "it is part of the unit that is protected",
    "delta": "the cap and every earlier release are stated at it",
    "period": "rows that have been charged would get a fresh cap",
}


def check_terms(old: Dataset, new: Dataset) -> None:
    for key, why in _FIXED.items():
        if (was := getattr(old, key)) != getattr(new, key):
            kept = f"has no {key}" if was is None else f"keeps its {key}, {was}"
            raise BadInputError(
                f"{key}: An amendment cannot change it, since {why}. {old.name} {kept}. Leave "
                "this key out."
            )
    if new.epsilon_cap != old.epsilon_cap:
        raise BadInputError(
            f"epsilon: An amendment keeps the cap, which is {old.epsilon_cap:g}. Write that, or "
            f"change it first with `privclust dataset set-cap {old.name}`."
        )


def refuse_if_released(connection: sa.Connection, name: str, too_late: str | None) -> None:
    """`too_late` says why a change must come before the first release, if it must."""
    if too_late and queries.releases(connection, dataset=name):
        raise BadInputError(too_late)


def changes(old: Dataset, new: Dataset) -> list[str]:
    """In words, for the history."""
    before, after = ({c.name: c for c in each.schema.columns} for each in (old, new))
    columns = {
        "added": [name for name in after if name not in before],
        "changed": [name for name in after if before.get(name, after[name]) != after[name]],
        "removed": [name for name in before if name not in after],
    }
    found = [f"{verb} {', '.join(names)}" for verb, names in columns.items() if names]
    others = {
        "reordered the columns": not found and list(before) != list(after),
        "a missing cell no longer costs its row": new.schema.typed and not old.schema.typed,
        f"scale {new.scale}": new.scale != old.scale,
        f"max_epsilon {new.max_epsilon or 0:g}": new.max_epsilon != old.max_epsilon,
        "another source": new.source.get("location") != old.source.get("location"),
    }
    found += [words for words, holds in others.items() if holds]
    return found or ["the source is read otherwise"] * (new.source != old.source)


def amend(
    connection: sa.Connection,
    dataset: Dataset,
    reason: str,
    allow_shared_source: bool,
    overlap: registry.Overlap,
) -> list[str]:
    """Say what has changed. If nothing has, nothing is recorded."""
    if not reason.strip():
        raise BadInputError("An amendment is recorded with its reason. Give one: --reason TEXT.")
    old = queries.dataset(connection, dataset.name)
    check_terms(old, dataset)
    if not (changed := changes(old, dataset)):
        return []
    for release in queries.releases(connection, dataset=dataset.name):
        if release.status == "open":
            raise BadInputError(
                f"Release {release.id} of {dataset.name} is unfinished, and must not mix two "
                "definitions. Let it finish, or use `privclust release resume` or `privclust "
                "release abandon`, and then amend."
            )
    connection.execute(
        schema.amendments.insert().values(
            dataset=dataset.name,
            definition=dataset.definition(),
            reason=registry.storable(f"{reason.strip()} ({'; '.join(changed)})"),
        )
    )
    if dataset.source != old.source:
        registry.add_source(connection, dataset, "amended", allow_shared_source, overlap)
    return changed
