"""How a manifest is put into words, tables and pictures."""

import csv
import io
import re

import pytest

from dpcore.kinds.cards import Deck
from dpcore.kinds.wording import COLORS, label
from dpcore.ledger import Column
from dpcore.releases.assembly import centers_csv, describe
from dpcore.releases.first_clusters import clustering_of
from dpcore.releases.report import report_html
from dpcore.results import KMeansResult, Outcome
from tests.kinds.samples import of_one_column, result_of
from tests.releases.pages import Page
from tests.releases.samples import dataset, run_stages


@pytest.fixture
def shown(ledger):
    def manifest_of(result):
        columns = [Column(f"c{at}", 0, 100) for at in range(len(result.centers[0]))]
        ledger.add_dataset(dataset("table", columns))
        run_stages(ledger, dataset="table")
        return describe(ledger, "q1", Outcome(result))

    return manifest_of


def one_unreliable(dimension, k=2):
    centers = [[20 + at] * dimension for at in range(k)]
    return KMeansResult(centers=centers, sizes=[9000] * (k - 1) + [5], size_margin=40.2)


def two_kinds(first, second="south", margin=0.02):
    centers = [{first: share, second: 1 - share} for share in (0.9, 0.1)]
    boxes = [{name: [at - margin, at + margin] for name, at in each.items()} for each in centers]
    return of_one_column({"categories": [first, second]}, centers, boxes)


def test_a_users_text_cannot_reverse_the_figures_after_it(shown):
    manifest = shown(result_of(two_kinds("\u2069\u202enorth\x1b")))
    manifest = manifest.model_copy(update={"series": "\u202es"})
    text = Page(report_html(manifest)).text
    assert "north 90%" in text
    assert not set(text) & set("\u2069\u202e\x1b")


def test_a_label_keeps_the_joiners_that_scripts_need():
    assert label("a\u200cb\u2028c", 9) == "a\u200cb c"


def test_a_name_is_no_formula_where_semicolons_part_the_cells(shown):
    _, body = centers_csv(shown(result_of(two_kinds("north;=1+1")))).decode().split("\n", 1)
    assert "mostly north,=1+1" in body
    assert {len(row) for row in csv.reader(io.StringIO(body), delimiter=";")} == {1}


def test_a_narrow_interval_of_a_share_has_two_different_ends():
    (facet,) = Deck(two_kinds("north", margin=0.002)).facets
    assert facet.interval(0) == "89.8% to 90.2%"


def test_the_terminal_and_the_report_give_one_margin(shown):
    manifest = shown(one_unreliable(2, k=45))
    assert manifest.margin_in_words.startswith("within 41,")
    assert "at most 41 either way" in Page(report_html(manifest)).text


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_an_unreliable_cluster_is_drawn_hollow(shown, dimension):
    manifest = shown(one_unreliable(dimension))
    picture = manifest.picture(Deck(clustering_of(manifest)), "svg").decode()
    badges = set(re.findall(r'<use [^>]*"fill: (#\w+); stroke: (#\w+)"', picture))
    assert {(COLORS[0], "#ffffff"), ("#ffffff", COLORS[1])} <= badges
    assert "Unreliable clusters have hollow marks" in Page(report_html(manifest)).text


def test_a_heat_map_brackets_an_unreliable_cluster(shown):
    page = Page(report_html(shown(one_unreliable(20))))
    assert "1 (2)" in " ".join(page.picture_text.split())
    assert "number is in brackets" in page.text
