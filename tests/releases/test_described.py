"""A release of typed columns, as the report, centers.csv, the terminal and the UI show it."""

import csv
import io
import json
from dataclasses import replace

import pytest

from dpcore.clusters import Clustering
from dpcore.columns.geometry import GeometryRecord
from dpcore.kinds.cards import Deck
from dpcore.kinds.changes import changes_since
from dpcore.kinds.manifest import PeriodBudget
from dpcore.ledger import Ledger
from dpcore.releases.assembly import centers_csv
from dpcore.releases.manifest import read_manifest
from dpcore.releases.publication import Published, publish
from dpcore.releases.report import report_html
from dpcore.results import NO_CLEAR_K, Outcome
from dpcore.stores import open_store
from tasks.artifacts import as_text, centers_markdown
from tests.cli.commands import Command
from tests.kinds.samples import THREE, cluster, clustering, places, result_of, topics
from tests.releases.pages import Page
from tests.releases.samples import dataset, run_stages


def assert_in_order(text, *parts):
    for part in parts:
        assert part in text
        text = text.partition(part)[2]


def rows_of(manifest):
    return list(csv.DictReader(io.StringIO(centers_csv(manifest).decode("utf-8-sig"))))


def markdown_of(manifest):
    return centers_markdown(Published(manifest, "here"), Deck(manifest.clustering))


def test_the_report_leads_with_cards_and_ends_with_the_disclosure(manifest_of):
    assert_in_order(
        Page(report_html(manifest_of(result_of(THREE)))).text,
        "1 unreliable",
        "1 older, high income, mostly south 5,000 rows 4,960 to 5,040 55.4%",
        "age 62.0 61.5 to 62.5 median 61 (54 to 70) everyone 44",
        "income 90,000 88,200 to 91,800",
        "10% missing",
        "joined 2015-03-04",
        "south 90% everyone 50%",
        "smoker no 80% everyone 80%",
        "Unreliable: it cannot be told from an empty cluster",
        "Disclosure",
        "The unit is one row",
        "(1, 1e-6)-differential privacy",
        "What is not protected",
        "income number from 0 to 10,000,000, logarithmic",
        "smoker one of yes, no ; not clustered on",
    )


def test_the_table_and_the_artifact_have_dates_names_and_marks(manifest_of):
    manifest = manifest_of(result_of(THREE))
    first, _, last = rows_of(manifest)
    assert (first["joined"], first["name"]) == (
        "2015-03-04T00:00:00Z",
        "older, high income, mostly south",
    )
    assert (first["reliable"], last["reliable"]) == ("true", "false")
    assert_in_order(markdown_of(manifest), "| 1 | age: 62.0; income: 90,000;", "| unreliable: too")


def test_a_ball_reaches_in_the_users_units(manifest_of):
    manifest = manifest_of(result_of(clustering(cluster(7, 5000, age=60)), radius=1))
    for shown in (Page(report_html(manifest)).text, markdown_of(manifest)):
        assert_in_order(shown, "48 to 72", "11,036 to 81,550", "2012-01-01 to 2018-05-04")
    assert rows_of(manifest)[0]["cluster"] == "7"


@pytest.mark.parametrize("warnings", [[], [NO_CLEAR_K]])
def test_a_chosen_k_comes_with_its_curve(manifest_of, warnings):
    manifest = manifest_of(result_of(THREE, cost_curve=[8, 4, 2, 1.6], warnings=warnings))
    text = Page(report_html(manifest)).text
    assert_in_order(text, "k = 3 was chosen", "100% 1 50% 2 25% 3 20% 4")
    assert ("which has no clear number" in text) == bool(warnings)
    assert "25% at 3, 20% at 4" in markdown_of(manifest)


def test_a_series_tells_its_changes_from_the_manifest_alone(manifest_of):
    after = clustering(cluster(1, 5600, age=64, income=90_000, south=0.9), cluster(4, 900, age=15))
    manifest = manifest_of(result_of(after)).model_copy(
        update={"changes": changes_since(THREE, after)}
    )
    manifest = read_manifest(manifest.encode())
    assert_in_order(
        Page(report_html(manifest)).text,
        "What changed",
        "new – 900",  # noqa: RUF001
        "2 younger, low income, mostly north retired 4,000",
        "grew age from 62.0 to 64.0 5,000 5,600",
    )
    assert "Cluster 1: grew from 5,000 to 5,600; age from 62.0 to 64.0." in markdown_of(manifest)


