"""Who asks for a release or a change. It is a record for colleagues, and proves nothing."""

import getpass
import os
import socket


def this_user() -> str:
    """The account and the machine that this process runs on."""
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # a container's account may have no name
        user = f"user {os.getuid()}"
    return f"{user}@{socket.gethostname()}".encode(errors="replace").decode()
