"""Hosts and ports, for the servers and their clients."""

import ipaddress
import os
import socket

from dpcore.errors import BadInputError


def is_loopback(host: str) -> bool:
    """Only on this machine is plain HTTP with no password allowed."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def listen(host: str, port: int, backlog: int | None = None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=backlog)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "No such host"
        raise BadInputError(
            f"Cannot listen on {host}, port {port}: {cause}. Choose another port or host."
        ) from None
    # Connections inherit this. Without it, each reply on a kept connection waits some 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def http_url(host: str, port: int) -> str:
    return f"http://{f'[{host}]' if ':' in host else host}:{port}"
