"""Which release a flow run makes. A retried or doubled run must come to the same id."""

from prefect.runtime import deployment

from flows.definition import current_run
from flows.missed import schedule_of
from flows.naming import scheduled_release_id


def release_id_of_run(kind: str, given: str) -> str:
    run = current_run()
    schedule = schedule_of(run)
    if schedule is None:
        return given or str(run.id)
    assert run.created_by is not None and run.expected_start_time is not None
    name = run.created_by.display_value
    return scheduled_release_id(kind, deployment.name, name, schedule, run.expected_start_time)
