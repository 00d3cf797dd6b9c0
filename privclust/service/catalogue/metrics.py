"""Prometheus metrics. Each scrape reads them anew, so they cover every machine and outlast a
restart. All are gauges: a retry changes a run's outcome, and Prefect's runs can be deleted.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import product

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from dpcore.errors import PrivclustError
from dpcore.kinds import KINDS
from dpcore.ledger import Ledger
from privclust.service.catalogue.parts import Parts
from privclust.service.outlook import outlooks

_OUTCOMES = ("Completed", "Refused", "Stopped", "Failed", "Crashed", "Cancelled", "Skipped")
_STATUSES = ("open", "published", "abandoned")
# Years of daily periods would otherwise be thousands of time series.
_NEWEST_PERIODS = 24


class Metrics(Collector):
    def __init__(self, parts: Parts) -> None:
        self._parts = parts

    def collect(self) -> list[Metric]:
        """A part that is down costs only its own metrics."""
        parts, found = self._parts, list[Metric]()
        works = {part: not fault for part, fault in parts.faults().items()}
        if works["ledger"]:
            try:
                found += [*_budgets(parts.ledger), *_releases(parts.ledger)]
            except PrivclustError:
                works["ledger"] = False
        try:
            with parts.prefect() as client:
                found.append(_runs(client))
                found += _schedules(client, parts.ledger) if works["ledger"] else []
            works["prefect"] = True
        except PrivclustError:
            works["prefect"] = False
        up = _gauge("up", "Whether the part answers.", "part")
        for part, value in works.items():
            up.add_metric([part], value)
        return [up, *found]


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"privclust_{name}", meaning, labels=labels)


def _budgets(ledger: Ledger) -> list[Metric]:
    cap = _gauge("epsilon_cap", "The cap of the dataset, or of each of its periods.", "dataset")
    spent = _gauge("epsilon_spent", "The privacy loss so far.", "dataset", "period")
    fits = _gauge("epsilon_available", "The largest epsilon that still fits.", "dataset", "period")
    ratio = _gauge("budget_ratio", "Shares of the cap.", "dataset", "period", "state")
    for dataset in ledger.datasets():
        cap.add_metric([dataset.name], dataset.epsilon_cap)
        for balance in ledger.balances(dataset.name)[-_NEWEST_PERIODS:]:
            labels = [dataset.name, balance.period or ""]
            spent.add_metric(labels, balance.epsilon_spent)
            fits.add_metric(labels, balance.largest_epsilon)
            for state in ("spent", "reserved", "left"):
                ratio.add_metric([*labels, state], float(balance.amounts[state] / balance.cap))
    return [cap, spent, fits, ratio]


def _releases(ledger: Ledger) -> list[Metric]:
    counts = _gauge("releases", "Releases in the ledger.", "dataset", "status")
    newest = _gauge(
        "last_release_timestamp_seconds", "When a release was last published.", "dataset", "series"
    )
    releases = ledger.releases()
    counted = Counter((each.dataset, each.status) for each in releases)
    for labels in product([each.name for each in ledger.datasets()], _STATUSES):
        counts.add_metric(labels, counted[labels])
    times = sorted(
        (each.settled_at.timestamp(), (each.dataset, each.series or ""))
        for each in releases
        if each.status == "published" and each.settled_at
    )
    for labels, seconds in {labels: seconds for seconds, labels in times}.items():
        newest.add_metric(labels, seconds)
    return [counts, newest]


def _runs(client: SyncPrefectClient) -> Metric:
    runs = _gauge("runs", "The runs that Prefect holds, by their last state.", "kind", "outcome")
    for kind, outcome in product(KINDS, _OUTCOMES):
        count = client.count_flow_runs(
            flow_filter=FlowFilter.model_validate({"name": {"any_": [kind]}}),
            flow_run_filter=FlowRunFilter.model_validate({"state": {"name": {"any_": [outcome]}}}),
        )
        runs.add_metric([kind, outcome.lower()], count)
    return runs


def _schedules(client: SyncPrefectClient, ledger: Ledger) -> Iterator[Metric]:
    names = ("schedule", "id", "dataset")  # schedules of two deployments may share a name
    left = _gauge("schedule_runs_left", "The runs that the budget can pay for.", *names)
    flagged = _gauge("schedule_flagged", "Whether the next run would be refused.", *names)
    for outlook in outlooks(client, ledger):
        schedule = outlook.schedule
        if schedule.active:
            labels = [schedule.name, str(schedule.id), schedule.dataset or ""]
            left.add_metric(labels, float("inf") if outlook.endless else outlook.runs_left or 0)
            flagged.add_metric(labels, outlook.flag is not None)
    yield from (left, flagged)
