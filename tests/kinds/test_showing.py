"""How a manifest is put into words, tables and pictures."""

import csv
import io

import pytest

from dpcore.kinds.wording import label
from dpcore.releases.assembly import centers_csv, describe
from dpcore.releases.report import report_html
from dpcore.results import Outcome
from tests.kinds.samples import of_one_column, result_of
from tests.releases.pages import Page
from tests.releases.samples import run_stages


@pytest.fixture
def shown(ledger):
    run_stages(ledger)
    return lambda result: describe(ledger, "q1", Outcome(result))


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
