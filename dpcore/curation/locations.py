"""A location as the curator gives it: the form in which it is stored, and the files at it."""

import glob
import os
import re
from pathlib import Path

import sqlalchemy as sa

from dpcore.settings import shown
from dpcore.sources.description import DEFAULT_PASSWORD_VARIABLE, Format
from dpcore.sources.errors import SourceError
from dpcore.sources.files.file import FORMATS, WILDCARD, File
from dpcore.sources.files.listing import listing
from dpcore.sources.files.table_formats import refuse_table_formats

_SECRET = re.compile(r"(?i)passw|pwd|secret|token")


def stored_url(location: str) -> str:
    """The URL as it is kept: without a secret, and with a SQLite file's path absolute."""
    try:
        url = sa.make_url(location if "://" in location else f"sqlite:///{location}")
    except (sa.exc.ArgumentError, ValueError):
        raise SourceError("The database's URL must be like postgresql://user@host/name.") from None
    if url.password or shown(location) != location or _SECRET.search(str(dict(url.query))):
        raise SourceError(
            "The URL holds a password, which would be stored. Leave it out, and set "
            f"{DEFAULT_PASSWORD_VARIABLE}, or the variable that --password-env names."
        )
    if url.get_backend_name() == "postgres":
        url = url.set(drivername=url.drivername.replace("postgres", "postgresql", 1))
    if url.get_backend_name() == "sqlite":
        url = url.set(database=str(Path(url.database or "").expanduser().absolute()))
    return url.render_as_string()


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
            f"A folder's files must end in {', '.join(FORMATS)}; for others, give a pattern."
            if found.files
            else "Check the path.",
        )
    return [file for file in tables if file.size] or tables
