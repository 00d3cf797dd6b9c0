"""Lines of progress, for the run's log and for the terminal of the command that started it."""

import time
from collections.abc import Callable
from contextvars import ContextVar

from prefect import get_run_logger

# A percentage comes no more often than this, and so none for a small table.
_TERMINAL_SECONDS = 1.0
_LOG_SECONDS = 30.0

terminal: ContextVar[Callable[[str], None] | None] = ContextVar("terminal", default=None)


def report(text: str) -> None:
    """Say what the run is doing. The text must not depend on the rows, except through noise."""
    get_run_logger().info("%s", text)
    if show := terminal.get():
        show(text)


def loading_progress() -> Callable[[int], None]:
    logger, show = get_run_logger(), terminal.get()
    last_logged = last_shown = time.monotonic()

    def reach(percent: int) -> None:
        nonlocal last_logged, last_shown
        now = time.monotonic()
        if now - last_logged > _LOG_SECONDS:
            last_logged = now
            logger.info("Loading: %d%%", percent)
        if show and now - last_shown > _TERMINAL_SECONDS:
            last_shown = now
            show(f"  {percent}%")

    return reach
