"""A real PostgreSQL server on loopback, with a password, in a folder of its own."""

import os
import pwd
import shutil
import signal
import subprocess
import tempfile
import time
import uuid
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.ports import free_ports
from tests.requirements import missing

USER, PASSWORD = "curator", "sesame-4417"
START_SECONDS = 60


def find_programs():
    """The folder with the server's programs, which Debian keeps off the PATH."""
    on_path = shutil.which("initdb")
    folders = [Path(on_path).resolve().parent] if on_path else []
    folders += sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    return next((folder for folder in folders if (folder / "postgres").exists()), None)


def unprivileged(folder):
    """Popen's options for a program that works in the folder, and will not run as root."""
    if os.geteuid() != 0:
        return {"cwd": folder}
    account = pwd.getpwnam("nobody")
    for path in (folder, *folder.iterdir()):
        os.chown(path, account.pw_uid, account.pw_gid)
    return {"cwd": folder, "user": account.pw_uid, "group": account.pw_gid, "extra_groups": []}


class PostgresServer:
    password = PASSWORD

    def __init__(self, programs, folder):
        self._programs, self._folder = programs, folder
        self.data = folder / "data"
        self._process = None
        (self.port,) = free_ports(1)
        (folder / "password").write_text(PASSWORD)
        self._options = unprivileged(folder)
        options = "--auth=scram-sha-256 --pwfile=password --encoding=UTF8 --no-locale --no-sync"
        subprocess.run(
            [programs / "initdb", "--pgdata=data", f"--username={USER}", *options.split()],
            check=True,
            stdout=subprocess.DEVNULL,
            **self._options,
        )

    def url(self, database):
        return f"postgresql://{USER}:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        import psycopg

        name = f"test_{uuid.uuid4().hex[:12]}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def start(self):
        """Start the server if it is down, and wait until it takes connections."""
        import psycopg

        if self._process is not None:
            return
        settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", "fsync=off"]
        log = self._folder / "server.log"
        with log.open("ab") as output:
            self._process = subprocess.Popen(
                [self._programs / "postgres", "-D", "data", "-p", str(self.port)]
                + [f"--{setting}" for setting in settings],
                stdout=output,
                stderr=output,
                **self._options,
            )
        deadline = time.monotonic() + START_SECONDS
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                psycopg.connect(self.url("postgres"), connect_timeout=5).close()
                return
            except psycopg.OperationalError:
                time.sleep(0.1)
        self.stop()
        pytest.fail(f"PostgreSQL did not start:\n{log.read_text(errors='replace')[-3000:]}")

    def stop(self):
        if self._process is not None:
            self._process.send_signal(signal.SIGINT)  # PostgreSQL's fast shutdown
            self._process.wait()
            self._process = None


@contextmanager
def new_server():
    programs = find_programs()
    if programs is None:
        missing("PostgreSQL is not installed (apt-get install postgresql)")
    # Not under pytest's own folder, which the server's account could not enter.
    with tempfile.TemporaryDirectory(prefix="privclust-postgres-") as folder:
        server = PostgresServer(programs, Path(folder))
        try:
            server.start()
            yield server
        finally:
            server.stop()


@pytest.fixture(scope="session")
def postgres_server():
    with new_server() as server:
        yield server


@pytest.fixture
def postgres_url(postgres_server):
    """The URL of a new, empty database."""
    postgres_server.start()
    return postgres_server.new_database()


@pytest.fixture
def database_in(postgres_url, postgres_server, monkeypatch):
    """Makes a PostgreSQL database in an encoding. Gives its URL as a source, and a connection."""
    import psycopg

    def connect(url):
        return stack.enter_context(psycopg.connect(url, autocommit=True, client_encoding="utf8"))

    def create(encoding):
        url = f"{postgres_url}_{encoding.lower()}"
        name = url.rpartition("/")[2]
        connect(postgres_url).execute(
            f"CREATE DATABASE {name} ENCODING '{encoding}' TEMPLATE template0"
        )
        return url.replace(f":{postgres_server.password}", ""), connect(url)

    monkeypatch.setenv("PRIVCLUST_SOURCE_PASSWORD", postgres_server.password)
    with ExitStack() as stack:
        yield create
