"""The order in which sealed files go to the store, and the pointers to the newest releases."""

import json
from collections.abc import Mapping
from contextlib import suppress

from dpcore.kinds.manifest import FORMAT_VERSION
from dpcore.ledger import Ledger, Release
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


def point_to_latest(ledger: Ledger, store: Store, dataset: str) -> list[str]:
    """Make each pointer name the release that the ledger saw published last; list those written.

    A slow writer can put back an older pointer. So each looks at the ledger again after it has
    written, and the last one to write cannot leave while its pointer is stale.
    """
    written = []
    for name, pointer in latest_pointers(ledger, dataset).items():
        key = f"{dataset}/{name}"
        stored = store.read(key)
        # A release that is not there went to another store, or was removed from this one.
        while pointer != stored and store.read(f"{dataset}/{json.loads(pointer)['manifest']}"):
            store.write(key, pointer)
            written.append(key)
            stored, pointer = pointer, latest_pointers(ledger, dataset)[name]
    return list(dict.fromkeys(written))


def latest_pointers(ledger: Ledger, dataset: str) -> dict[str, bytes]:
    """By name: latest.json of all the releases, and latest-NAME.json of each series."""
    published = (release for release in ledger.releases(dataset) if release.status == "published")
    newest = {}
    for release in sorted(published, key=lambda release: (release.settled_at, release.id)):
        newest[LATEST] = release
        if release.series:
            newest[f"latest-{release.series}.json"] = release
    return {name: _pointer(release) for name, release in newest.items()}


def _pointer(release: Release) -> bytes:
    pointer = {
        "format_version": FORMAT_VERSION,
        "dataset": release.dataset,
        "release_id": release.id,
        "manifest": f"{release.id}/{MANIFEST}",
    }
    return json.dumps(pointer, indent=2).encode() + b"\n"
