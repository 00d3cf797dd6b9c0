"""The task that puts a release in the store and settles it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from dpcore.releases.publication import Published, publish
from dpcore.stores import open_store
from tasks.allocation import Allocation
from tasks.artifacts import attach_artifacts
from tasks.cleanup import discard_private_files
from tasks.definition import release_task
from tasks.progress import report

if TYPE_CHECKING:
    from dpcore.results import KMeansResult, OneClusterResult


@release_task("Publish")
def publish_release(
    allocation: Allocation,
    result: "KMeansResult | OneClusterResult | None" = None,
    simulated: bool = False,
    respondents: int | None = None,
    warnings: Sequence[str] = (),
) -> Published:
    """A sealed release needs no result."""
    report("Publish")
    release_id, settings = allocation.release.id, allocation.settings
    discard_private_files(release_id, allocation.dataset, settings)  # every stage is committed
    store = open_store(settings.store_url)
    published = publish(
        allocation.ledger, store, release_id, result, simulated, respondents, warnings
    )
    attach_artifacts(published)
    return published
