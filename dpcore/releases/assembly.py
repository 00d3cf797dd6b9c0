"""Making a release's files from its result and the ledger's record of it. No row comes near."""

import csv
import io
import re
from dataclasses import replace
from datetime import UTC, datetime
from hashlib import sha256
from importlib.metadata import version

from dpcore.errors import PrivclustError
from dpcore.kinds import Manifest, kind_of
from dpcore.kinds.changes import changes_since
from dpcore.kinds.manifest import DatasetBudget, FileChecksum, PeriodBudget, Privacy, StageCharge
from dpcore.ledger import Balance, Dataset, Ledger, Release
from dpcore.ledger.periods import in_ranges
from dpcore.releases.manifest import CENTERS, MANIFEST, REPORT
from dpcore.releases.planning import sealed_manifest
from dpcore.releases.report import report_html
from dpcore.results import Outcome

# Spreadsheets run a cell that starts with one of these, or with its full-width form.
# A spreadsheet that splits at semicolons sees no quotes past the first cell of a line.
_BEFORE_A_FORMULA = re.compile(
    r"^(?=[\t\r\n])|(?:^|(?<=[;\r\n]))(?=\s*[-=+@\uff1d\uff0b\uff0d\uff20])"
)


def release_files(manifest: Manifest) -> dict[str, bytes]:
    """The table, the report, and the manifest with their checksums added."""
    files = {CENTERS: centers_csv(manifest), REPORT: report_html(manifest).encode()}
    checksums = {
        name: FileChecksum(sha256=sha256(data).hexdigest(), bytes=len(data))
        for name, data in files.items()
    }
    return {**files, MANIFEST: manifest.model_copy(update={"files": checksums}).encode()}


def describe(ledger: Ledger, release_id: str, outcome: Outcome) -> Manifest:
    release = ledger.release(release_id)
    balance = ledger.balance(release.dataset, release.period)
    dataset, kind = balance.dataset, kind_of(release.kind)
    central, simulated = dataset.model == "central", outcome.report_epsilon is not None
    misfit = PrivclustError(f"The result does not have the shape of release {release_id}.")
    if not isinstance(outcome.result, kind.result):
        raise misfit
    fields = {
        "release_id": release.id,
        "dataset": dataset.name,
        "created_at": datetime.now(UTC),
        "software": f"privclust {version('privclust')}",
        "plan_version": release.plan_version,
        "parameters": release.parameters,
        "columns": dataset.column_names,
        "bounds": [(column.low, column.high) for column in dataset.columns],
        "scale": dataset.scale,
        "simulated": simulated,
        # Of a table it would be the row count, which stays private.
        "respondents": None if central or simulated else outcome.respondents,
        "warnings": [*outcome.result.warnings, *outcome.warnings],
        "privacy": _privacy(dataset, release, outcome.report_epsilon),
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
        "size_margin": outcome.result.size_margin,
        "where": release.parameters.get("where", []),
        "series": release.series,
        "follows": release.follows,
        "period": release.period,
        "periods": _periods(ledger, dataset),
    }
    if clustering := outcome.result.clustering:
        geometry = clustering.geometry.geometry()
        fields |= {
            **vars(clustering),
            "columns": geometry.flat_names(),
            "bounds": geometry.flat_bounds(),
        }
        if release.follows and (before := sealed_manifest(ledger, release.follows).clustering):
            fields["changes"] = changes_since(before, clustering)
    manifest = kind.manifest.model_validate(fields | kind.manifest.fields_of(outcome.result))
    header, rows = manifest.numbers()
    if set(map(len, rows)) != {len(header)}:
        raise misfit
    return manifest


def _privacy(dataset: Dataset, release: Release, report_epsilon: float | None) -> Privacy:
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
        report_epsilon=report_epsilon,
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
        period=after.period,
    )


def _periods(ledger: Ledger, dataset: Dataset) -> PeriodBudget | None:
    if dataset.period is None:
        return None
    every = dataset.period.every
    spent = {b.period: b.spent for b in ledger.balances(dataset.name) if b.period and b.spent}
    return PeriodBudget(
        column=dataset.period.column,
        every=every,
        count=len(spent),
        person_epsilon=dataset.epsilon_of(ledger.loss_in_every_period(dataset.name)),
        exact_spent={text: str(amount) for text, amount in in_ranges(spent, every).items()},
    )


def centers_csv(manifest: Manifest) -> bytes:
    header, body = manifest.table()
    text = io.StringIO()
    # Where the list separator is a semicolon, a spreadsheet would split an unquoted name at one.
    plain = all(name.replace("_", "").isalnum() for name in header)
    quoting = csv.QUOTE_MINIMAL if plain else csv.QUOTE_ALL
    csv.writer(text, lineterminator="\n", quoting=quoting).writerow(map(_as_text, header))  # type: ignore[arg-type]
    quoting = csv.QUOTE_NONNUMERIC
    rows = ([_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in body)
    csv.writer(text, lineterminator="\n", quoting=quoting).writerows(rows)  # type: ignore[arg-type]
    # Excel reads UTF-8 only after a byte-order mark; ASCII needs none, and is spared it.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _as_text(cell: str) -> str:
    return _BEFORE_A_FORMULA.sub("'", cell)