@pytest.mark.parametrize(
    ("options", "unit"), [({}, "a row"), ({"person_column": "id", "max_rows": 2}, "a person")]
)
def test_the_disclosure_gives_the_filter_and_the_loss_over_all_periods(manifest_of, options, unit):
    periods = PeriodBudget(
        column="joined", every="month", count=12, person_epsilon=3.91234, exact_spent={}
    )
    scope = {"where": ["age>=18", "region=<b>"], "period": "2026-11", "periods": periods}
    manifest = manifest_of(result_of(THREE), **options).model_copy(update=scope)
    assert_in_order(
        Page(report_html(manifest)).text,
        "Disclosure",
        f"only those of 2026-11. The unit is {unit} within a month",
        "in every month so far (12) has lost at most ε = 3.913",
        "age>=18 and region=<b>",
    )
    assert markdown_of(manifest).startswith("` Period: 2026-11. Filter: age>=18 and region=<b>. `")


def test_places_are_drawn_on_a_map(manifest_of):
    page = Page(report_html(manifest_of(result_of(places((48, 16), (-17, -170))))))
    assert "17.0°S 170.0°W within 56 km" in page.text
    assert "it.longitude" in page.picture_text


def test_many_topics_have_a_few_cards_a_map_and_a_table_of_all(manifest_of):
    manifest = manifest_of(result_of(topics(70)))
    html = report_html(manifest)
    page = Page(html)
    assert html.count("<article") == 24
    assert_in_order(page.text, "70 topics", "A map of the centers", "70 tell, a69, b69, c69 8,930")
    assert "1 a0" in page.picture_text
    assert "the 64 largest of 70" in markdown_of(manifest)


def test_the_report_fits_a_phone(manifest_of, page):
    words = {"text": {"keywords": ["unbroken" * 20]}}
    found = clustering(*(cluster(n, 900, age=5 * n, **words) for n in range(1, 15)), **words)
    manifest = manifest_of(result_of(found, cost_curve=[1 / k for k in range(1, 33)]))
    more = {"changes": changes_since(THREE, found), "where": ["age>=18" * 20]}
    page.set_viewport_size({"width": 390, "height": 800})
    page.set_content(report_html(manifest.model_copy(update=more)))
    assert page.locator(".card").count() == 14
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_users_names_stay_text(manifest_of):
    column, value, word = "=<b>a</b>|[x](/y)", "<script>www.example.invalid", "`<i>"
    words = {"text": {"keywords": [word]}}
    found = replace(
        THREE, clusters=[*THREE.clusters], overall_profile=THREE.overall_profile | words
    )
    found.clusters[1] = found.clusters[1] | {"profile": found.clusters[1]["profile"] | words}
    document = vars(found) | {"geometry": found.geometry.model_dump()}
    text = json.dumps(document).replace('"joined"', f'"{column}"').replace("south", value)
    document = json.loads(text.replace("2015-03-04", "2001-03-04", 1))
    found = Clustering(**document | {"geometry": GeometryRecord(**document["geometry"])})
    for name in ("age", "income"):  # so that the first name begins with the column's
        found.clusters[0]["center_interval"][name] = [1, 1e6]
    manifest = manifest_of(result_of(found))

    page = Page(report_html(manifest))
    assert not page.tags & {"script", "b"}
    assert all(each in page.text for each in (column, value, word))
    assert rows_of(manifest)[0]["name"].startswith(f"'{column} earlier")
    outside_code = "".join(markdown_of(manifest).splitlines()[2].split("`")[::2])
    assert not set(outside_code) & set("<[")


@pytest.mark.parametrize(
    "name",
    ["www.a.b", "http://a", "a@b.c", "_a_", "a _b_", "*a*", "a &amp;", "# a", "- a", "a ~~b~~"],
)
def test_markdown_that_could_act_is_put_in_code(name):
    assert as_text(name) == f"` {name} `"


def test_release_show_names_and_marks_clusters_and_merges_for_free(tmp_path, monkeypatch, capsys):
    privclust = Command(tmp_path / "home", monkeypatch, capsys)
    with Ledger.open() as ledger:
        ledger.add_dataset(dataset())
        run_stages(ledger)
        publish(ledger, open_store(), "q1", Outcome(result_of(THREE)))
    budget = privclust.json("budget", "people")

    shown = " ".join(privclust("release", "show", "q1").out.split())
    assert_in_order(shown, "90% south 5,000 older, high income", "20 unreliable: too small")
    assert_in_order(privclust("release", "show", "q1", "--k", 2).out, "5,020", "1 merges 1, 3.")
    view = privclust.json("release", "show", "q1", "--k", 2)
    assert (view["sizes"], view["members"]) == ([5020, 4000], {"1": [1, 3], "2": [2]})
    assert "has 3 clusters" in privclust("release", "show", "q1", "--k", 4, status=2).err
    assert privclust.json("budget", "people") == budget
