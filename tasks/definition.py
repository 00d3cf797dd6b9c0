"""What every task of a release has in common."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar
from uuid import UUID

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.context import TaskRunContext

from tasks.failures import PASSING_FAULTS, without_leaks
from tasks.progress import report

# A store or database that restarts is usually back within these. A longer outage ends the run,
# which can be retried at no cost.
RETRY_SECONDS: list[float] = [1, 3, 9]

P = ParamSpec("P")
R = TypeVar("R")

_newest_task_run: UUID | None = None


def release_task(name: str) -> Callable[[Callable[P, R]], Task[P, R]]:
    """Make a task that caches nothing, retries passing faults, and leaks no rows when it fails."""

    def decorate(function: Callable[P, R]) -> Task[P, R]:
        @wraps(function)
        def guarded(*args: P.args, **kwargs: P.kwargs) -> R:
            global _newest_task_run
            if context := TaskRunContext.get():
                _newest_task_run = context.task_run.id
            try:
                return without_leaks(lambda: function(*args, **kwargs))
            except PASSING_FAULTS as fault:
                if context and context.task_run.run_count <= len(RETRY_SECONDS):
                    pause = RETRY_SECONDS[context.task_run.run_count - 1]
                    report(f"  {fault} Trying again in {pause:g} s.")
                raise

        return task(
            name=name,
            task_run_name=lambda: name,
            cache_policy=NO_CACHE,
            persist_result=False,
            log_prints=False,
            retries=len(RETRY_SECONDS),
            retry_delay_seconds=RETRY_SECONDS,
            retry_condition_fn=lambda _task, _run, state: isinstance(state.data, PASSING_FAULTS),
        )(guarded)

    return decorate


def newest_task_run() -> UUID | None:
    """The last task run that this process began. Prefect records task runs in order, but late."""
    return _newest_task_run
