"""What the catalogue reads from: the ledger, the store and Prefect, and whether each answers."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import httpx
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

from dpcore.errors import PrivclustError, TransientError
from dpcore.ledger import Ledger
from dpcore.stores import Store, StoreError

_PREFECT_SECONDS = 10


@dataclass(frozen=True)
class Parts:
    """The ledger stays open. Opening it for each request would begin a new one if it were lost."""

    ledger: Ledger
    store: Store
    prefect_ui: str

    @contextmanager
    def prefect(self) -> Iterator[SyncPrefectClient]:
        """A client that gives up soon, since a page is of use without Prefect's part of it."""
        try:
            with (
                temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}),
                get_client({"timeout": _PREFECT_SECONDS}, sync_client=True) as client,
            ):
                yield client
        except httpx.HTTPStatusError as error:
            status = error.response.status_code
            advice = " Check PREFECT_API_AUTH_STRING." if status == 401 else ""
            raise TransientError(f"Prefect answered with status {status}.{advice}") from None
        except httpx.HTTPError:
            raise TransientError("Prefect's server does not answer.") from None

    def faults(self) -> dict[str, str | None]:
        """What is wrong with each of the parts that a release needs. Nothing is written."""
        faults: dict[str, str | None] = {"ledger": None, "store": None}
        try:
            self.ledger.datasets()
        except PrivclustError as error:
            faults["ledger"] = str(error)
        try:
            if not self.store.probe() and not faults["ledger"]:
                self._refuse_an_emptied_store()
        except PrivclustError as error:
            faults["store"] = str(error)
        return faults

    def _refuse_an_emptied_store(self) -> None:
        """A disk that is not mounted looks like a new store."""
        place = self.store.location()
        if any((each.location or "").startswith(f"{place}/") for each in self.ledger.releases()):
            raise StoreError(
                f"The store at {place} is empty, though releases were published there. "
                "If they are lost, `privclust ledger restore --files` puts them back."
            )
