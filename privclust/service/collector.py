"""The process in which the service runs the respondents' endpoint.

It prints its address or an error. It stops when its input closes, so it never outlives the service.
"""

import os
import signal
import threading

from dpcore.errors import PrivclustError
from dpcore.local.http import endpoint
from dpcore.settings import Settings


def main(host: str, port: str) -> None:
    def stop_with_the_service() -> None:
        os.read(0, 1)
        os.kill(os.getpid(), signal.SIGTERM)

    def reply(line: object) -> None:
        print(line, flush=True)

    threading.Thread(target=stop_with_the_service, daemon=True).start()
    try:
        endpoint.serve(Settings.from_environment(), host, int(port), reply)
    except PrivclustError as error:
        reply(error)
