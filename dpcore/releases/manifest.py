"""The format of release.json. Within a version, fields are added but never changed or removed."""

import json
from fractions import Fraction
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
)

from dpcore.errors import PrivclustError

FORMAT_VERSION = 1


class ManifestError(PrivclustError):
    """A release.json is damaged, or comes from a newer version."""


def _rational(text: str) -> str:
    Fraction(text)
    return text


# A rational such as "3/125", in the dataset's currency: rho, or epsilon in the local model.
Exact = Annotated[str, Field(pattern=r"^\d+(/[1-9]\d*)?$"), AfterValidator(_rational)]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Privacy(_Part):
    """The guarantee, which is that of the reservation even where the stages spent less.

    A simulation's `epsilon` is for adding or removing a row. Its reports had `report_epsilon` of
    that, and the rest hid the table's length. A simulation that lacks it left the length uncharged.
    """

    model: Literal["central", "local"]
    epsilon: float = Field(gt=0)
    delta: float
    rho: float | None
    unit: Literal["row", "person", "respondent"]
    person_column: str | None
    max_rows: int
    exact: Exact
    exact_spent: Exact
    report_epsilon: float | None = None


class StageCharge(_Part):
    name: str
    title: str
    rho: float | None
    epsilon: float | None
    exact: Exact


class DatasetBudget(_Part):
    """The dataset's budget when the release was sealed, without it and with it."""

    epsilon_cap: float
    epsilon_spent_before: float
    epsilon_spent_after: float
    largest_epsilon_left: float
    share_before: float
    share_after: float
    exact_cap: Exact
    exact_spent_after: Exact


class FileChecksum(_Part):
    sha256: str
    bytes: int


class _Manifest(_Part):
    format_version: int = FORMAT_VERSION
    release_id: str
    dataset: str
    created_at: AwareDatetime
    software: str
    plan_version: str
    parameters: dict[str, Any]
    columns: list[str]
    bounds: list[tuple[float, float]]
    scale: Literal["columns", "shared"]
    simulated: bool
    respondents: int | None
    warnings: list[str]
    privacy: Privacy
    stages: list[StageCharge]
    budget: DatasetBudget
    files: dict[str, FileChecksum]
    size_margin: float

    @property
    def caveat(self) -> str | None:
        """What a simulation costs beyond its record, if it left its table's length uncharged."""
        if not self.simulated or self.privacy.report_epsilon is not None:
            return None
        return (
            "This epsilon is for replacing a row. The table's noisy length was not charged, so "
            f"adding or removing one has epsilon {1.1 * self.privacy.epsilon:g} at most, and a "
            "delta under 1e-6."
        )

    def encode(self) -> bytes:
        return self.model_dump_json(indent=2).encode() + b"\n"


class KMeansManifest(_Manifest):
    kind: Literal["kmeans"] = "kmeans"
    centers: list[list[float]]
    sizes: list[int]
    size_intervals: list[tuple[int, int]]


class OneClusterManifest(_Manifest):
    kind: Literal["one-cluster"] = "one-cluster"
    center: list[float]
    radius: float
    half_widths: list[float]
    size: int
    size_interval: tuple[int, int]


Manifest = KMeansManifest | OneClusterManifest

_EITHER: TypeAdapter[Manifest] = TypeAdapter(Annotated[Manifest, Field(discriminator="kind")])


def read_manifest(data: bytes, place: str = "release.json") -> Manifest:
    try:
        text = data.decode("utf-8-sig")
        version = json.loads(text)["format_version"]
        if version > FORMAT_VERSION:
            raise ManifestError(
                f"{place} has format {version}, and this version of privclust reads only up to "
                f"{FORMAT_VERSION}. Upgrade privclust."
            )
        manifest = _EITHER.validate_json(text)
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
        field = ".".join(map(str, error.errors()[0]["loc"][1:])) or "kind"
    return f"its {field} is missing or not valid"
