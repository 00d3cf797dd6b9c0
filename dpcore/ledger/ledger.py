"""The ledger's front. Each method writes in one transaction."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from typing import Any, Self

from dpcore.ledger import (
    amending,
    charges,
    history,
    queries,
    registry,
    restoring,
    schema,
    series,
    spending,
)
from dpcore.ledger.balance import Balance
from dpcore.ledger.database import Database
from dpcore.ledger.datasets import Dataset
from dpcore.ledger.names import check_release_id
from dpcore.ledger.records import Event, Release, Request, StageRecord
from dpcore.ledger.registry import Overlap, same_description
from dpcore.ledger.restoring import Receipt, Total
from dpcore.settings import Settings


class Ledger:
    """Safe to share between threads, and to open from any number of processes at once."""

    def __init__(self, url: str) -> None:
        self._database = Database(url)

    @classmethod
    def open(cls, settings: Settings | None = None) -> Self:
        """Open the ledger that the settings name, creating or upgrading it if need be."""
        settings = settings or Settings.from_environment()
        settings.private_folder()
        return cls(settings.ledger_url)

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    # Datasets

    def add_dataset(
        self,
        dataset: Dataset,
        allow_shared_source: bool = False,
        overlap: Overlap = same_description,
    ) -> Dataset:
        self._compare_ahead(dataset, overlap)
        with self._database.writing() as connection:
            registry.add_dataset(connection, dataset, allow_shared_source, overlap)
            return queries.dataset(connection, dataset.name)

    def dataset(self, name: str) -> Dataset:
        with self._database.reading() as connection:
            return queries.dataset(connection, name)

    def datasets(self) -> list[Dataset]:
        with self._database.reading() as connection:
            return [queries.dataset(connection, name) for name in queries.dataset_names(connection)]

    def replace_source(
        self,
        name: str,
        source: dict[str, Any],
        source_identity: Sequence[str],
        reason: str = "detected again",
        allow_shared_source: bool = False,
        overlap: Overlap = same_description,
        too_late: str | None = None,
    ) -> Dataset:
        """Point the dataset at a new description of its source. Its budget stays as it is."""
        changes: dict[str, Any] = {"source": source, "source_identity": source_identity}
        self._compare_ahead(replace(self.dataset(name), **changes), overlap)
        with self._database.writing() as connection:
            amending.refuse_if_released(connection, name, too_late)
            changed = replace(queries.dataset(connection, name), **changes)
            registry.add_source(connection, changed, reason, allow_shared_source, overlap)
            return queries.dataset(connection, name)

    def amend(
        self,
        dataset: Dataset,
        reason: str,
        allow_shared_source: bool = False,
        overlap: Overlap = same_description,
        too_late: str | None = None,
    ) -> list[str]:
        """Put this definition and source in force under the same cap, and say what changed."""
        self._compare_ahead(dataset, overlap)
        with self._database.writing() as connection:
            amending.refuse_if_released(connection, dataset.name, too_late)
            return amending.amend(connection, dataset, reason, allow_shared_source, overlap)

    def _compare_ahead(self, dataset: Dataset, overlap: Overlap) -> None:
        """Let `overlap` list its folders now, and not while every commit waits for the lock."""
        with self._database.reading() as connection:
            known = queries.rows(connection, schema.sources)
        registry.sharing_files(dataset, known, overlap)

    def set_cap(self, name: str, epsilon: float, reason: str) -> Balance:
        """Change the cap, but never to less than is spent and reserved."""
        with self._database.writing() as connection:
            registry.set_cap(connection, name, epsilon, reason)
            return charges.balance(connection, name)

    def balance(self, name: str, period: str | None = None) -> Balance:
        """On a dataset with periods, that of the one with the least left: of these, or of all."""
        with self._database.reading() as connection:
            return charges.balance(connection, name, period)

    def balances(self, name: str, period: str | None = None) -> list[Balance]:
        """Of each of these periods, or else of each that has a charge. Without periods, the one."""
        with self._database.reading() as connection:
            return charges.balances(connection, name, period)

    def loss_in_every_period(self, name: str) -> Fraction:
        """The most that all releases so far have cost somebody who is in every period."""
        with self._database.reading() as connection:
            return charges.of_one_in_every_period(connection, name)

    def history(self, name: str, period: str | None = None) -> list[Event]:
        with self._database.reading() as connection:
            return history.events(connection, name, period)

    # Releases

    def reserve(self, request: Request) -> Release:
        """Hold the release's whole cost, or return the release if it was asked for before."""
        with self._database.writing() as connection:
            return spending.reserve(connection, request)

    def admit(self, request: Request) -> Balance:
        """The balance that a new release would be charged to, unless it would be refused."""
        with self._database.reading() as connection:
            return spending.admit(connection, request)

    def to_follow(self, dataset: str, series_name: str) -> str | None:
        """The release that the next of the series would follow. Refuses while one is open."""
        with self._database.reading() as connection:
            return series.to_follow(connection, dataset, series_name)

    def full_id(self, start: str) -> str:
        """A release's id, from as much of its start as tells it from the others."""
        with self._database.reading() as connection:
            return queries.full_id(connection, start)

    def release(self, release_id: str) -> Release:
        with self._database.reading() as connection:
            return queries.release(connection, release_id)

    def find_release(self, release_id: str) -> Release | None:
        with self._database.reading() as connection:
            return next(iter(queries.releases(connection, id=check_release_id(release_id))), None)

    def releases(self, dataset: str | None = None, series_name: str = "") -> list[Release]:
        """Oldest first: all, those of a dataset, or those of one of its series."""
        with self._database.reading() as connection:
            if dataset is None:
                return queries.releases(connection)
            name, only = queries.dataset(connection, dataset).name, {"series": series_name}
            return queries.releases(connection, dataset=name, **(only if series_name else {}))

    def stage(self, release_id: str, stage_name: str) -> StageRecord | None:
        with self._database.reading() as connection:
            return next(iter(queries.stages(connection, release_id, name=stage_name)), None)

    def stages(self, release_id: str) -> list[StageRecord]:
        with self._database.reading() as connection:
            return queries.stages(connection, release_id)

    def commit_stage(
        self, release_id: str, stage_name: str, state_json: str, amount: Fraction, title: str = ""
    ) -> StageRecord:
        """Store a stage's output with its charge, and return the one that was stored first.

        Only the returned state may be used or shown. The caller's own is unpaid for if it lost.
        """
        with self._database.writing() as connection:
            return spending.commit_stage(
                connection, release_id, stage_name, state_json, amount, title
            )

    def seal(self, release_id: str, files: Mapping[str, bytes]) -> dict[str, bytes]:
        """Fix the release's files, and return those that were fixed first."""
        with self._database.writing() as connection:
            return spending.seal(connection, release_id, files)

    def files(self, release_id: str) -> dict[str, bytes]:
        with self._database.reading() as connection:
            return queries.files(connection, release_id)

    def mark_published(self, release_id: str, location: str) -> Release:
        """Settle a release whose manifest is in the store, returning what no stage committed."""
        with self._database.writing() as connection:
            return spending.mark_published(connection, release_id, location)

    def abandon(self, release_id: str, reason: str = "abandoned") -> Release:
        """Settle a release without a result, returning what no stage committed."""
        with self._database.writing() as connection:
            return spending.abandon(connection, release_id, reason)

    # Comparing with the store

    def discrepancies(self, name: str) -> list[str]:
        with self._database.reading() as connection:
            return history.discrepancies(connection, name)

    def accounted_ids(self, name: str) -> set[str]:
        with self._database.reading() as connection:
            return restoring.accounted_ids(connection, name)

    def has_charged(self, receipt: Receipt) -> bool:
        with self._database.reading() as connection:
            return restoring.has_charged(connection, receipt)

    def shortfall(self, name: str, total: Total, at: datetime) -> Fraction:
        with self._database.reading() as connection:
            missing = restoring.shortfalls(connection, name, total, at)
        return max(missing.values(), default=Fraction(0))

    def restore(
        self, name: str, receipts: Sequence[Receipt], total: Total, at: datetime
    ) -> tuple[list[Receipt], Fraction]:
        """Charge lost releases, then the rest of the total that was reported at that time.

        Returns the receipts that were new, and that rest. Doing both at once leaves no moment
        at which the store looks accounted for while charges are missing.
        """
        with self._database.writing() as connection:
            new = [receipt for receipt in receipts if restoring.restore(connection, receipt)]
            return new, restoring.restore_total(connection, name, total, at)
