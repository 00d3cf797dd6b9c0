"""The catalogue on a port of its own, beside a team's Prefect server."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from privclust.service.catalogue.app import catalogue
from privclust.service.catalogue.parts import Parts
from privclust.service.guard import guarded_server


@contextmanager
def serving_alone(parts: Parts, listener: socket.socket, auth: str | None) -> Iterator[None]:
    server = guarded_server(catalogue(parts, auth), has_password=auth is not None)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join()
