"""The PRIVCLUST_* settings: where the ledger, the store and private working files live."""

import os
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from dpcore.errors import BadInputError, PrivclustError

OWNER_ONLY = 0o700
MASK = "***"

# Greedy up to the last "@", so that a password with an unescaped "@" or "/" is masked whole.
_PASSWORD_BEFORE_HOST = re.compile(r"^[^:/]+://[^:/]*:(.*)@", re.DOTALL)
_PASSWORD_IN_QUERY = re.compile(r"[?&;][\w-]*(?:password|pwd|secret|token)[\w-]*=([^&;]*)", re.I)
# A URL that has lost its "://", or a libpq string. Taken for a path, it would start an empty
# ledger or store, and have its password printed.
_MISTYPED_URL = re.compile(r"[\w+.-]+:|(postgres(ql)?|sqlite|s3)//|\w+\s*=", re.I)


@dataclass(frozen=True, repr=False)
class Settings:
    """Every path is absolute, because workers run in a folder of their own."""

    home: Path
    ledger_url: str
    store_url: str
    dask_address: str | None = None
    # Where people reach `privclust serve`, for links to it.
    public_url: str = ""
    # Apprise URLs. They are secret as a whole, and so are never shown.
    notify_url: str = ""

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] | None = None) -> "Settings":
        """Read the settings. An empty value counts as unset. Nothing is created."""
        given = os.environ if environment is None else environment
        values = {name: value.strip() for name, value in given.items()}
        home = _absolute(values.get("PRIVCLUST_HOME") or _data_folder(values) / "privclust")
        return cls(
            home=home,
            ledger_url=_ledger_url(values.get("PRIVCLUST_LEDGER_URL") or str(home / "ledger.db")),
            store_url=_store_url(values.get("PRIVCLUST_STORE_URL") or str(home / "releases")),
            dask_address=values.get("PRIVCLUST_DASK_ADDRESS") or None,
            public_url=_public_url(values.get("PRIVCLUST_PUBLIC_URL", "")),
            notify_url=values.get("PRIVCLUST_NOTIFY_URL", ""),
        )

    def private_folder(self, name: str = "") -> Path:
        """Return a folder under the home that only its owner can enter, making it if need be.

        A home that already exists keeps its mode, since it may be a folder with other uses.
        """
        folder = self.home / name
        try:
            self.home.mkdir(mode=OWNER_ONLY, parents=True, exist_ok=True)
            if name:
                folder.mkdir(mode=OWNER_ONLY, parents=True, exist_ok=True)
                folder.chmod(OWNER_ONLY)
        except OSError as error:
            raise PrivclustError(
                f"Cannot use the folder {folder}: {error.strerror}. "
                "Set PRIVCLUST_HOME to a folder that you can write to."
            ) from None
        return folder

    def environment(self) -> dict[str, str]:
        """The variables that give a child process these settings, wherever it starts."""
        values = {
            "PRIVCLUST_HOME": str(self.home),
            "PRIVCLUST_LEDGER_URL": self.ledger_url,
            "PRIVCLUST_STORE_URL": self.store_url,
        }
        if self.dask_address:
            values["PRIVCLUST_DASK_ADDRESS"] = self.dask_address
        return values

    def __repr__(self) -> str:
        return (
            f"Settings(home={self.home}, ledger_url={shown(self.ledger_url)}, "
            f"store_url={shown(self.store_url)})"
        )


def shown(url: str) -> str:
    """The URL as it may be printed: with its passwords masked."""
    for pattern in (_PASSWORD_IN_QUERY, _PASSWORD_BEFORE_HOST):
        for match in reversed(list(pattern.finditer(url))):
            url = url[: match.start(1)] + MASK + url[match.end(1) :]
    return url


def without_secrets(text: str, url: str) -> str:
    """A driver's message with the URL's passwords masked, however they are spelt in it."""
    passwords = _PASSWORD_BEFORE_HOST.findall(url) + _PASSWORD_IN_QUERY.findall(url)
    spellings = {form for word in passwords for form in (word, unquote(word))}
    # A driver reads what follows an unescaped "@" as the host, and names it when it fails.
    spellings |= {word.partition("@")[2] for word in passwords}
    for spelling in sorted(filter(None, spellings), key=len, reverse=True):
        text = text.replace(spelling, MASK)
    return text


def _data_folder(values: Mapping[str, str]) -> Path:
    if values.get("XDG_DATA_HOME"):
        return Path(values["XDG_DATA_HOME"])
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Application Support"
    return Path.home() / ".local" / "share"


def _absolute(path: str | Path) -> Path:
    return Path(os.path.expanduser(path)).resolve()  # noqa: PTH111 (Path's fails on "~nobody")


def _ledger_url(value: str) -> str:
    scheme, separator, rest = value.partition("://")
    if not separator:
        if _MISTYPED_URL.match(value):
            raise BadInputError(
                "PRIVCLUST_LEDGER_URL is neither a path nor a URL. Use /path/to/ledger.db or "
                "postgresql://user:password@host/database."
            )
        return f"sqlite:///{quote(str(_absolute(value)))}"
    backend = scheme.partition("+")[0]
    if backend in ("postgres", "postgresql"):
        return value
    path = unquote(rest[1:])
    if backend == "sqlite" and re.fullmatch(r"/[^?]+", rest) and path != ":memory:":
        return f"sqlite:///{quote(str(_absolute(path)))}"
    raise BadInputError(
        f"PRIVCLUST_LEDGER_URL is {shown(value)}, which cannot keep a ledger. "
        "Use sqlite:///FILE or postgresql://user:password@host/database."
    )


def _store_url(value: str) -> str:
    if "://" not in value:
        if _MISTYPED_URL.match(value):
            raise BadInputError(
                "PRIVCLUST_STORE_URL is neither a path nor a URL. Use /path/to/folder or "
                "s3://bucket/prefix."
            )
        return str(_absolute(value))
    if value.startswith("file:///"):
        return str(_absolute(unquote(urlsplit(value).path)))
    if re.fullmatch(r"s3://[\w.-]+(/.*)?", value):
        return value.rstrip("/")
    raise BadInputError(
        f"PRIVCLUST_STORE_URL is {shown(value)}. Use a folder or s3://bucket/prefix, "
        "with the keys and the endpoint in the usual AWS_* settings."
    )


def _public_url(value: str) -> str:
    if value and not re.fullmatch(r"https?://([\w.-]+|\[[\w:.]+\])(:\d+)?/?", value):
        raise BadInputError(
            f"PRIVCLUST_PUBLIC_URL is {shown(value)}. Use https://host or http://host:port, with "
            "no path or password."
        )
    return value.rstrip("/")
