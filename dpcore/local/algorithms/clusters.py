"""What is believed of a set of clusters, and how it is split, merged and published."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from dpcore.clusters import Clustering, Estimates, described
from dpcore.columns.geometry import Geometry
from dpcore.local.algorithms import tuning
from dpcore.local.survey import Survey
from dpcore.points.domain import Floats
from dpcore.weighted_kmeans import weighted_groups


@dataclass(frozen=True)
class Clusters:
    """For each cluster: its center, its spread (root mean square distance), and its share.

    `doubts` is the expected squared distance from the center to the cluster's true mean. `margins`
    is how far that mean may be along each column, 95 times in 100, or infinite if nothing says.
    """

    centers: Floats
    spreads: Floats
    doubts: Floats
    shares: Floats
    share_deviations: Floats
    margins: Floats

    def __len__(self) -> int:
        return len(self.centers)

    def only(self, chosen: NDArray[np.int64]) -> "Clusters":
        return Clusters(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def split(self, parents: NDArray[np.int64], rng: np.random.Generator) -> "Clusters":
        """Replace each parent by two close twins; the next step pulls them apart."""
        dimension = self.centers.shape[1]
        twins = np.arange(len(self), len(self) + len(parents))
        grown = self.only(np.concatenate([np.arange(len(self)), parents]))
        directions = rng.normal(size=(len(parents), dimension))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        for sign, side in ((1, parents), (-1, twins)):
            grown.centers[side] += sign * tuning.TWIN_GAP * self.spreads[parents, None] * directions
            # Half of a round Gaussian has its mean this far from the whole's, squared.
            grown.doubts[side] += 2 / np.pi * self.spreads[parents] ** 2 / dimension
            grown.margins[side] += self.spreads[parents, None]
            grown.shares[side] /= 2
            grown.share_deviations[side] = np.hypot(
                self.share_deviations[parents] / 2, tuning.CUT_IMBALANCE * self.shares[parents]
            )
        return grown

    def merged(self, count: int, rng: np.random.Generator) -> "Clusters":
        """At most `count` clusters, by weighted k-means on the centers."""
        # A small, remote cluster is costly to lose, so none weighs less than its noise.
        weights = np.maximum(self.shares, self.share_deviations)
        labels = weighted_groups(self.centers, weights, count, rng)
        members = labels == np.arange(labels.max() + 1)[:, None]
        mix = members * weights / (members @ weights)[:, None]
        centers = mix @ self.centers
        apart = ((self.centers - centers[labels]) ** 2).sum(axis=1)
        return Clusters(
            centers=centers,
            spreads=np.sqrt(mix @ (self.spreads**2 + apart)),
            doubts=mix**2 @ self.doubts,
            shares=members @ self.shares,
            share_deviations=np.sqrt(members @ self.share_deviations**2),
            margins=np.full_like(centers, np.inf),
        )

    def published(self, survey: Survey) -> Clustering:
        """They must be largest first. Nobody is asked anything more."""
        found = Estimates(
            centers=survey.domain.clamp(self.centers),
            lowest=survey.domain.clamp(self.centers - self.margins),
            highest=survey.domain.clamp(self.centers + self.margins),
            sizes=self.shares.clip(0, 1) * survey.respondents,
            size_deviation=float(self.share_deviations.max()) * survey.respondents,
            spreads=self.spreads,
            errors=self.doubts,
        )
        geometry, next_id = Geometry(survey.schema), len(self) + 1
        return Clustering(described(geometry, found, range(1, next_id)), geometry.record(), next_id)
