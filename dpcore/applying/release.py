"""A published release, as a program uses it."""

import math
import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from dpcore.applying.finding import find_manifest
from dpcore.clusters import Cluster, Clustering
from dpcore.columns.frames import column_labels, is_dask, rows_of
from dpcore.columns.geometry import Geometry
from dpcore.columns.schema import Rows, Schema
from dpcore.columns.tables import rows_in
from dpcore.errors import BadInputError
from dpcore.kinds import Manifest
from dpcore.kinds.one_cluster import OneClusterManifest
from dpcore.points.assignment import assigned
from dpcore.points.domain import Integers
from dpcore.points.regions import Groups
from dpcore.releases.first_clusters import clustering_of
from dpcore.releases.merging import Merged, merged

if TYPE_CHECKING:
    import pandas as pd

NO_CLUSTER = -1


def load_release(release: str | os.PathLike[str]) -> "LoadedRelease":
    """A published release, from where it is: a path or an `s3://` address, which needs no ledger.

    That may be of its folder, its release.json, or a latest.json. An id, or the start of one, is
    looked up in the ledger.
    """
    loaded = LoadedRelease(find_manifest(release))
    try:
        loaded.ids_of(np.empty((0, loaded.schema.width)))
    except (ValueError, LookupError, TypeError, ArithmeticError):
        raise BadInputError(
            f"{release} is damaged, or from a newer version: its centers do not fit its geometry."
        ) from None
    return loaded


@dataclass(frozen=True, repr=False)
class LoadedRelease:
    """`manifest` has every field of release.json. With a `view`, its clusters are merged."""

    manifest: Manifest
    view: Merged | None = None

    def __repr__(self) -> str:
        manifest, count = self.manifest, len(self.clusters)
        return (
            f"<release {manifest.release_id} of {manifest.dataset}: {count} "
            f"cluster{'s' * (count != 1)} on {', '.join(self.schema.slots)}>"
        )

    @cached_property
    def clusters(self) -> list[Cluster]:
        """A dict for each, largest first, as in release.json."""
        return clustering_of(self._shown).clusters

    @property
    def clustering_(self) -> Clustering | None:
        """For an estimator's `previous`. The first version published too little to follow."""
        return self.manifest.clustering and self._shown.clustering

    @property
    def schema(self) -> Schema:
        """Of the columns that `assign` reads."""
        return self._geometry.schema

    def merged(self, k: int) -> "LoadedRelease":
        """A view with k clusters, each the union of some of the release's. It spends nothing."""
        return LoadedRelease(self.manifest, merged(self.manifest, k))

    def to_frame(self) -> "pd.DataFrame":
        """A row for each cluster: the columns of centers.csv, and whether it is reliable."""
        import pandas as pd

        header, rows = self._shown.table()
        frame = pd.DataFrame(rows, columns=header)
        frame[header[0]] = [cluster["id"] for cluster in self.clusters]
        name = "reliable"
        while name in self.manifest.columns:
            name += "_"
        frame[name] = [cluster["reliable"] for cluster in self.clusters]
        for column in self.schema.clustered:
            if column.holds == "dates":
                dates = [cluster["center"][column.name] for cluster in self.clusters]
                frame[column.name] = pd.Series(dates, dtype="datetime64[s, UTC]")
        return frame

    def assign(self, table: Any) -> Integers:
        """The id of each row's cluster, or -1 if it has none. The answer is not private.

        A frame (pandas, polars, Arrow or Dask) is read by its columns' names, and may have others.
        An array has just the clustered columns, in order, and serves where those hold numbers.
        """
        has_names = any(isinstance(label, str) for label in column_labels(table))
        return self.ids_of(rows_in(self.schema, table if has_names else self._named(table)))

    def ids_of(self, rows: Rows) -> Integers:
        return self._ids[assigned(self._geometry.domain, self._groups, rows)[0]]

    @property
    def _shown(self) -> Manifest:
        return self.view.manifest if self.view else self.manifest

    @cached_property
    def _published(self) -> Clustering:
        return clustering_of(self.manifest)

    @cached_property
    def _geometry(self) -> Geometry:
        return self._published.geometry.geometry()

    @cached_property
    def _groups(self) -> Groups:
        manifest, geometry = self.manifest, self._geometry
        radius = manifest.radius if isinstance(manifest, OneClusterManifest) else math.inf
        centers = geometry.centers([cluster["center"] for cluster in self._published.clusters])
        if not len(centers) or not np.isfinite(centers).all():
            raise ValueError("A release has centers.")
        return Groups(centers, radius / geometry.domain.length)

    @cached_property
    def _ids(self) -> Integers:
        """By a published cluster's place. The last is for the place -1."""
        members = self.view.members if self.view else {}
        whole_of = {part: whole for whole, parts in members.items() for part in parts}
        ids = (cluster["id"] for cluster in self._published.clusters)
        return np.array([*(whole_of.get(id_, id_) for id_ in ids), NO_CLUSTER])

    def _named(self, table: Any) -> pa.Table:
        formats = self.schema.formats.values()
        width, names = sum(each.width for each in formats), ", ".join(self.schema.formats)
        if isinstance(table, str | os.PathLike | dict) or any(
            each.holds not in ("numbers", "vectors") for each in formats
        ):
            raise BadInputError(
                f"Give a pandas, polars or Arrow frame with the columns {names}. "
                "`privclust assign` labels a file."
            )
        rows = rows_of(table.compute() if is_dask(table) else table, width).astype(
            float, copy=False
        )
        if rows.shape[1] != width:
            raise BadInputError(
                f"The release takes {width} numbers in a row ({names}), not {rows.shape[1]}."
            )
        parts = np.split(rows, np.cumsum([each.width for each in formats])[:-1], axis=1)
        return pa.table(
            {
                each.name: pa.FixedSizeListArray.from_arrays(part.ravel(), each.width)
                if each.holds == "vectors"
                else part.ravel()
                for each, part in zip(formats, parts, strict=True)
            }
        )
