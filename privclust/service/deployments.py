"""A deployment for each flow, registered so that nothing a user has set on it is lost."""

from importlib.metadata import version
from typing import Any

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentUpdate
from prefect.client.schemas.filters import FlowFilter
from prefect.client.schemas.responses import DeploymentResponse
from prefect.exceptions import ObjectNotFound

from flows.kmeans import kmeans
from flows.one_cluster import one_cluster
from privclust.service.orphans import TAG

FLOWS = {flow.name: flow for flow in (kmeans, one_cluster)}


def deployment_of(client: SyncPrefectClient, kind: str) -> DeploymentResponse:
    """The deployment `kind/kind`, made or brought up to date if need be.

    Registering it anew, as `prefect.serve` does, would replace its schedules and default
    parameters and undo a pause. One in a work pool is kept up to date by `prefect deploy`.
    """
    flow = FLOWS[kind]
    ours: dict[str, Any] = {
        "version": version("privclust"),
        "description": flow.description,
        "parameter_openapi_schema": flow.parameters.model_dump_for_openapi(),
    }
    try:
        deployment = client.read_deployment_by_name(f"{kind}/{kind}")
    except ObjectNotFound:
        return client.read_deployment(
            client.create_deployment(
                client.create_flow_from_name(kind),
                name=kind,
                entrypoint=f"{flow.fn.__module__}.{flow.fn.__name__}",
                enforce_parameter_schema=True,
                tags=[TAG],
                **ours,
            )
        )
    # A checkout's form can change while its version does not.
    held = (deployment.version, deployment.parameter_openapi_schema)
    if (
        held != (ours["version"], ours["parameter_openapi_schema"])
        and not deployment.work_pool_name
    ):
        client.update_deployment(deployment.id, DeploymentUpdate(**ours))
    return deployment


def all_deployments(client: SyncPrefectClient) -> list[tuple[str, DeploymentResponse]]:
    """Each deployment of our flows with its kind, counting the copies that users have made."""
    return [
        (kind, deployment)
        for kind in FLOWS
        for deployment in client.read_deployments(
            flow_filter=FlowFilter.model_validate({"name": {"any_": [kind]}})
        )
    ]
