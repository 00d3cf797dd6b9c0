"""Making a release's files from its result and the ledger's record of it. No row comes near."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from hashlib import sha256
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from dpcore.errors import PrivclustError
from dpcore.ledger import Balance, Dataset, Ledger, Release
from dpcore.releases.manifest import (
    DatasetBudget,
    FileChecksum,
    KMeansManifest,
    Manifest,
    OneClusterManifest,
    Privacy,
    StageCharge,
)
from dpcore.releases.names import CENTERS, MANIFEST, REPORT
from dpcore.releases.report import report_html
from dpcore.releases.table import centers_csv
from dpcore.results import KMeansResult, OneClusterResult


def release_files(manifest: Manifest) -> dict[str, bytes]:
    """The table, the report, and the manifest with their checksums added."""
    files = {CENTERS: centers_csv(manifest), REPORT: report_html(manifest).encode()}
    checksums = {
        name: FileChecksum(sha256=sha256(data).hexdigest(), bytes=len(data))
        for name, data in files.items()
    }
    return {**files, MANIFEST: manifest.model_copy(update={"files": checksums}).encode()}


def describe(
    ledger: Ledger,
    release_id: str,
    result: KMeansResult | OneClusterResult,
    simulated: bool = False,
    respondents: int | None = None,
    warnings: Sequence[str] = (),
) -> Manifest:
    release = ledger.release(release_id)
    balance = ledger.balance(release.dataset)
    dataset = balance.dataset
    central = dataset.model == "central"
    if respondents is not None and (central or simulated):
        respondents = None  # it would be the table's row count, which stays private
    fields: dict[str, Any] = {
        "release_id": release.id,
        "dataset": dataset.name,
        "created_at": datetime.now(UTC),
        "software": _software(),
        "plan_version": release.plan_version,
        "parameters": release.parameters,
        "columns": dataset.column_names,
        "bounds": [(column.low, column.high) for column in dataset.columns],
        "scale": dataset.scale,
        "simulated": simulated,
        "respondents": respondents,
        "warnings": list(warnings),
        "privacy": _privacy(dataset, release, simulated),
        "stages": [
            StageCharge(
                name=stage.name,
                title=stage.title,
                rho=float(stage.amount) if central else None,
                epsilon=None if central else float(stage.amount),
                exact=str(stage.amount),
            )
            for stage in ledger.stages(release_id)
        ],
        "budget": _budget(balance, release),
        "files": {},
        "size_margin": result.size_margin,
    }
    manifest = _with_result(fields, result)
    points = result.centers if isinstance(result, KMeansResult) else [result.center]
    if manifest.kind != release.kind or {len(point) for point in points} != {len(dataset.columns)}:
        raise PrivclustError(f"The result does not have the shape of release {release_id}.")
    return manifest


def _with_result(fields: dict[str, Any], result: KMeansResult | OneClusterResult) -> Manifest:
    if isinstance(result, KMeansResult):
        return KMeansManifest(
            **fields,
            centers=result.centers,
            sizes=[max(round(size), 0) for size in result.sizes],
            size_intervals=[_interval(size, result.size_margin) for size in result.sizes],
        )
    return OneClusterManifest(
        **fields,
        center=result.center,
        radius=result.radius,
        half_widths=result.half_widths,
        size=max(round(result.size), 0),
        size_interval=_interval(result.size, result.size_margin),
    )


def _interval(size: float, margin: float) -> tuple[int, int]:
    return max(math.floor(size - margin), 0), max(math.ceil(size + margin), 0)


def _privacy(dataset: Dataset, release: Release, simulated: bool) -> Privacy:
    # Imported here, as a sealed release is published without any algorithm.
    from dpcore.local.padding import report_epsilon

    central = dataset.model == "central"
    return Privacy(
        model="central" if central else "local",
        epsilon=release.epsilon,
        delta=dataset.delta,
        rho=float(release.amount) if central else None,
        unit=("person" if dataset.person_column else "row") if central else "respondent",
        person_column=dataset.person_column,
        max_rows=dataset.max_rows,
        exact=str(release.amount),
        exact_spent=str(release.spent),
        report_epsilon=report_epsilon(release.epsilon) if simulated else None,
    )


def _budget(after: Balance, release: Release) -> DatasetBudget:
    before = replace(after, spent=after.spent - release.spent)
    held = release.amount - release.spent if release.status == "open" else 0
    return DatasetBudget(
        epsilon_cap=after.dataset.epsilon_cap,
        epsilon_spent_before=before.epsilon_spent,
        epsilon_spent_after=after.epsilon_spent,
        largest_epsilon_left=replace(after, reserved=after.reserved - held).largest_epsilon,
        share_before=float(before.spent / after.cap),
        share_after=float(after.spent / after.cap),
        exact_cap=str(after.cap),
        exact_spent_after=str(after.spent),
    )


def _software() -> str:
    try:
        return f"privclust {version('privclust')}"
    except PackageNotFoundError:
        return "privclust"
