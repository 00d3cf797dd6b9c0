"""What a store holds, read as charges."""

from fractions import Fraction

from dpcore.errors import BadInputError
from dpcore.kinds import Manifest
from dpcore.ledger import Request
from dpcore.ledger.datasets import Periodicity
from dpcore.ledger.names import check_dataset_name, check_release_id
from dpcore.ledger.restoring import Receipt, Total
from dpcore.releases.manifest import MANIFEST, PENDING, ManifestError, read_manifest
from dpcore.stores import Store


def stored_releases(store: Store, dataset: str = "") -> dict[str, dict[str, bool]]:
    """For each dataset, the ids of its releases, and whether each is whole. Reads no object."""
    found: dict[str, dict[str, bool]] = {}
    for key in store.keys(dataset):
        match key.split("/"):
            case [name, release_id, file] if file in (MANIFEST, PENDING):
                try:
                    check_dataset_name(name), check_release_id(release_id)
                except BadInputError:
                    continue  # not ours, such as a folder that a file manager called "q1 copy"
                releases = found.setdefault(name, {})
                releases[release_id] = releases.get(release_id, False) or file == MANIFEST
    return found


def read_receipt(store: Store, dataset: str, release_id: str) -> tuple[Receipt, Manifest]:
    folder = f"{dataset}/{release_id}"
    # In this order, a release that is completed meanwhile is still found.
    pending = store.read(f"{folder}/{PENDING}")
    whole = store.read(f"{folder}/{MANIFEST}")
    data = (pending or b"") if whole is None else whole
    place = store.location(f"{folder}/{PENDING if whole is None else MANIFEST}")
    manifest = read_manifest(data, place)
    if (manifest.dataset, manifest.release_id) != (dataset, release_id):
        raise ManifestError(
            f"{place} is the manifest of {manifest.dataset}/{manifest.release_id}. "
            "Move that copy out of the store, or back to its own folder."
        )
    receipt = Receipt(
        request=Request(
            release_id,
            dataset,
            manifest.kind,
            manifest.privacy.epsilon,
            manifest.parameters,
            manifest.plan_version,
            asked_by="unknown (restored)",
        ),
        amount=Fraction(manifest.privacy.exact),
        stages=[(stage.name, stage.title, Fraction(stage.exact)) for stage in manifest.stages],
        created_at=manifest.created_at,
        manifest_name=MANIFEST,
        manifest=data,
        location=None if whole is None else store.location(folder),
        follows=manifest.follows,
    )
    return receipt, manifest


def reported_total(manifest: Manifest) -> Total:
    if manifest.periods is None:
        return Fraction(manifest.budget.exact_spent_after)
    return {period: Fraction(spent) for period, spent in manifest.periods.exact_spent.items()}


def check_same_terms(
    manifest: Manifest, model: str, person_column: str | None, period: Periodicity | None = None
) -> None:
    """Refuse to add up rho and epsilon, or the losses of rows and persons, or of other periods."""
    privacy = manifest.privacy
    if (privacy.model, privacy.person_column is None) != (model, person_column is None):
        person = privacy.person_column
        unit = "no --person-column" if person is None else f"--person-column {person}"
        raise ManifestError(
            f"The store holds release {manifest.release_id} of {manifest.dataset}, made with "
            f"--model {privacy.model} and {unit}. Its charge cannot be added to a budget on other "
            "terms, so register the dataset as it was."
        )
    then = manifest.periods
    if (then and (then.column, then.every)) != (period and (period.column, period.every)):
        parted = f"a period for each {then.every} of {then.column!r}" if then else "no periods"
        raise ManifestError(
            f"The store holds release {manifest.release_id} of {manifest.dataset}, made with "
            f"{parted}. Other periods would give the same rows a fresh cap, so register the "
            "dataset as it was."
        )
