"""The id of a scheduled release, on which all runs of one firing must agree."""

import hashlib
import re
from datetime import UTC, datetime
from uuid import UUID

SCHEDULE_NAME = re.compile(r"[a-z0-9][a-z0-9._-]{0,69}")

# What Prefect calls a schedule that has no name of its own.
_UNNAMED = ("CronSchedule", "IntervalSchedule", "RRuleSchedule")


def scheduled_release_id(
    kind: str, deployment: str, schedule: str | None, schedule_id: UUID, due: datetime
) -> str:
    """A schedule's name is used where it has one, since its id changes if it is made again."""
    if schedule is None or schedule in _UNNAMED:
        name = _digest(str(schedule_id))
    elif deployment == kind and SCHEDULE_NAME.fullmatch(schedule):
        name = schedule
    else:
        words = re.findall("[a-z0-9]+", schedule.lower()[:60])
        name = "-".join([*words, _digest(f"{deployment}/{schedule}")])
    return f"{kind}-{name}-{due.astimezone(UTC):%Y%m%dT%H%M%SZ}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:10]
