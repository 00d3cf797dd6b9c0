"""A table with every kind of column, and releases of it that are made without a ledger."""

from functools import cache

import numpy as np
import pandas as pd

from dpcore.central.kmeans import kmeans_plan
from dpcore.central.one_cluster import one_cluster_plan
from dpcore.columns.places import on_sphere
from dpcore.kinds import KMEANS, ONE_CLUSTER
from dpcore.releases.manifest import read_manifest
from tests.central.fits import fit, schema_of
from tests.fixtures.frozen import FOLDER

FIRST = FOLDER / "format-1" / "releases"
COUNT, DAY = 12_000, 86400
REGIONS = ["north", "South", 1]
SCHEMA = schema_of(
    age={"range": [0, 120], "missing": [999]},
    income={"log": True},
    joined={"dates": ["2000-01-01", "2030-01-01"]},
    region={"categories": REGIONS, "weight": 0.5},
    home={"latitude": "lat", "longitude": "lon"},
    taste={"vector": 3},
    kids={"cluster": False},
)


@cache
def cells():
    """By the table's columns, as numbers. A tenth of each is missing, and all of the first row."""
    rng = np.random.default_rng(0)
    group = rng.integers(4, size=COUNT)
    table = {
        "age": rng.normal(25 + 12 * group, 8).round(),
        "income": np.exp(rng.normal(9 + group % 2, 0.5)).round(),
        "joined": DAY * rng.normal(15_000 + 900 * (group // 2), 500).round(),
        "region": np.where(rng.random(COUNT) < 0.7, group, rng.integers(4, size=COUNT)) * 1.0,
        "lat": rng.normal(10 * group - 20, 8),
        "lon": (rng.normal(170 + 8 * group, 8) + 180) % 360 - 180,
        "taste": rng.normal(np.eye(4)[group, :3], 0.5),
        "kids": rng.poisson(group) * 1.0,
    }
    for values in table.values():
        values[rng.random(COUNT) < 0.1] = values[0] = np.nan
    return table


def loaded_rows():
    table = cells()
    home = on_sphere(table["lat"], table["lon"])
    home[np.isnan(home).any(axis=1)] = np.nan
    first = [table["age"], np.log1p(table["income"]), table["joined"], table["region"]]
    return np.column_stack([*first, home, table["taste"], table["kids"]]).astype(np.float32)


def frame():
    """As its owner has it, with other columns, and other spellings of some values."""
    table = pd.DataFrame({name: values.tolist() for name, values in cells().items()})
    table.insert(0, "id", [f"{number:06}" for number in range(COUNT)])
    table["age"] = table["age"].where(table["age"].notna() | (table.index % 2 == 0), 999)
    table["joined"] = pd.to_datetime(table["joined"], unit="s")
    table["region"] = table["region"].map({0: " North", 1: "south", 2: "1.0", 3: "abroad"})
    table["taste"] = [None if np.isnan(each[0]) else each for each in table["taste"]]
    return table


@cache
def result_of(**options):
    plan = kmeans_plan if "k" in options else one_cluster_plan
    return fit(SCHEMA, loaded_rows(), plan, epsilon=4, **options)


def written(folder, **options):
    (folder / "release.json").write_bytes(manifest_of(**options).encode())
    return folder / "release.json"


def manifest_of(**options):
    kind, result = KMEANS if "k" in options else ONE_CLUSTER, result_of(**options)
    geometry = result.clustering.geometry.geometry()
    return kind.manifest.model_validate(
        read_manifest((FIRST / "people/kmeans/release.json").read_bytes()).model_dump()
        | vars(result.clustering)
        | kind.manifest.fields_of(result)
        | {"kind": kind.name, "scale": "spread", "size_margin": result.size_margin}
        | {"columns": geometry.flat_names(), "bounds": geometry.flat_bounds()}
    )
