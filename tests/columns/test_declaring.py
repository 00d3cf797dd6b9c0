"""Declarations of columns: their errors, and narrowing them."""

import pytest

from dpcore.columns.declaring import column_of, schema_of
from dpcore.errors import BadInputError


@pytest.mark.parametrize(
    ("declaration", "message"),
    [
        ({"rnage": [0, 1]}, r"x\.rnage: .* no such key\. Did you mean 'range'"),
        ({"bounds": [0, 1]}, r"x\.bounds: .*Did you mean 'range'"),
        ({"catgories": ["a"]}, r"x\.catgories: .*Did you mean 'categories'"),
        ({"range": [5, 1]}, r"x\.range: The low bound, 5, must be below"),
        ({"range": [0]}, r"x\.range: It must be two finite numbers"),
        ({"categories": ["a"], "log": True}, r"x\.log: A category column has no such key"),
        ({"categories": [1, "1.0"]}, r"x\.categories: 1 and '1\.0' are one category"),
        ({"categories": ["a"], "dates": True}, "x: .* categories and dates"),
        ({"dates": ["2000-01-01", "soon"]}, r"x\.dates: Give the first and the last"),
        ({"latitude": "lat"}, r"x\.longitude: It is needed"),
        ({"vector": 0}, r"x\.vector: It must be the length"),
        ({"weight": 0}, r"x\.weight: It must be a number"),
        ({"text": True, "cluster": True}, r"x\.cluster: Text gives keywords"),
        ({"text": True, "vocabulary": "gone.txt"}, r"x\.vocabulary: Cannot read gone\.txt"),
        ([0, 1], "x: It must be a table of keys"),
    ],
)
def test_an_error_has_the_key_and_the_cause(declaration, message):
    with pytest.raises(BadInputError, match=rf"^columns\.{message}"):
        schema_of({"x": declaration})


def test_a_schema_needs_something_to_cluster_on_and_bounds_to_scale_by():
    with pytest.raises(BadInputError, match="none to cluster on"):
        schema_of({"x": {"text": True}})
    with pytest.raises(BadInputError, match=r"columns\.x\.range: The scale 'columns' needs"):
        schema_of({"x": {}}, "columns")


def test_a_vocabulary_is_read_once_and_never_for_a_published_declaration(tmp_path):
    (tmp_path / "words.txt").write_text("\ufeff# ours\nrefund\r\n\ncard\n")
    declared = {"text": True, "vocabulary": str(tmp_path / "words.txt")}
    assert column_of("x", declared).declaration()["vocabulary"] == ["refund", "card"]
    with pytest.raises(BadInputError):
        column_of("x", declared, None)


def test_narrowing_describes_the_other_columns_but_for_vectors():
    schema = schema_of({"a": {}, "b": {"cluster": False}, "v": {"vector": 9}, "t": {"text": True}})
    narrowed = schema.narrowed(["B"])
    assert [(c.name, c.cluster) for c in narrowed.columns] == [
        ("a", False),
        ("b", True),
        ("t", False),
    ]
    with pytest.raises(BadInputError, match="text, which cannot be clustered"):
        schema.narrowed(["t"])
