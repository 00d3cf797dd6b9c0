"""What the flows have in common: which release a run makes, and how its end is named."""

from collections.abc import Callable
from typing import cast

from prefect import Flow, flow, get_client, get_run_logger
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext
from prefect.runtime import deployment
from prefect.states import Completed, Failed, State

from dpcore.errors import BadInputError, BudgetRefusedError, PrivclustError, StoppedError
from dpcore.kinds import Kind
from dpcore.options import with_signature
from dpcore.releases.publication import Published
from flows.firing import Steps, as_run_asks, carry_out
from flows.form import options_in, signature_for
from flows.missed import schedule_of, skipped_state
from flows.naming import scheduled_release_id
from flows.series import in_its_schedules_series
from tasks.dry_run import dry_run
from tasks.failures import without_leaks
from tasks.links import link_to_catalogue


def release_flow(kind: Kind, run_name: str) -> Callable[[Steps], Flow[..., Published]]:
    """Make a flow, whose arguments are the kind's options, of a function of an order and an id.

    It returns its failures as states, since Prefect pickles a raised one to disk. It is never
    retried as a whole by itself: a refusal would only be refused again.
    """
    signature = signature_for(kind.parameters)

    def decorate(steps: Steps) -> Flow[..., Published]:
        def attempt(dataset: str, epsilon: float, release_id: str = "", **given: object) -> State:
            context = FlowRunContext.get()
            assert context is not None and context.flow_run is not None
            run = context.flow_run
            with get_client(sync_client=True) as client:
                if skipped := skipped_state(client, run):  # a worker starts them all
                    return skipped
                order = kind.order(dataset, epsilon, options_in(given, kind.parameters))
                order = as_run_asks(in_its_schedules_series(client, run, order), run)
            release_id = _release_id(run, kind, release_id)
            link_to_catalogue(run, dataset, None if given.get("dry_run") else release_id)
            if given.get("dry_run"):
                return Completed(name="DryRun", message=dry_run(order, release_id))
            published = carry_out(steps, order, release_id, run)
            return Completed(data=published, message=f"Published in {published.location}")

        def ending_in_a_state(*args: object, **kwargs: object) -> State:
            try:
                return without_leaks(lambda: attempt(**signature.bind(*args, **kwargs).arguments))
            except PrivclustError as error:
                get_run_logger().error("%s", error)
                return Failed(data=error, name=_state_name(error), message=str(error))

        function = with_signature(ending_in_a_state, steps, signature)
        return flow(
            name=kind.name,
            flow_run_name=run_name,
            retries=0,
            persist_result=False,
            log_prints=False,
        )(cast(Callable[..., Published], function))  # Prefect takes the result out of the state

    return decorate


def _release_id(run: FlowRun, kind: Kind, given: str) -> str:
    """A retried or doubled run must come to the same id."""
    schedule = schedule_of(run)
    if schedule is None:
        return given or str(run.id)
    assert run.created_by is not None and run.expected_start_time is not None
    name, due = run.created_by.display_value, run.expected_start_time
    return scheduled_release_id(kind.name, deployment.name, name, schedule, due)


def _state_name(error: PrivclustError) -> str:
    if isinstance(error, StoppedError):
        return "Stopped"
    return "Refused" if isinstance(error, BudgetRefusedError | BadInputError) else "Failed"
