"""The order in which sealed files go to the store, and the pointer to the newest release."""

import json
from collections.abc import Mapping
from contextlib import suppress

from dpcore.kinds.manifest import FORMAT_VERSION
from dpcore.ledger import Ledger
from dpcore.releases.manifest import LATEST, MANIFEST, PENDING
from dpcore.stores import Store, StoreError


def write_release(store: Store, folder: str, files: Mapping[str, bytes]) -> None:
    """Write the files, and last the manifest that says they are all there."""
    manifest = files[MANIFEST]
    store.write(f"{folder}/{PENDING}", manifest)
    for name, data in files.items():
        if name != MANIFEST:
            store.write(f"{folder}/{name}", data)
    key = f"{folder}/{MANIFEST}"
    if not store.create(key, manifest) and store.read(key) != manifest:
        raise StoreError(
            f"{store.location(key)} was written by somebody else. Two ledgers must not share "
            "a store; `privclust ledger verify` shows what differs."
        )
    with suppress(StoreError):  # keys that may not delete leave a harmless copy
        store.delete(f"{folder}/{PENDING}")


def point_to_latest(ledger: Ledger, store: Store, dataset: str) -> None:
    """Make latest.json name the release that the ledger saw published last.

    A slow writer can put back an older pointer. So each looks at the ledger again after it has
    written, and the last one to write cannot leave while its pointer is stale.
    """
    key = f"{dataset}/{LATEST}"
    pointer = latest_pointer(ledger, dataset)
    written = store.read(key)
    while pointer and pointer != written:
        if store.read(f"{dataset}/{json.loads(pointer)['manifest']}") is None:
            return  # it went to another store, or was removed from this one
        store.write(key, pointer)
        written, pointer = pointer, latest_pointer(ledger, dataset)


def latest_pointer(ledger: Ledger, dataset: str) -> bytes | None:
    published = [
        (release.settled_at, release.id)
        for release in ledger.releases(dataset)
        if release.status == "published"
    ]
    if not published:
        return None
    _, release_id = max(published)
    pointer = {
        "format_version": FORMAT_VERSION,
        "dataset": dataset,
        "release_id": release_id,
        "manifest": f"{release_id}/{MANIFEST}",
    }
    return json.dumps(pointer, indent=2).encode() + b"\n"
