"""The files of a source, on disk or on S3.

A file's name can hold a row's value (`person=7/part-0.parquet`), so a message names only the
location that the curator gave.
"""

import fnmatch
import glob
import os
import re
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from dpcore.settings import shown
from dpcore.sources.description import Format, Source
from dpcore.sources.errors import SourceError
from dpcore.sources.table_formats import LOG_FOLDERS, refuse_table_formats

_FORMATS: dict[str, Format] = {
    ".csv": "csv",
    ".tsv": "csv",
    ".tab": "csv",
    ".parquet": "parquet",
    ".parq": "parquet",
    ".pq": "parquet",
    ".xlsx": "xlsx",
    ".xlsm": "xlsx",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
}

WILDCARD = re.compile(r"[*?[]")


@dataclass(frozen=True, repr=False)
class File:
    """`stamp` changes when the file does. A file `in_folder` counts only if its suffix fits."""

    path: str
    size: int
    stamp: str
    in_folder: bool = False

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def format(self) -> Format | None:
        return _FORMATS.get(Path(self.name.lower().removesuffix(".gz")).suffix)

    @property
    def on_s3(self) -> bool:
        return self.path.startswith("s3://")

    @cached_property
    def real_path(self) -> str:
        return self.path if self.on_s3 else os.path.realpath(self.path)

    def open(self) -> BinaryIO:
        if self.on_s3:
            from dpcore.sources.s3_files import open_object

            return open_object(self)
        return Path(self.path).open("rb")

    def has_changed(self) -> bool:
        """S3 needs no look, as it refuses each read of an object that has changed."""
        return not self.on_s3 and _stamp(Path(self.path).stat()) != self.stamp


@dataclass(frozen=True, repr=False)
class Listing:
    """`signs` are paths in and around the location that may show a table format."""

    files: list[File]
    signs: Iterable[str]
    is_folder: bool

    def tables(self, format_: Format | None) -> list[File]:
        """In order, and each once: a link to a file beside it would count its rows twice."""
        tables = {
            file.real_path: file
            for file in sorted(self.files, key=lambda file: file.path)
            if not file.in_folder or (file.format and format_ in (None, file.format))
        }
        return list(tables.values())


def absolute(location: str) -> str:
    """The location as a process in any folder finds it. Links stay, as they may be re-pointed."""
    if location.startswith("s3://"):
        if "@" in location.split("/")[2]:
            raise SourceError("Give S3 keys in the usual AWS_* settings, not in the URL.")
        return location
    location = location.removeprefix("file://")
    if "://" in location:
        raise SourceError(
            f"Cannot read {shown(location)}. A source is a path, an s3:// URL, or a database's "
            "URL with --table or --query."
        )
    if not location.strip():
        raise SourceError("The source is empty. Give a path, an s3:// URL or a database's URL.")
    location = os.path.expanduser(location)  # noqa: PTH111 (Path's fails on "~nobody")
    here = str(Path.cwd())
    if WILDCARD.search(location) and not os.path.lexists(location):
        here = glob.escape(here)
    return str(Path(here, location))


def list_files(location: str, format_: Format | None = None) -> list[File]:
    """The files at a path, in a folder or under a pattern, to describe a source by: never none."""
    found = listing(location)
    refuse_table_formats(location, found.signs)
    tables = found.tables(format_)
    if not tables:
        raise SourceError(
            f"Found no {format_ + ' ' if format_ and found.files else ''}file at {location}.",
            f"A folder's files must end in {', '.join(_FORMATS)}; for others, give a pattern."
            if found.files
            else "Check the path.",
        )
    return [file for file in tables if file.size] or tables


def files_of(source: Source) -> list[File]:
    """The files to read. An export of no rows may have none, which must not tell it from others."""
    found = listing(source.location)
    refuse_table_formats(source.location, found.signs)
    if not (found.files or found.is_folder or _may_match_nothing(source)):
        raise SourceError(f"Found no file at {source.location}.", "Check the path.")
    return [file for file in found.tables(source.format) if file.size]


def listing(location: str) -> Listing:
    if location.startswith("s3://"):
        from dpcore.sources.s3_files import list_objects

        return list_objects(location)
    return _on_disk(location)


def fixed_part(location: str) -> str:
    """A pattern's folder above its first wildcard, or all of any other location."""
    if os.path.lexists(location) or not WILDCARD.search(location):
        return location
    return WILDCARD.split(location)[0].rpartition("/")[0]


def matches(names: Sequence[str], patterns: Sequence[str]) -> bool:
    """Match as a shell does: `*` stays within a folder and `**` crosses them."""
    if not patterns:
        return not names
    if patterns[0] == "**":
        return any(matches(names[skip:], patterns[1:]) for skip in range(len(names) + 1))
    fits = bool(names) and fnmatch.fnmatchcase(names[0], patterns[0])
    return fits and matches(names[1:], patterns[1:])


def is_hidden(relative_path: str) -> bool:
    """Markers, checksums, unfinished parts and Excel's lock files."""
    return any(name.startswith((".", "_", "~$")) for name in relative_path.split("/"))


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
        yield File(path, status.st_size, _stamp(status), in_folder)


def _stamp(status: os.stat_result) -> str:
    return f"{status.st_size}:{status.st_mtime_ns}"


def _raise(error: OSError) -> None:
    raise error
