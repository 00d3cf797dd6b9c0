from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dpcore.sources.errors import SourceError
from tests.sources.tables import described, read, usable, written


def saved(folder, name="table.parquet", **columns):
    pq.write_table(pa.table(columns), folder / name, row_group_size=2)
    return folder / name


@pytest.mark.parametrize(
    "cells",
    [
        pa.array([1, None, 300], pa.int16()),
        pa.array([1, float("inf"), 300], pa.float32()),
        pa.array([Decimal("1.00"), None, Decimal("300.00")]),
        pa.array(["1", "n/a", "300,00"]),
        pa.array(["1", None, "$300"], pa.large_string()),
        pa.array(["1", None, "300"]).dictionary_encode(),
    ],
    ids=lambda cells: str(cells.type),
)
def test_column_types(tmp_path, cells):
    path = saved(tmp_path, Age=cells, other=[[1], [], None], income=[True, True, False])
    assert read(path) == [[1, 1], [300, 0]]


def test_parts_may_differ_in_type_and_order(tmp_path):
    saved(tmp_path, "a.parquet", age=[1], income=[2.5])
    saved(tmp_path, "b.snappy.parquet", income=["4.5"], AGE=[3.0])
    saved(tmp_path, "c.parquet", age=[None], income=[None])
    saved(tmp_path, "d.parquet", age=pa.array([], pa.int8()), income=pa.array([], pa.int8()))
    assert read(tmp_path) == read(tmp_path / "*.parquet") == [[1, 2.5], [3, 4.5]]


def test_a_column_in_the_names_of_folders(tmp_path):
    table = pa.table({"age": [30, 40, None], "income": [1, 2, 3]})
    pq.write_to_dataset(table, tmp_path, partition_cols=["age"])
    assert read(tmp_path) == [[30, 1], [40, 2]]


def test_only_the_declared_columns_are_read(tmp_path):
    path = saved(tmp_path, age=[1, 2], other=["a", "b"], income=[3, 4])
    other = pq.read_metadata(path).row_group(0).column(1)
    with path.open("r+b") as file:
        file.seek(other.dictionary_page_offset)
        file.write(b"\xff" * other.total_compressed_size)
    with pytest.raises(OSError):
        pq.read_table(path)
    assert read(path) == [[1, 3], [2, 4]]


def test_a_column_of_dates_is_refused(tmp_path):
    with pytest.raises(SourceError, match=r"'age' of .* does not hold numbers. Its type is date32"):
        described(saved(tmp_path, age=pa.array([1], pa.date32()), income=[1]))


def test_a_part_without_the_column_is_named_only_to_the_curator(tmp_path):
    saved(tmp_path, "a.parquet", age=[1], income=[2])
    dataset = described(tmp_path)
    saved(tmp_path, "bob.parquet", ages=[1], income=[2])
    with pytest.raises(SourceError, match=r"Nearest names: 'ages'. This is in .*bob.parquet"):
        described(tmp_path)
    with pytest.raises(SourceError, match="has no column 'age'") as refusal:
        usable(dataset)
    assert "bob" not in str(refusal.value)


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    path = saved(tmp_path, age=[1], income=[2])
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(SourceError, match="damaged, cut short"):
        described(path)


def test_a_folders_name_need_not_be_valid_text(tmp_path):
    for age in ("30", "\udcff", "%FF"):
        written(tmp_path, saved(tmp_path, "_part", income=[1]).read_bytes(), f"age={age}/0.parquet")
    assert read(tmp_path) == [[30, 1]]
