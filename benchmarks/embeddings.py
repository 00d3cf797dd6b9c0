"""Topics of embedded texts, at epsilon 1: `python -m benchmarks.embeddings FILE`.

FILE is Parquet, with the columns `text` and `embedding`.
"""

import argparse
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn import cluster
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

from benchmarks.markdown import heading, row
from benchmarks.scoring import cost
from dpcore.points.domain import Floats
from privclust import KMeans

COMMONEST, ENOUGH = 20, 3


class Gain:
    """How much of the way from one center to scikit-learn's k-means some centers come."""

    def __init__(self, vectors: Floats, k: int) -> None:
        self._vectors, self._variance = vectors, float(vectors.var(axis=0).sum())
        exact = cluster.KMeans(k, n_init=3, random_state=0).fit(vectors).cluster_centers_
        self._most = self._variance - cost(vectors, exact)

    def of(self, model: KMeans) -> float:
        return (self._variance - cost(self._vectors, model.cluster_centers_)) / self._most


def commonest_words(texts: Iterable[str]) -> set[str]:
    words = (set(re.findall(r"[a-z]+", text.lower())) - ENGLISH_STOP_WORDS for text in texts)
    counts = Counter(word for each in words for word in sorted(each) if len(word) > 1)
    return {word for word, _ in counts.most_common(COMMONEST)}


def keyword_figures(model: KMeans, frame: pd.DataFrame) -> tuple[float, float]:
    """The share of clusters with enough keywords, and of keywords among the commonest there."""
    places, apt = model.predict(frame), []
    keywords = [pd.Series(each["profile"]["text"]["keywords"]) for each in model.clusters_]
    for place, words in enumerate(keywords):
        apt += list(words.isin(commonest_words(frame["text"][places == place])))
    return float(np.mean([len(words) >= ENOUGH for words in keywords])), float(np.mean(apt))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--fits", type=int, default=11)
    parser.add_argument("--k", type=int, nargs="+", default=[20, 150])
    options = parser.parse_args()
    frame = pd.read_parquet(options.file, columns=["text", "embedding"])
    vectors = np.stack(frame["embedding"]).astype(float)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    columns = {"embedding": {"vector": vectors.shape[1]}, "text": {"text": True}}
    figures = (
        "gain",
        "gain with keywords",
        "clusters with 3 keywords",
        "keywords among the commonest",
    )
    heading("Medians of the fits", "k", *figures)
    for k in options.k:
        gain, found = Gain(vectors, k), []
        for seed in range(options.fits):
            plain = KMeans(k, metric="cosine", random_state=seed).fit(vectors)
            worded = KMeans(k, columns=columns, random_state=seed).fit(frame)
            found.append([gain.of(plain), gain.of(worded), *keyword_figures(worded, frame)])
        row(k, *np.median(found, axis=0))


if __name__ == "__main__":
    main()
