"""Where releases are published: a folder or an S3 prefix, behind one small interface."""

from dpcore.stores.folder import FolderStore
from dpcore.stores.store import Store


def open_store(url: str) -> Store:
    """The store at a settings' `store_url`. Nothing is read or made until it is used."""
    if not url.startswith("s3://"):
        return FolderStore(url)
    from dpcore.stores.s3 import S3Store

    return S3Store(url)
