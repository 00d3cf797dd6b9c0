"""The privclust command: one module for each command or group of commands."""

import os
import sys

from dpcore.errors import PrivclustError
from privclust.cli.output import note
from privclust.cli.root import app
from privclust.startup import collect_garbage_rarely

INTERRUPTED = 130


def main() -> None:
    """Run a command, and turn any failure into one message and an exit status."""
    collect_garbage_rarely()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="privclust")
    except PrivclustError as error:
        note(f"Error: {error}")
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        if os.environ.get("PRIVCLUST_DEBUG"):
            raise
        note(f"Error: {_unforeseen(error)}")
        sys.exit(1)


def _unforeseen(error: Exception) -> str:
    """The error without its text, which could quote a row or a password."""
    if isinstance(error, OSError) and error.errno:
        place = f": {error.filename}" if error.filename else ""
        return f"{os.strerror(error.errno)}{place}."
    return (
        f"privclust met an unexpected {type(error).__name__}. "
        "Run the command again with PRIVCLUST_DEBUG=1 to see where."
    )
