"""Publishing a release, so that any number of runners and crashes give one whole result.

The files are first sealed in the ledger, where the first runner's win. Every runner then copies
those same bytes to the store, the manifest last, and only after that is the release settled.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from dpcore.errors import BadInputError, TransientError
from dpcore.kinds import Manifest
from dpcore.ledger import Ledger, Release
from dpcore.ledger.errors import ReleaseConflictError
from dpcore.ledger.spending import refuse_if_abandoned
from dpcore.releases.assembly import describe, release_files
from dpcore.releases.manifest import MANIFEST, PENDING, read_manifest
from dpcore.releases.recovery import check_store
from dpcore.releases.writing import point_to_latest, write_release
from dpcore.results import Outcome
from dpcore.stores import Store, StoreError


@dataclass(frozen=True)
class Published:
    manifest: Manifest
    location: str

    def document(self) -> dict[str, Any]:
        return {**self.manifest.model_dump(mode="json"), "location": self.location}


def publish(
    ledger: Ledger, store: Store, release_id: str, outcome: Outcome | None = None
) -> Published:
    """Put the release in the store and settle it, or finish what an earlier call began.

    `outcome` must come from the state that the ledger holds; a sealed release needs none.
    """
    release = ledger.release(release_id)
    refuse_if_abandoned(release)
    if release.status == "open":
        check_store(ledger, store, release.dataset, must_answer=True)
        files = {}
        if not release.sealed:
            if outcome is None:
                raise BadInputError(f"Release {release_id} has no result to publish yet.")
            files = release_files(describe(ledger, release_id, outcome))
        files = ledger.seal(release_id, files)
        _refuse_another_release(store, release, files[MANIFEST])
        write_release(store, _folder(release), files)
        ledger.mark_published(release_id, store.location(_folder(release)))
    point_to_latest(ledger, store, release.dataset)
    return published(ledger, release_id)


def published(ledger: Ledger, release_id: str) -> Published:
    """A finished release, from the ledger's copy of its manifest."""
    release = ledger.release(release_id)
    if release.status == "abandoned":
        raise BadInputError(
            f"Release {release_id} was abandoned, so it has no result: {release.reason}"
        )
    if release.location is None:
        raise BadInputError(
            f"Release {release_id} is not published yet. If nothing is running it, "
            f"`privclust release resume {release_id}` finishes it."
        )
    return Published(read_manifest(ledger.files(release_id)[MANIFEST]), release.location)


def abandon(ledger: Ledger, store: Store, release_id: str, reason: str = "abandoned") -> Release:
    """Give up a release, unless it turns out that a crashed runner had published it whole.

    A store that does not answer is no obstacle, as the charge is the same either way.
    """
    release = ledger.release(release_id)
    if release.sealed and release.status == "open":
        with suppress(TransientError, StoreError):
            stored = store.read(f"{_folder(release)}/{MANIFEST}")
            if stored == ledger.files(release_id)[MANIFEST]:
                ledger.mark_published(release_id, store.location(_folder(release)))
                point_to_latest(ledger, store, release.dataset)
    return ledger.abandon(release_id, reason)


def _folder(release: Release) -> str:
    return f"{release.dataset}/{release.id}"


def _refuse_another_release(store: Store, release: Release, manifest: bytes) -> None:
    for name in (PENDING, MANIFEST):
        if store.read(f"{_folder(release)}/{name}") not in (None, manifest):
            raise ReleaseConflictError(
                f"{store.location(_folder(release))} holds another release with this id, and is "
                f"never overwritten. Run `privclust release abandon {release.id}` and "
                "`privclust ledger verify`."
            )
