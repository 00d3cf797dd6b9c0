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
        int,
        typer.Option(
            min=0,
            max=65535,
            metavar="P",
            help="The port of the UI and the catalogue. 0 picks a free one.",
        ),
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
    remote = bool(os.environ.get(REMOTE_SERVER))

    def announce(addresses: Addresses) -> None:
        if as_json:
            say(json.dumps(vars(addresses)))
        else:
            say(f"The Prefect UI is at {addresses.ui}/deployments")
            say(f"The catalogue is at {addresses.catalogue}")
            if addresses.collector:
                say(f"Collecting reports at {addresses.collector}")
        if remote:
            note(f"Nothing runs here: {REMOTE_SERVER} names the server whose workers run releases.")
        note("Press Ctrl-C to stop.")

    options = serving.ServiceOptions(
        host, port, _auth(host, remote), max_runs, collector_host, collector_port
    )
    run = serving.serve_catalogue if remote else serving.serve
    run(Settings.from_environment(), options, announce, _log)
    _log("Stopped")


def _auth(host: str, remote: bool) -> str | None:
    """Beside a team's server, the catalogue has that server's password unless it is given one."""
    name = "PREFECT_API_AUTH_STRING" if remote and not os.environ.get(AUTH) else AUTH
    auth = os.environ.get(name) or None
    if auth is None and not is_loopback(host):
        harm = "read the releases" if remote else "spend the budgets"
        raise BadInputError(
            f"On {host!r}, anyone on the network could {harm}. Set {AUTH} to "
            "user:password, or serve on 127.0.0.1."
        )
    if auth is not None and not (auth.isascii() and all(auth.partition(":"))):
        raise BadInputError(f"{name} must be user:password, in ASCII, with neither part empty.")
    return auth


def _log(text: str) -> None:
    try:
        note(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {text}")
    except OSError:  # the terminal has closed, and the service must still stop in good order
        return
