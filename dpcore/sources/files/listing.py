"""Listing the files that a release reads."""

import glob
import os
import re
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from dpcore.sources.description import Source
from dpcore.sources.errors import SourceError
from dpcore.sources.files.file import File, Listing, fixed_part, is_hidden, stamp_of
from dpcore.sources.files.table_formats import LOG_FOLDERS, refuse_table_formats


def files_of(source: Source) -> list[File]:
    """The files to read. An export of no rows may have none, which must not tell it from others."""
    found = listing(source.location)
    refuse_table_formats(source.location, found.signs)
    if not (found.files or found.is_folder or _may_match_nothing(source)):
        raise SourceError(f"Found no file at {source.location}.", "Check the path.")
    return [file for file in found.tables(source.format) if file.size]


def listing(location: str) -> Listing:
    if location.startswith("s3://"):
        from dpcore.sources.files.s3 import list_objects

        return list_objects(location)
    return _on_disk(location)


def _may_match_nothing(source: Source) -> bool:
    """A pattern may, within a folder that exists. So may a prefix, as S3 has no empty folders."""
    location, root = source.location, fixed_part(source.location)
    if source.single_file:
        return False
    if not location.startswith("s3://"):
        return Path(root or "/").is_dir()
    named_as_a_file = root == location and "." in location.split("/", 3)[-1].rpartition("/")[2]
    return source.single_file is False or location.count("/") == 2 or not named_as_a_file


def _on_disk(location: str) -> Listing:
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
