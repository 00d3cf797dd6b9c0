"""Keeping a lost or outdated ledger from resetting a budget: the guard, and the way back."""

from dataclasses import dataclass, field
from fractions import Fraction

from dpcore.errors import BadInputError, BudgetRefusedError, TransientError
from dpcore.ledger import Ledger
from dpcore.ledger.datasets import Periodicity
from dpcore.releases.inventory import (
    check_same_terms,
    read_receipt,
    reported_total,
    stored_releases,
)
from dpcore.releases.manifest import MANIFEST, ManifestError
from dpcore.releases.writing import point_to_latest
from dpcore.stores import Store, StoreError

_NAMES_SHOWN = 3


class UnknownReleasesError(BudgetRefusedError):
    """The store holds releases that the ledger has not charged, so its balance is too good."""


@dataclass
class Restored:
    """Ids of the releases charged again, and the amount that no stored release explains."""

    releases: list[str] = field(default_factory=list)
    unpublished: Fraction = Fraction(0)


def check_store(ledger: Ledger, store: Store, dataset: str, must_answer: bool = False) -> None:
    """Refuse to go on while the store holds releases of the dataset that the ledger lacks.

    Unless it `must_answer`, a store that is down passes. Stages can then run during an outage:
    their outputs stay in the ledger until publication, which asks again and insists. A real
    local collection never passes so, as its queries show earlier outputs to the respondents.
    """
    registered = ledger.dataset(dataset)
    must_answer = must_answer or (registered.model == "local" and not registered.source)
    try:
        stored = stored_releases(store, dataset).get(dataset, {})
    except TransientError:
        if must_answer:
            raise
        return
    # The store is listed first, so a release that another runner publishes meanwhile is known.
    unknown = sorted(stored.keys() - ledger.accounted_ids(dataset))
    if unknown:
        count = "a release" if len(unknown) == 1 else f"{len(unknown)} releases"
        raise UnknownReleasesError(
            f"{store.location(dataset)} holds {count} that the ledger has not charged "
            f"({_some(unknown)}). The ledger may have been deleted, or replaced by an old backup. "
            "Run `privclust ledger restore` to put the charges back."
        )


def check_registration(
    ledger: Ledger,
    store: Store,
    name: str,
    model: str,
    person_column: str | None,
    period: Periodicity | None = None,
) -> str | None:
    """Before a dataset is added: a warning if the store suggests that the ledger was lost.

    Terms on which the old charges could never be restored are refused, as a dataset cannot be
    changed later. A store that does not answer is no obstacle, since each release asks again.
    """
    known = {dataset.name.lower() for dataset in ledger.datasets()}
    if name.lower() in known:
        return None
    try:
        lost = {n: ids for n, ids in stored_releases(store).items() if n.lower() not in known}
        if name in lost:
            _, manifest = read_receipt(store, name, next(iter(lost[name])))
    except (TransientError, StoreError, ManifestError):
        return None
    if name in lost:
        try:
            check_same_terms(manifest, model, person_column, period)
        except ManifestError as error:
            raise BadInputError(str(error)) from None
        return (
            f"The store holds earlier releases of {name}. Run `privclust ledger restore` to put "
            "their charges back; until then, new releases are refused."
        )
    if not lost:
        return None
    return (
        f"The store holds releases of {_some(sorted(lost))}, which the ledger does not know. If "
        f"{name} is the same table, its budget starts afresh here: release under the old name."
    )


def restore(ledger: Ledger, store: Store, dataset: str) -> Restored:
    """Charge the dataset for everything that its manifests prove, even past its cap.

    One unreadable manifest stops it all, since skipping it would forgive its charge. A damaged
    copy of a release that the ledger has charged does not.
    """
    registered = ledger.dataset(dataset)
    found = []
    for release_id in stored_releases(store, dataset).get(dataset, {}):
        try:
            receipt, manifest = read_receipt(store, dataset, release_id)
            check_same_terms(
                manifest, registered.model, registered.person_column, registered.period
            )
            found.append((receipt, manifest))
        except ManifestError as error:
            if release_id not in ledger.accounted_ids(dataset):
                raise ManifestError(f"{error} Nothing was restored for {dataset}.") from None
    if not found:
        return Restored()
    found.sort(key=lambda pair: pair[0].created_at)
    newest = found[-1][1]
    new, unpublished = ledger.restore(
        dataset,
        [receipt for receipt, _ in found],
        reported_total(newest),
        newest.created_at,
    )
    return Restored([receipt.request.release_id for receipt in new], unpublished)


def rewrite_files(ledger: Ledger, store: Store, dataset: str) -> list[str]:
    """Copy the ledger's files of published releases over missing or altered ones; list the keys.

    A manifest is only ever created, so a folder that holds another one is left alone.
    """
    written = []
    for release in ledger.releases(dataset):
        if release.status != "published":
            continue
        folder = f"{dataset}/{release.id}"
        files = ledger.files(release.id)
        manifest = files.pop(MANIFEST)
        stored = store.read(f"{folder}/{MANIFEST}")
        # A release that was itself restored has only its manifest, which alone would look whole.
        if stored not in (None, manifest) or not files:
            continue
        for name, data in files.items():
            if store.read(f"{folder}/{name}") != data:
                store.write(f"{folder}/{name}", data)
                written.append(f"{folder}/{name}")
        if stored is None and store.create(f"{folder}/{MANIFEST}", manifest):
            written.append(f"{folder}/{MANIFEST}")
    return written + point_to_latest(ledger, store, dataset)


def _some(names: list[str]) -> str:
    return ", ".join(names[:_NAMES_SHOWN]) + (", ..." if names[_NAMES_SHOWN:] else "")
