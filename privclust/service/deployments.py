"""A deployment for each flow, registered so that nothing a user has set on it is lost."""

from datetime import UTC, datetime, timedelta
from importlib.metadata import version

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentUpdate
from prefect.client.schemas.filters import FlowFilter
from prefect.client.schemas.responses import DeploymentResponse
from prefect.exceptions import ObjectNotFound

from flows.kmeans import kmeans
from flows.one_cluster import one_cluster
from privclust.service.layout import laid_out, offered_in
from privclust.service.orphans import TAG

FLOWS = {flow.name: flow for flow in (kmeans, one_cluster)}

# Longer than a change takes, and than a loop of Prefect's scheduler at its default.
_UNPLANNED = timedelta(minutes=2)


def deployment_of(client: SyncPrefectClient, kind: str) -> DeploymentResponse:
    """The deployment `kind/kind`, made or brought up to date if need be.

    Registering it anew, as `prefect.serve` does, would replace its schedules and default
    parameters and undo a pause. One in a work pool is kept up to date by `prefect deploy`.
    """
    flow, ours = FLOWS[kind], version("privclust")
    schema = flow.parameters.model_dump_for_openapi()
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
                version=ours,
                description=flow.description,
                parameter_openapi_schema=laid_out(schema, []),
            )
        )
    # A checkout's form can change while its version does not.
    held = deployment.parameter_openapi_schema or {}
    form = laid_out(schema, offered_in(held))
    if (deployment.version, held) != (ours, form) and not deployment.work_pool_name:
        amend(client, deployment, DeploymentUpdate(version=ours, parameter_openapi_schema=form))
    return deployment


def amend(
    client: SyncPrefectClient, deployment: DeploymentResponse, change: DeploymentUpdate
) -> None:
    """Prefect drops a changed deployment's coming runs, and its scheduler plans only those that
    are still to come at its next loop. So the ones between are put back here.
    """
    start = datetime.now(UTC)
    client.update_deployment(deployment.id, change)
    if not deployment.paused:
        span = {"start_time": start.isoformat(), "end_time": (start + _UNPLANNED).isoformat()}
        path = {"id": deployment.id}
        client.request("POST", "/deployments/{id}/schedule", path_params=path, json=span)


def all_deployments(client: SyncPrefectClient) -> list[tuple[str, DeploymentResponse]]:
    """Each deployment of our flows with its kind, counting the copies that users have made."""
    return [
        (kind, deployment)
        for kind in FLOWS
        for deployment in client.read_deployments(
            flow_filter=FlowFilter.model_validate({"name": {"any_": [kind]}})
        )
    ]
