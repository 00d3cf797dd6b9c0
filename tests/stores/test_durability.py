"""macOS is mocked: only its fcntl module has F_FULLFSYNC."""

import errno
import fcntl
import os
import stat
from contextlib import closing

import pytest

from dpcore.errors import TransientError
from dpcore.ledger.database import Database


@pytest.fixture
def macos(monkeypatch):
    def pretend(fault=None):
        calls = []

        def note(how, descriptor):
            calls.append((how, "folder" if stat.S_ISDIR(os.fstat(descriptor).st_mode) else "file"))
            if fault and how == 51:
                raise OSError(fault, os.strerror(fault))

        monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
        monkeypatch.setattr(fcntl, "fcntl", lambda descriptor, how: note(how, descriptor))
        monkeypatch.setattr(os, "fsync", lambda descriptor: note("fsync", descriptor))
        return calls

    return pretend


def test_the_store_flushes_the_drives_cache_for_a_file_and_its_name(store, macos):
    calls = macos()
    store.write("a", b"1")
    assert calls == [(51, "file"), (51, "folder")]


def test_a_mount_that_cannot_do_that_gets_fsync(store, macos):
    calls = macos(errno.ENOTSUP)
    store.write("a", b"1")
    assert [what for how, what in calls if how == "fsync"] == ["file", "folder"]


def test_a_failed_flush_is_a_failed_write(store, macos):
    macos(errno.EIO)
    with pytest.raises(TransientError):
        store.write("a", b"1")
    assert store.keys() == []


def test_the_ledger_asks_sqlite_for_the_same(tmp_path):
    with closing(Database(f"sqlite:///{tmp_path}/ledger.db")) as raw, raw.writing() as connection:
        assert connection.exec_driver_sql("PRAGMA fullfsync").scalar() == 1
        assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 3
