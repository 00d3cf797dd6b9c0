import csv
import io
import warnings

import matplotlib
import numpy as np
import pytest
from matplotlib.path import Path as Polygon

from dpcore.kinds.cards import Deck
from dpcore.kinds.pictures.clusters import nearest_cells
from dpcore.kinds.wording import number
from dpcore.ledger import Column
from dpcore.releases.assembly import centers_csv
from dpcore.releases.first_clusters import clustering_of
from dpcore.releases.report import report_html
from dpcore.results import KMeansResult
from tests.releases.pages import Page
from tests.releases.samples import ball, clusters

AWKWARD = ["<script>x</script>", "$\\nope{$ {{ 7*7 }}", "体重 & \x01size"]


@pytest.mark.parametrize(
    ("make", "dimension", "expected"),
    [
        (clusters, 1, "line"),
        (clusters, 2, "map"),
        (clusters, 6, "profiles"),
        (clusters, 20, "heat map"),
        (ball, 1, "ranges"),
        (ball, 2, "map"),
        (ball, 20, "band"),
    ],
)
def test_every_form_is_self_contained_and_keeps_names_as_text(
    manifest_of, make, dimension, expected
):
    names = [*AWKWARD, *(f"c{index}" for index in range(dimension))][:dimension]
    columns = [Column(name, 0, 100) for name in names]
    manifest = manifest_of(make(columns), columns, person_column="<i>id</i>", max_rows=3)
    with warnings.catch_warnings(action="error"), matplotlib.rc_context({"text.usetex": True}):
        page = Page(report_html(manifest))
    assert manifest.form(Deck(clustering_of(manifest))) == expected
    assert "script" not in page.tags
    assert all(link.startswith("data:") for link in page.links)
    assert all(name in page.text for name in [*names, "<i>id</i>", "At most 3"])
    assert all(name in page.picture_text for name in names[:2])


def test_the_page_gives_sizes_the_guarantee_and_the_split(manifest_of):
    result = KMeansResult(centers=[[30, 40], [61.5, 9]], sizes=[12000.2, 20], size_margin=40.5)
    manifest = manifest_of(result)
    text = Page(report_html(manifest)).text
    for part in (
        "12,000 rows 11,959 to 12,041",
        "an empty cluster. age 61.50",
        "2.72 times",
        "Refine 1.392e-2 57.1%",
    ):
        assert part in text
    assert "Mostly noise" not in text
    assert manifest.picture(Deck(clustering_of(manifest)), "png").startswith(b"\x89PNG")


def test_a_release_of_nothing_at_a_huge_epsilon_says_both(manifest_of):
    result = KMeansResult(centers=[[0, 0]] * 3, sizes=[0, -4, 0], size_margin=3)
    text = Page(report_html(manifest_of(result, epsilon=50))).text
    assert "Mostly noise" in text
    assert "next to no protection" in text


def test_the_picture_zooms_in_on_centers_far_inside_their_bounds(manifest_of):
    result = KMeansResult(centers=[[1e8 + 0.001], [1e8 + 0.004]], sizes=[9, 9], size_margin=1)
    page = Page(report_html(manifest_of(result, [Column("t", 0, 1e9)])))
    assert "zoomed in" in page.picture_text
    assert "100,000,000.002" in page.picture_text


@pytest.mark.parametrize("scale", ["columns", "shared"])
def test_the_maps_cells_hold_the_places_nearest_to_each_center(manifest_of, scale):
    columns = [Column("x", 0, 1000), Column("y", -50, 50)]
    manifest = manifest_of(clusters(columns, k=9), columns, scale=scale)
    units = [1000, 100] if scale == "columns" else 1
    places = np.random.default_rng(0).uniform([0, -50], [1000, 50], (500, 2))
    nearest = np.linalg.norm((places[:, None] - manifest.centers) / units, axis=2).argmin(axis=1)
    for index, cell in enumerate(nearest_cells(manifest, manifest.bounds)):
        assert (Polygon(cell).contains_points(places) == (nearest == index)).all()


@pytest.mark.parametrize(
    ("value", "step", "text"),
    [
        (2026.4, 1, "2026"),
        (12345.678, 0.1, "12,345.7"),
        (-0.001, 0.1, "0.0"),
        (3e-20, 1e-22, "3e-20"),
    ],
)
def test_numbers_show_the_digits_that_matter(value, step, text):
    assert number(value, step) == text


def test_the_table_is_exact_and_no_name_becomes_a_formula(manifest_of):
    names = ["=1+1", " @x", "-y", "\t+z", 'a;=b,"c"\n', "size", "größe"]
    columns = [Column(name, -1, 1) for name in names]
    manifest = manifest_of(clusters(columns), columns)
    data = centers_csv(manifest)
    header, *body = csv.reader(io.StringIO(data.decode("utf-8-sig")))
    safe = ["'=1+1", "' @x", "'-y", "'\t+z", 'a;\'=b,"c"\n', *names[5:]]
    assert header == ["cluster", *safe, "size_", "size_low", "size_high"]
    assert [[float(cell) for cell in row[1:8]] for row in body] == manifest.centers
    assert data.startswith(b"\xef\xbb\xbf")


def test_a_balls_table_has_its_half_widths(manifest_of):
    header, row = centers_csv(manifest_of(ball(radius=0.25))).decode().splitlines()
    assert header.startswith("cluster,age,hours,size,size_low,size_high,radius,age_half_width")
    assert row.endswith(",5012,4971,5054,0.25,30.0,25.0")
