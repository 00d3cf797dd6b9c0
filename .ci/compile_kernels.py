"""Fill numba's cache, so that the tests' processes do not each compile the same kernels at once."""

import numpy as np
import pandas as pd

from privclust import KMeans, LocalKMeans, OneCluster

random = np.random.default_rng(0)
rows = random.random((9000, 2))
for table in (rows, rows.astype(np.float32)):
    KMeans(2, bounds=(0, 1)).fit(table).predict(table)
OneCluster(fraction=0.5, bounds=(0, 1)).fit(rows)
LocalKMeans(2, bounds=(0, 1)).fit(rows)

frame = pd.DataFrame({"x": rows[:, 0], "kind": "a", "at": "2026-01-05 06:30", "text": "rain"})
frame["vector"] = list(random.normal(size=(len(rows), 96)))
columns = {
    "x": {"range": [0, 1]},
    "kind": {"categories": ["a", "b"]},
    "at": {"dates": True},
    "text": {"text": True},
    "vector": {"vector": 96},
}
KMeans(2, columns=columns).fit(frame).predict(frame)
