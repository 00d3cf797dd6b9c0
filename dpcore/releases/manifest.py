"""What a release's files are called, and reading a release.json of any kind."""

import json
from fractions import Fraction

from pydantic import ValidationError

from dpcore.errors import PrivclustError
from dpcore.kinds import KINDS
from dpcore.kinds.manifest import FORMAT_VERSION, Manifest

MANIFEST = "release.json"
CENTERS = "centers.csv"
REPORT = "report.html"
LATEST = "latest.json"
# The manifest under another name, from before the first file until the release is whole. It
# lets a lost ledger recover the charge for files that a crash left in the store.
PENDING = ".pending.json"


class ManifestError(PrivclustError):
    """A release.json is damaged, or comes from a newer version."""


def read_manifest(data: bytes, place: str = "release.json") -> Manifest:
    try:
        text = data.decode("utf-8-sig")
        document = json.loads(text)
        version = document["format_version"]
        if version > FORMAT_VERSION:
            raise ManifestError(
                f"{place} has format {version}, and this version of privclust reads only up to "
                f"{FORMAT_VERSION}. Upgrade privclust."
            )
        kind = KINDS.get(str(document.get("kind")))
        if kind is None:
            raise ManifestError(f"{place} is damaged: its kind is missing or not valid.")
        manifest = kind.manifest.model_validate_json(text)
    except (ValueError, KeyError, TypeError) as error:
        raise ManifestError(f"{place} is damaged: {_damage(error)}.") from None
    privacy = manifest.privacy
    charged = sum(Fraction(stage.exact) for stage in manifest.stages)
    reserved = Fraction(privacy.exact)
    if not charged == Fraction(privacy.exact_spent) <= reserved or not reserved:
        raise ManifestError(f"{place} is damaged: its stages do not add up to its charge.")
    return manifest


def _damage(error: Exception) -> str:
    if isinstance(error, UnicodeDecodeError):
        return "it is not UTF-8"
    if isinstance(error, json.JSONDecodeError):
        return f"it is not JSON, from line {error.lineno}"
    field = "format_version"
    if isinstance(error, ValidationError):
        field = ".".join(map(str, error.errors()[0]["loc"])) or "JSON"
    return f"its {field} is missing or not valid"
