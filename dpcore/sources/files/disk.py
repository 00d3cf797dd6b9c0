"""Listing a location on disk."""

import glob
import os
import re
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from dpcore.sources.files.file import File, Listing, stamp_of
from dpcore.sources.files.patterns import fixed_part, is_hidden
from dpcore.sources.files.table_formats import LOG_FOLDERS


def list_on_disk(location: str) -> Listing:
    root = fixed_part(location)
    below = location[len(root) :]

    def matching(pattern: str) -> list[str]:
        paths = glob.glob(pattern, recursive=True)  # noqa: PTH207 (the pattern is absolute)
        return [path for path in paths if is_hidden(below) or not is_hidden(path[len(root) :])]

    files: list[File] = []
    folders = [root or "/"]
    for slash in re.finditer("/", below):
        folders += matching(root + below[: slash.end()])
    for match in filter(os.path.exists, matching(location) if below else [location]):
        if not Path(match).is_dir():
            files += _file(match, in_folder=False)
            continue
        for folder, inner, names in os.walk(match, onerror=_raise):
            folders.append(folder)
            inner[:] = [name for name in inner if not is_hidden(name)]
            for name in names:
                if not is_hidden(name):
                    files += _file(str(Path(folder, name)), in_folder=True)
    return Listing(files, _signs_around(folders, files), os.path.isdir(location))  # noqa: PTH112


def _signs_around(folders: list[str], files: list[File]) -> Iterator[str]:
    """The files, and the logs in each folder at or above these, by any link."""
    yield from (file.real_path for file in files)
    seen = set()
    for folder in {
        *map(os.path.normpath, folders),
        *map(os.path.realpath, folders),
        *(file.real_path.rpartition("/")[0] for file in files),
    }:
        while folder not in seen:
            seen.add(folder)
            for log in (f"{folder}/{name}/" for name in LOG_FOLDERS):
                with suppress(OSError):
                    if os.path.isdir(log):  # noqa: PTH112 (thrice as fast as Path's)
                        yield log
                        yield from map(str, Path(log).iterdir())
            folder = folder.rpartition("/")[0]


def _file(path: str, in_folder: bool) -> Iterator[File]:
    status = Path(path).stat()
    if stat.S_ISREG(status.st_mode):
        yield File(path, status.st_size, stamp_of(status), in_folder)


def _raise(error: OSError) -> None:
    raise error
