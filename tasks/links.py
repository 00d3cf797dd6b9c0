"""Links from Prefect's UI to the catalogue."""

from contextlib import suppress

import httpx
from prefect.artifacts import create_markdown_artifact
from prefect.client.schemas.objects import FlowRun

from dpcore.settings import Settings


def catalogue_url(settings: Settings, work_pool: str | None) -> str | None:
    """`serve` has it beside the UI, at any address. A team's own Prefect server has not."""
    return None if work_pool and not settings.public_url else f"{settings.public_url}/catalogue/"


def link_to_catalogue(run: FlowRun, dataset: str, release_id: str | None) -> None:
    """The flow has checked that both names are fit for an address. No run fails for a link."""
    base = catalogue_url(Settings.from_environment(), run.work_pool_name)
    if base and run.run_count <= 1:  # a retry has its links
        links = [f"- [The dataset, with its budget now]({base}datasets/{dataset})"]
        if release_id:
            links.append(f"- [The release, with its report]({base}releases/{release_id})")
        with suppress(httpx.HTTPError):
            create_markdown_artifact("\n".join(links), "catalogue", "In the catalogue")
