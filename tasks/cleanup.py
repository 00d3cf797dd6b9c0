"""Deleting what a release kept in private, once it needs no more rows."""

from contextlib import suppress

from dpcore.errors import BadInputError
from dpcore.ledger import Dataset, Ledger
from dpcore.settings import Settings
from dpcore.sources.snapshot import discard_snapshot, folder_of


def discard_private_files(release_id: str, dataset: Dataset, settings: Settings) -> None:
    if dataset.model == "local":
        from dpcore.local.http.collector import end_any_survey
        from dpcore.local.simulation import discard_key

        discard_key(release_id, settings)
        end_any_survey(settings, release_id)
    discard_snapshot(release_id, settings)


def discard_leftovers(ledger: Ledger, release_id: str, settings: Settings) -> None:
    """Delete the files of releases that were settled elsewhere, or just before a kill."""
    for folder in folder_of(settings, release_id).parent.glob("*"):
        with suppress(BadInputError):  # not a release of this ledger
            release = ledger.release(folder.name)
            if release.status != "open":
                discard_private_files(release.id, ledger.dataset(release.dataset), settings)
