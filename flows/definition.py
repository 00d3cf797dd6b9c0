"""What both flows have in common: when a run is skipped, and how its end is named."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

from prefect import Flow, flow, get_client, get_run_logger
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext
from prefect.states import Completed, Failed, State

from dpcore.errors import BadInputError, BudgetRefusedError, PrivclustError, StoppedError
from dpcore.releases.publication import Published
from flows.missed import skipped_state
from tasks.failures import without_leaks

P = ParamSpec("P")


def release_flow(
    name: str, run_name: str
) -> Callable[[Callable[P, Published]], Flow[P, Published]]:
    """Make a flow that returns its failures as states, since Prefect pickles a raised one to disk.

    It is never retried as a whole by itself: a refusal would only be refused again.
    """

    def decorate(function: Callable[P, Published]) -> Flow[P, Published]:
        def attempt(*args: P.args, **kwargs: P.kwargs) -> State[Any]:
            with get_client(sync_client=True) as client:
                if skipped := skipped_state(client, current_run()):  # a worker starts them all
                    return skipped
            published = function(*args, **kwargs)
            return Completed(data=published, message=f"Published in {published.location}")

        @wraps(function)
        def ending_in_a_state(*args: P.args, **kwargs: P.kwargs) -> Any:
            try:
                return without_leaks(lambda: attempt(*args, **kwargs))
            except PrivclustError as error:
                get_run_logger().error("%s", error)
                return Failed(data=error, name=_state_name(error), message=str(error))

        return flow(
            name=name, flow_run_name=run_name, retries=0, persist_result=False, log_prints=False
        )(ending_in_a_state)

    return decorate


def current_run() -> FlowRun:
    context = FlowRunContext.get()
    assert context is not None and context.flow_run is not None
    return context.flow_run


def _state_name(error: PrivclustError) -> str:
    if isinstance(error, StoppedError):
        return "Stopped"
    return "Refused" if isinstance(error, BudgetRefusedError | BadInputError) else "Failed"
