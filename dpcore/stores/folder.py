"""A store in a folder. Each file is flushed to disk before it gets its name."""

import errno
import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from glob import escape
from pathlib import Path

from dpcore.durability import flush, flush_folder, name_unless_taken
from dpcore.errors import TransientError, raise_detached
from dpcore.stores.store import StoreError

_PASSING_FAULTS = {
    errno.ENOSPC,
    errno.EDQUOT,
    errno.EIO,
    errno.ESTALE,
    errno.ETIMEDOUT,
    errno.EAGAIN,
    errno.EBUSY,
    errno.EMFILE,
    errno.ENFILE,
}
_DRAFT_SUFFIX = ".draft"
# DATASET/RELEASE_ID/FILE. Stopping there also ends any loop of symbolic links.
_DEPTH = 3


class FolderStore:
    def __init__(self, folder: str | Path) -> None:
        self._root = Path(folder).absolute()

    def location(self, key: str = "") -> str:
        return str(self._root / key)

    def read(self, key: str) -> bytes | None:
        with self._explained():
            try:
                return (self._root / key).read_bytes()
            except FileNotFoundError:
                return None

    def write(self, key: str, data: bytes) -> None:
        self._put(key, data, _replace)

    def create(self, key: str, data: bytes) -> bool:
        """The publishers of one release all write the same bytes, so a near race is harmless."""
        return self._put(key, data, name_unless_taken)

    def delete(self, key: str) -> None:
        with self._explained():
            (self._root / key).unlink(missing_ok=True)

    def keys(self, folder: str = "") -> list[str]:
        with self._explained():
            files = _files(self._root / folder, _DEPTH - len(Path(folder).parts))
            return sorted(path.relative_to(self._root).as_posix() for path in files)

    def probe(self) -> bool:
        """A folder that is not there yet must be one that can be made."""
        with self._explained():
            nearest = next(each for each in (self._root, *self._root.parents) if each.exists())
            for code, holds in (
                (errno.ENOTDIR, nearest.is_dir()),
                (errno.EACCES, os.access(nearest, os.W_OK | os.X_OK)),
                (errno.ENOSPC, shutil.disk_usage(nearest).free),
            ):
                if not holds:
                    raise OSError(code, os.strerror(code))
            return any(_files(self._root, _DEPTH))

    def _put(self, key: str, data: bytes, give_name: Callable[[Path, Path], bool]) -> bool:
        """Write a draft, give it its name, and clear away the drafts of killed writers.

        A living writer's draft may go with them. It then writes another, and since only a
        writer that has finished clears any, they all finish.
        """
        path = self._root / key
        with self._explained():
            while True:
                with _draft(path, data) as draft, suppress(FileNotFoundError):
                    named = give_name(draft, path)
                    break
            for left in path.parent.glob(f".{escape(path.name)}.*{_DRAFT_SUFFIX}"):
                left.unlink(missing_ok=True)
            for folder in Path(key).parents:
                flush_folder(self._root / folder)
        return named

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            fault = f"The store at {self._root} cannot be used: {error.strerror}."
            if error.errno in _PASSING_FAULTS:
                raise_detached(TransientError(f"{fault} Try again when that is mended."))
            raise_detached(
                StoreError(f"{fault} PRIVCLUST_STORE_URL must be a folder that you can write to.")
            )


@contextmanager
def _draft(path: Path, data: bytes) -> Iterator[Path]:
    """The data on disk beside the path, under a passing name."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(8)}{_DRAFT_SUFFIX}")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            flush(file.fileno())
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def _replace(draft: Path, path: Path) -> bool:
    draft.replace(path)
    return True


def _files(folder: Path, depth: int) -> Iterator[Path]:
    """Unlike a glob, this fails on a folder that it may not read, which could hide a release."""
    try:
        entries = list(folder.iterdir())
    except FileNotFoundError:
        return
    for entry in entries:
        if not entry.is_dir():
            if entry.suffix != _DRAFT_SUFFIX:
                yield entry
        elif depth > 1 and entry.name != "lost+found":
            yield from _files(entry, depth - 1)
