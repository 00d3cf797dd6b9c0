"""The `serve` command."""

import json
import os
import time
from typing import Annotated

import typer

from dpcore.errors import BadInputError
from dpcore.network import is_loopback
from dpcore.settings import Settings
from privclust.cli.output import JsonOption, note, say
from privclust.service import serving
from privclust.service.hosting import REMOTE_SERVER
from privclust.service.serving import Addresses

AUTH = "PREFECT_SERVER_API_AUTH_STRING"


def serve(
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="P", help="The UI's port. 0 picks a free one.")
    ] = 4200,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help=f"Any but loopback needs {AUTH}.")
    ] = "127.0.0.1",
    max_runs: Annotated[
        int, typer.Option(min=1, metavar="N", help="How many releases may compute at once.")
    ] = 2,
    collector_port: Annotated[
        int | None,
        typer.Option(
            min=0, max=65535, metavar="P", help="Also take local-model reports, on this port."
        ),
    ] = None,
    collector_host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address for those reports.")
    ] = "127.0.0.1",
    as_json: JsonOption = False,
) -> None:
    if os.environ.get(REMOTE_SERVER):
        raise BadInputError(
            f"{REMOTE_SERVER} names another Prefect server, whose workers run the releases. "
            "Unset it to serve from here."
        )

    def announce(addresses: Addresses) -> None:
        if as_json:
            say(json.dumps(vars(addresses)))
        else:
            say(f"The Prefect UI is at {addresses.ui}/deployments")
            if addresses.collector:
                say(f"Collecting reports at {addresses.collector}")
        note("Press Ctrl-C to stop.")

    options = serving.ServiceOptions(
        host, port, _auth(host), max_runs, collector_host, collector_port
    )
    serving.serve(Settings.from_environment(), options, announce, _log)
    _log("Stopped")


def _auth(host: str) -> str | None:
    auth = os.environ.get(AUTH) or None
    if auth is None and not is_loopback(host):
        raise BadInputError(
            f"On {host!r}, anyone on the network could spend the budgets. Set {AUTH} to "
            "user:password, or serve on 127.0.0.1."
        )
    if auth is not None and not (auth.isascii() and all(auth.partition(":"))):
        raise BadInputError(f"{AUTH} must be user:password, in ASCII, with neither part empty.")
    return auth


def _log(text: str) -> None:
    try:
        note(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {text}")
    except OSError:  # the terminal has closed, and the service must still stop in good order
        return
