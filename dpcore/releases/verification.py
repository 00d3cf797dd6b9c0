"""Checking the ledger against itself and against every file in the store. Changes nothing."""

from collections.abc import Iterator
from dataclasses import dataclass
from hashlib import sha256

from dpcore.kinds import Manifest
from dpcore.ledger import Dataset, Ledger
from dpcore.releases.inventory import (
    check_same_terms,
    read_receipt,
    reported_total,
    stored_releases,
)
from dpcore.releases.manifest import ManifestError
from dpcore.releases.writing import latest_pointers
from dpcore.stores import Store

_RESTORE = "`privclust ledger restore` puts the charge back."
_REWRITE = "`privclust ledger restore --files` writes the ledger's copy again."


@dataclass(frozen=True)
class Verdict:
    """What was found for one dataset: its whole releases in the store, and what is wrong."""

    dataset: str
    releases: int
    problems: list[str]


def verify(ledger: Ledger, store: Store, dataset: str | None = None) -> list[Verdict]:
    """Verify one dataset, or all that the ledger or the store knows of."""
    datasets = ledger.datasets() if dataset is None else [ledger.dataset(dataset)]
    # Read before the store is listed, so that a release published meanwhile is not missed there.
    published = {
        each.name: [r.id for r in ledger.releases(each.name) if r.status == "published"]
        for each in datasets
    }
    stored = stored_releases(store, dataset or "")
    verdicts = []
    for each in datasets:
        releases = stored.pop(each.name, {})
        problems = ledger.discrepancies(each.name)
        problems += [
            f"Release {release_id} was published, but is not in the store. {_REWRITE}"
            for release_id in published[each.name]
            if not releases.get(release_id)
        ]
        problems += _store_problems(ledger, store, each, releases)
        verdicts.append(Verdict(each.name, sum(releases.values()), problems))
    return verdicts + [
        Verdict(name, sum(releases.values()), [unregistered(name)])
        for name, releases in stored.items()
    ]


def unregistered(name: str) -> str:
    return (
        f"The store holds releases of {name}, which the ledger does not know. Register it again "
        f"under that name with `privclust dataset add`, then run `privclust ledger restore`."
    )


def _store_problems(
    ledger: Ledger, store: Store, dataset: Dataset, releases: dict[str, bool]
) -> Iterator[str]:
    manifests, all_charged = [], True
    for release_id in releases:
        try:
            receipt, manifest = read_receipt(store, dataset.name, release_id)
            check_same_terms(manifest, dataset.model, dataset.person_column, dataset.period)
        except ManifestError as error:
            known = release_id in ledger.accounted_ids(dataset.name)
            yield f"{error} If it was edited, delete it. {_REWRITE}" if known else str(error)
            continue
        manifests.append(manifest)
        if not ledger.has_charged(receipt):
            all_charged = False
            if release_id in ledger.accounted_ids(dataset.name):
                yield (
                    f"The manifest of release {release_id} differs from the ledger's. If it was "
                    "edited, delete it and run `privclust ledger restore --files`. If it is "
                    "another release, `privclust ledger restore` charges for both."
                )
            else:
                yield f"Release {release_id} is in the store, but not in the ledger. {_RESTORE}"
        if receipt.location:
            yield from _altered_files(store, manifest)
    if not manifests or not all_charged:
        return
    newest = max(manifests, key=lambda manifest: manifest.created_at)
    if ledger.shortfall(dataset.name, reported_total(newest), newest.created_at):
        yield f"Release {newest.release_id} reports more spent than the ledger has. {_RESTORE}"
    for name, pointer in latest_pointers(ledger, dataset.name).items():
        if store.read(f"{dataset.name}/{name}") != pointer:
            yield f"{name} does not point to the newest release. {_REWRITE}"


def _altered_files(store: Store, manifest: Manifest) -> Iterator[str]:
    for name, checksum in manifest.files.items():
        where = f"{name} of release {manifest.release_id}"
        if "/" in name:
            yield f"{where} is not the name of a file."
            continue
        data = store.read(f"{manifest.dataset}/{manifest.release_id}/{name}")
        if data is None:
            yield f"{where} is missing. {_REWRITE}"
        elif sha256(data).hexdigest() != checksum.sha256:
            yield f"{where} does not match its checksum. {_REWRITE}"
