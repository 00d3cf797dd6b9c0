"""A published release's files, read from the store and held to what the ledger sealed."""

from hashlib import sha256

from dpcore.errors import BadInputError
from dpcore.ledger import Ledger
from dpcore.releases.manifest import MANIFEST
from dpcore.releases.publication import published
from dpcore.stores import Store, StoreError


def release_file(ledger: Ledger, store: Store, release_id: str, name: str) -> bytes:
    """The key is made of the ledger's names, so no request leads out of the release's folder.

    The checksum keeps whoever can write to the store from showing anything else through it, be
    that a page of their own or a link to a private file.
    """
    manifest = published(ledger, release_id).manifest
    checksums = {file: checksum.sha256 for file, checksum in manifest.files.items()}
    checksums[MANIFEST] = sha256(ledger.files(manifest.release_id)[MANIFEST]).hexdigest()
    if name not in checksums:
        raise BadInputError(f"Release {release_id} has only the files {', '.join(checksums)}.")
    key = f"{manifest.dataset}/{manifest.release_id}/{name}"
    data = store.read(key)
    if data is None or sha256(data).hexdigest() != checksums[name]:
        fault = "is missing" if data is None else "is not the file that was published"
        raise StoreError(f"{store.location(key)} {fault}. Run `privclust ledger verify`.")
    return data
