"""Where releases are published: a folder or an S3 prefix, behind one small interface."""

from dpcore.settings import Settings
from dpcore.stores.folder import FolderStore
from dpcore.stores.store import Store, StoreError

__all__ = ["Store", "StoreError", "open_store"]


def open_store(url: str | None = None) -> Store:
    """By default, the one that the settings name. Nothing is read or made until it is used."""
    url = url or Settings.from_environment().store_url
    if not url.startswith("s3://"):
        return FolderStore(url)
    from dpcore.stores.s3 import S3Store

    return S3Store(url)
