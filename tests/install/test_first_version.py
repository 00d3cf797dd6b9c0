"""All that the first version's docs, example and prefect.yaml name still works.

tests/fixtures/interface-1 was made by that version, and is never edited to pass. Its prefect.yaml
is deployed in tests/service/test_team.py, and its ledger opened in tests/resilience.
"""

import json
import pickle
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name

import pytest

from dpcore.curation.registration import register
from dpcore.ledger import Column, Dataset
from tests.servers.prefect import ROOT

FIRST = ROOT / "tests" / "fixtures" / "interface-1"
FORMS = json.loads((FIRST / "forms.json").read_text())
ESTIMATORS = ("KMeans", "OneCluster", "LocalKMeans", "LocalOneCluster")
ERRORS = ("PrivclustError", "BadInputError", "StoppedError", "BudgetRefusedError")

# Each old name, and where the thing is now.
NAMES = {
    **{f"dpcore:{name}": f"privclust:{name}" for name in ESTIMATORS},
    **{f"dpcore.errors:{name}": f"privclust:{name}" for name in ERRORS},
    **{f"dpcore.estimators:{name}": f"privclust:{name}" for name in ESTIMATORS[:2]},
    **{f"dpcore.local.estimators:{name}": f"privclust:{name}" for name in ESTIMATORS[2:]},
    "dpcore.local.respondent:Respondent": None,
    "dpcore.local.http.client:Client": None,
    "dpcore.local.http.errors:CollectorUnavailableError": None,
    "dpcore.local.http.errors:RefusedError": None,
    "flows.kmeans:kmeans": None,
    "flows.one_cluster:one_cluster": None,
    "flows.service.orphans:watch_heartbeats": "privclust.service.orphans:watch_heartbeats",
    "flows.cli:main": "privclust.cli:main",
}


@pytest.mark.parametrize(("old", "new"), NAMES.items())
def test_a_name_gives_the_same_thing(old, new):
    assert callable(resolve_name(old))
    assert resolve_name(old) is resolve_name(new or old)


@pytest.mark.parametrize("module", ["flows.cli", "privclust"])
def test_the_command_runs_as_a_module(module):
    said = subprocess.check_output([sys.executable, "-P", "-m", module, "--version"], text=True)
    assert said.startswith("privclust ")


def test_pickled_estimators_load_and_predict_as_they_did():
    fitted = pickle.loads((FIRST / "estimators.pickle").read_bytes())
    assert tuple(type(model).__name__ for model, _ in fitted) == ESTIMATORS
    for model, labels in fitted:
        assert model.predict([[20, 20], [80, 80], [50, 0]]).tolist() == labels
        assert model.get_params()["bounds"] == (0, 100)


@pytest.mark.parametrize("kind", FORMS)
def test_a_form_takes_all_that_it_took_and_requires_no_more(kind):
    flow = resolve_name("privclust.service.deployments:FLOWS")[kind]
    now, then = flow.parameters.model_dump_for_openapi(), FORMS[kind]
    assert now["required"] == then["required"]
    for name, field in then["properties"].items():
        for key in ("position", "default", "title"):
            assert now["properties"][name].get(key) == field.get(key)


def test_the_flows_take_their_arguments_by_place_and_by_name(privclust):
    privclust.add_blobs()
    calls = """
from flows.kmeans import kmeans
from flows.one_cluster import one_cluster
first = kmeans("people", 3, 1, False, "centers")
assert kmeans(epsilon=1, k=3, dataset="people", release_id="centers", refine=False) == first
assert one_cluster("people", 2, None, 0.3, "ball").manifest.release_id == "ball"
"""
    listed = privclust("release", "list", "--json", prelude=calls).json
    assert [(each["epsilon"], each["status"], each["parameters"]) for each in listed] == [
        (1, "published", {"k": 3, "refine": False}),
        (2, "published", {"size": None, "fraction": 0.3}),
    ]


def test_a_registered_deployment_gets_todays_form_once_and_keeps_its_schedule(privclust):
    server, monthly = privclust.server, ("--k", 3, "--epsilon", 1, "--cron", "@monthly")
    privclust.add_blobs("first")
    privclust("schedule", "add", "first", *monthly)
    today = server.deployment()
    stale = FORMS["kmeans"] | {"properties": FORMS["kmeans"]["properties"] | {"gone": {}}}
    server.call("PATCH", f"/deployments/{today['id']}", {"parameter_openapi_schema": stale})
    assert server.deployment()["parameter_openapi_schema"] == stale

    privclust("schedule", "add", "first", *monthly, "--name", "first-again")
    mended = server.deployment()
    privclust("schedule", "add", "first", *monthly, "--name", "first-once-more")

    assert mended["parameter_openapi_schema"] == today["parameter_openapi_schema"]
    assert server.deployment()["updated"] == mended["updated"]
    for name in ("first", "first-again", "first-once-more"):
        privclust("schedule", "remove", name)


def test_the_demos_dataset_is_still_read_where_it_was_and_the_demo_goes_on_with_it(privclust):
    columns = (Column("longitude", -180, 180), Column("latitude", -90, 90))
    with privclust.ledger() as ledger:
        dataset = Dataset("demo-places", columns, 10, {}, (), scale="shared")
        register(ledger, dataset, str(ROOT / "flows" / "demo" / "places.csv.gz"))
        assert privclust("demo", "--json").json["dataset"] == "demo-places"
        assert Path(ledger.dataset("demo-places").source["location"]).parts[-3] == "privclust"
