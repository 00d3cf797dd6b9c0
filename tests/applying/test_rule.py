"""The rule of docs/releases.md, written in SQL from release.json alone, agrees with `assign`."""

import json
import math
import sqlite3
from contextlib import closing
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from dpcore.central import uncertainty
from dpcore.points.assignment import assigned
from privclust import load_release
from tests.applying.customers import FIRST, frame, loaded_rows, result_of, written

FUNCTIONS = {"ln": math.log, "sin": math.sin, "cos": math.cos, "sqrt": math.sqrt}


def coordinates(name, declared, extent, center):
    """The cell's coordinates in SQL, which are NULL if it is missing, and the center's."""
    if "categories" in declared:
        labels = [str(label) for label in declared["categories"]]
        cell = f"""replace(lower(trim("{name}")), '.0', '')"""
        among = ", ".join(f"'{label.lower()}'" for label in labels)
        cells = [
            *(f"({cell} = '{label.lower()}')" for label in labels),
            f"({cell} NOT IN ({among}))",
        ]
        return cells, [center.get(label, 0) for label in [*labels, "other"]]
    if "vector" in declared:
        cells = [f"""json_extract("{name}", '$[{place}]')""" for place in range(len(center))]
        length = f"sqrt({' + '.join(f'{cell} * {cell}' for cell in cells)})"
        return [f"{cell} / {length}" for cell in cells], center
    if "latitude" in declared:
        north, east = (f'"{declared[key]}" * {math.pi / 180}' for key in ("latitude", "longitude"))
        cells = [f"cos({north}) * cos({east})", f"cos({north}) * sin({east})"]
        cells.append(f"sin({north}) + 0 * {east}")
        a, b = math.radians(center["latitude"]), math.radians(center["longitude"])
        center = [math.cos(a) * math.cos(b), math.cos(a) * math.sin(b), math.sin(a)]
    elif "dates" in declared:
        cells = [f"""0 + strftime('%s', "{name}")"""]
        center = [datetime.fromisoformat(center).timestamp()]
    else:
        cell = f'"{name}"'
        for code in declared.get("missing", []):
            cell = f"nullif({cell}, {code})"
        if declared.get("log"):
            cell = f"(2 * ({cell} > 0) - 1) * ln(1 + abs({cell}))"
            center = math.copysign(math.log1p(abs(center)), center)
        cells, center = [cell], [center]
    ends = zip(cells, extent["low"], extent["high"], strict=True)
    return [f"min(max({cell}, {low}), {high})" for cell, low, high in ends], center


def with_geometry(release):
    """A release of the first version."""
    names, shared = release["columns"], release["scale"] == "shared"
    extents = {
        name: {"low": [low], "high": [high], "unit": 1 if shared else high - low}
        for name, (low, high) in zip(names, release["bounds"], strict=True)
    }
    centers = enumerate(release.get("centers") or [release["center"]], 1)
    return release | {
        "geometry": {"typed": False, "columns": {name: {} for name in names}, "extents": extents},
        "clusters": [{"id": i, "center": dict(zip(names, at, strict=True))} for i, at in centers],
    }


def query_for(release):
    release = release if release.get("geometry") else with_geometry(release)
    geometry, distances = release["geometry"], []
    for cluster in release["clusters"]:
        terms = []
        for name, declared in geometry["columns"].items():
            extent = geometry["extents"][name]
            pairs = zip(*coordinates(name, declared, extent, cluster["center"][name]), strict=True)
            squares = " + ".join(f"({cell} - ({at})) * ({cell} - ({at}))" for cell, at in pairs)
            terms.append(f"({squares}) / {float(extent['unit']) ** 2}")
        if geometry["typed"]:
            terms = [f"0 * coalesce({', '.join(terms)})", *(f"coalesce({t}, 0)" for t in terms)]
        distances.append(f"{' + '.join(terms)} AS d{cluster['id']}")
    ids = [cluster["id"] for cluster in release["clusters"]]
    least = f"min({', '.join(f'd{id_}' for id_ in ids)}, {release.get('radius', 1e100) ** 2})"
    cases = " ".join(f"WHEN d{id_} THEN {id_}" for id_ in ids)
    inner = f"SELECT {', '.join(distances)} FROM t LIMIT -1"  # the limit has it worked out once
    return f"SELECT CASE {least} {cases} ELSE -1 END FROM ({inner})"


def by_sql(path, table):
    with closing(sqlite3.connect(":memory:")) as database:
        for name, function in FUNCTIONS.items():  # not every SQLite is built with them
            database.create_function(name, 1, lambda x, f=function: None if x is None else f(x))
        table.to_sql("t", database)
        return [id_ for (id_,) in database.execute(query_for(json.loads(path.read_bytes())))]


@pytest.mark.parametrize("options", [{"k": 6}, {"fraction": 0.3}])
def test_every_kind_of_column_and_gaps(tmp_path, options):
    path, table = written(tmp_path, **options), frame()[:1500]
    ids = load_release(path).assign(table)
    table["taste"] = [each and json.dumps(each) for each in table["taste"]]
    assert by_sql(path, table) == ids.tolist()
    assert set(ids) == {-1, *range(1, options.get("k", 1) + 1)}


@pytest.mark.parametrize("name", ["people/kmeans", "visits/ball", "phones/local"])
def test_releases_of_the_first_version(name):
    rng, path = np.random.default_rng(0), FIRST / name / "release.json"
    points = np.vstack([rng.uniform(-50, 150, (500, 2)), rng.normal(20, 3, (200, 2)), [20, np.nan]])
    table = pd.DataFrame(points, columns=["x", "größe"])
    ids = load_release(path).assign(table)
    assert by_sql(path, table) == ids.tolist()
    assert (ids == 1).sum() > 50 and ids[-1] == -1


@pytest.mark.parametrize("options", [{"k": 6}, {"fraction": 0.3}])
def test_the_labels_are_those_of_the_rows_that_the_fit_measured(tmp_path, monkeypatch, options):
    measured = []

    def watch(points, state, budget, *, schema):
        state = uncertainty.measure_assigned(points, state, budget, schema=schema)
        measured.append(assigned(points.domain, state.groups, loaded_rows())[0])
        return state

    monkeypatch.setattr("dpcore.central.terms.measure_assigned", watch)
    result_of.__wrapped__(**options)
    ids = load_release(written(tmp_path, **options)).assign(frame())
    assert np.array_equal(ids, np.where(measured[0] < 0, -1, measured[0] + 1))
