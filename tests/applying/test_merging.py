"""A coarser view describes the union of its members' rows."""

import numpy as np
import pytest

from dpcore.columns.dates import seconds_of
from dpcore.errors import BadInputError
from dpcore.releases.manifest import read_manifest
from dpcore.releases.merging import merged
from tests.applying.customers import FIRST, cells, loaded_rows, manifest_of
from tests.central.fits import places_in


def first(name):
    return read_manifest((FIRST / name / "release.json").read_bytes())


def test_a_merged_cluster_describes_its_members_rows():
    manifest, table = manifest_of(k=6), cells()
    view = merged(manifest, 2)
    places = places_in(manifest.clustering, (loaded_rows()[:, :-1],))
    ids = np.array([cluster["id"] for cluster in manifest.clusters] + [-1])[places]
    assert sorted(id_ for some in view.members.values() for id_ in some) == [1, 2, 3, 4, 5, 6]
    assert sum(view.manifest.sizes) == sum(manifest.sizes)
    assert view.manifest.sizes == sorted(view.manifest.sizes, reverse=True)
    assert "estimates" in view.note
    for cluster in view.manifest.clusters:
        rows, profile = np.isin(ids, view.members[cluster["id"]]), cluster["profile"]
        low, high = cluster["size_interval"]
        assert low <= rows.sum() <= high < low + 0.05 * rows.sum()
        low, high = cluster["center_interval"]["age"]
        assert low < np.nanmean(table["age"][rows]) < high < low + 3
        assert cluster["center"]["age"] == pytest.approx(np.nanmean(table["age"][rows]), abs=1)
        assert abs(cluster["center"]["home"]["longitude"]) > 160
        for name, read in (("age", float), ("income", float), ("joined", seconds_of)):
            values = table[name][rows & ~np.isnan(table[name])]
            ranks = [(values < read(each)).mean() for each in profile[name]["quartiles"]]
            assert ranks == pytest.approx([0.25, 0.5, 0.75], abs=0.05)
            assert profile[name]["approximate"]
        regions = table["region"][rows]
        share = (regions == 0).sum() / (regions >= 0).sum()
        assert profile["region"]["shares"]["north"] == pytest.approx(share, abs=0.02)
        assert profile["region"]["missing"] == pytest.approx(np.isnan(regions).mean(), abs=0.02)
    assert read_manifest(view.manifest.encode()).clusters == view.manifest.clusters
    assert merged(manifest, 6).manifest.clusters == manifest.clusters


def test_a_release_of_the_first_version_is_merged_in_its_own_geometry():
    manifest = first("people/kmeans")
    (whole,) = merged(manifest, 1).manifest.centers
    assert whole == pytest.approx(np.average(manifest.centers, axis=0, weights=manifest.sizes))
    assert merged(manifest, 2).members == {2: [2, 3], 1: [1]}


@pytest.mark.parametrize(
    ("name", "k", "cause"),
    [
        ("people/kmeans", 4, "has 3 clusters"),
        ("people/kmeans", 0, "not 0"),
        ("visits/ball", 1, "ball"),
    ],
)
def test_what_cannot_be_merged_is_refused(name, k, cause):
    with pytest.raises(BadInputError, match=cause):
        merged(first(name), k)
