"""The task that puts a release in the store and settles it."""

from dpcore.releases.publication import Published, publish
from dpcore.results import Outcome
from dpcore.stores import open_store
from tasks.allocation import Allocation
from tasks.artifacts import attach_artifacts
from tasks.cleanup import discard_private_files
from tasks.definition import release_task
from tasks.progress import report


@release_task("Publish")
def publish_release(allocation: Allocation, outcome: Outcome | None) -> Published:
    """A sealed release needs no outcome."""
    report("Publish")
    release_id, settings = allocation.release.id, allocation.settings
    discard_private_files(release_id, allocation.dataset, settings)  # every stage is committed
    published = publish(allocation.ledger, open_store(settings.store_url), release_id, outcome)
    attach_artifacts(published)
    return published
