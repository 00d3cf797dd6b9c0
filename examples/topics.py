"""From a file of texts, one a line, to a report of topics: `python examples/topics.py FILE`.

It needs `pip install sentence-transformers`. The model must not have been fitted to these texts,
or each vector would carry something of the others. Each line must be of another person.
"""

import argparse
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

MODEL = "sentence-transformers/all-MiniLM-L6-v2"
DATASET = """\
source = "topics.parquet"
epsilon = 4

[columns]
embedding = {{ vector = {length} }}
text = {{ text = true }}
"""


def embed(texts: Sequence[str]) -> np.ndarray:
    """One text at a time: in a batch, padding lets one text change the last bits of another."""
    from sentence_transformers import SentenceTransformer

    return np.asarray(SentenceTransformer(MODEL).encode(texts, batch_size=1), np.float32)


def publish(texts: Sequence[str], vectors: np.ndarray, folder: Path, k: int) -> None:
    """`folder` gets the table, which is as sensitive as the texts, and the dataset's file."""
    folder.mkdir(mode=0o700)
    embedding = pa.FixedSizeListArray.from_arrays(vectors.ravel(), vectors.shape[1])
    pq.write_table(pa.table({"text": texts, "embedding": embedding}), folder / "topics.parquet")
    (folder / "topics.toml").write_text(DATASET.format(length=vectors.shape[1]))
    privclust("dataset", "add", "topics", "--spec", str(folder / "topics.toml"))
    privclust("kmeans", "topics", "--k", str(k), "--epsilon", "1")


def privclust(*arguments: str) -> None:
    if status := subprocess.call([sys.executable, "-m", "privclust", *arguments]):
        sys.exit(status)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--k", type=int, default=20)
    parser.add_argument("--folder", type=Path, default=Path("topics"))
    options = parser.parse_args()
    if options.folder.exists():
        parser.error(f"{options.folder} exists. Name a new folder with --folder.")
    texts = options.file.read_text("utf-8", "replace").removesuffix("\n").split("\n")
    publish(texts, embed(texts), options.folder, options.k)


if __name__ == "__main__":
    main()
