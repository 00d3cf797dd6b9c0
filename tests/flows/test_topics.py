"""The example that goes from texts to a report, with made-up vectors in place of a model's."""

import json
import runpy

import numpy as np

from tests.servers.prefect import ROOT

TEXTS = ["Refund the payment, zxqv", "Rainy weather tomorrow?", "Book a flight and a hotel"]


def test_topics_have_their_keywords_and_no_other_text(privclust):
    publish = runpy.run_path(str(ROOT / "examples" / "topics.py"))["publish"]
    publish.__globals__["privclust"] = privclust
    rng, topics = np.random.default_rng(0), np.arange(9000) % 3
    vectors = (rng.normal(size=(3, 48))[topics] + rng.normal(size=(9000, 48))).astype(np.float32)

    publish([TEXTS[topic] for topic in topics], vectors, privclust.folder / "topics", k=3)

    (manifest,) = privclust.home.rglob("release.json")
    found = [
        each["profile"]["text"]["keywords"] for each in json.loads(manifest.read_text())["clusters"]
    ]
    assert sorted(len({"refund", "weather", "hotel"} & set(words)) for words in found) == [1, 1, 1]
    report = manifest.with_name("report.html").read_text()
    assert "refund" in report
    assert "zxqv" not in report + manifest.read_text()
