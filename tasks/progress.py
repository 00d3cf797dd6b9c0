"""Lines of progress, for the run's log and for the terminal of the command that started it."""

import time
from collections.abc import Callable
from contextvars import ContextVar

from prefect import get_run_logger

# The terminal gets a percentage no more often than this, and so none for a small table.
_QUIET_SECONDS = 1.0

terminal: ContextVar[Callable[[str], None] | None] = ContextVar("terminal", default=None)


def report(text: str) -> None:
    """Say what the run is doing. The text must not depend on the rows, except through noise."""
    get_run_logger().info("%s", text)
    if show := terminal.get():
        show(text)


def loading_progress() -> Callable[[int], None]:
    logger, show, last_shown = get_run_logger(), terminal.get(), time.monotonic()

    def reach(percent: int) -> None:
        nonlocal last_shown
        logger.info("Loading: %d%%", percent)
        if show and time.monotonic() - last_shown > _QUIET_SECONDS:
            last_shown = time.monotonic()
            show(f"  {percent}%")

    return reach
