"""A real PgBouncer on loopback, in front of the tests' PostgreSQL."""

import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.ports import free_ports
from tests.requirements import missing
from tests.servers.postgres import PASSWORD, USER, unprivileged
from tests.servers.prefect import eventually

# With few sessions, taken in turn, one client's transactions meet what other clients left behind.
CONFIGURATION = """
[databases]
{database} = host=127.0.0.1 port={server_port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users
pool_mode = {mode}
default_pool_size = 2
server_round_robin = 1
"""


@contextmanager
def pgbouncer(server, url, mode="transaction"):
    """Gives the URL of the same database through the pooler."""
    program = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")
    if program is None:
        missing("PgBouncer is not installed (apt-get install pgbouncer)")
    (port,), database = free_ports(1), url.rpartition("/")[2]
    with tempfile.TemporaryDirectory(prefix="privclust-pgbouncer-") as name:
        folder = Path(name)
        (folder / "users").write_text(f'"{USER}" "{PASSWORD}"\n')
        (folder / "pgbouncer.ini").write_text(
            CONFIGURATION.format(database=database, server_port=server.port, port=port, mode=mode)
        )
        with subprocess.Popen([program, "pgbouncer.ini"], **unprivileged(folder)) as process:

            def listens():
                assert process.poll() is None, "PgBouncer did not start."
                with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
                    return True

            try:
                eventually(listens, "PgBouncer to start")
                yield url.replace(f":{server.port}/", f":{port}/")
            finally:
                process.kill()
