"""Which files a location stands for."""

import gzip

import pytest

from dpcore.settings import Settings
from dpcore.sources import loading
from dpcore.sources.errors import SourceError, SourceUnavailableError
from dpcore.sources.readers import tape
from dpcore.sources.snapshot import folder_of
from tests.sources.tables import described, read, usable, written


def part(age):
    return f"age,income\n{age},1\n"


def ages(location, **options):
    return [age for age, _ in read(location, **options)]


def test_a_folder_is_its_tables_each_once(tmp_path):
    for age, name in enumerate(["a.csv", "b/c.csv", "_temporary/d.csv", ".e.csv", "notes.txt"]):
        written(tmp_path, part(age), name)
    written(tmp_path, gzip.compress(part(5).encode()), "f.csv.gz")
    written(tmp_path, "income,age\n1,6\n", "g.csv")
    written(tmp_path, "", "empty.csv")
    (tmp_path / "latest.csv").symlink_to("a.csv")
    assert ages(tmp_path) == [0, 1, 5, 6]
    assert ages(tmp_path / "*.csv") == [0, 6]
    assert ages(tmp_path / "**" / "c.*") == [1]


def test_a_release_reads_the_files_that_are_there_by_then(tmp_path):
    written(tmp_path, part(1), "a.csv")
    dataset = described(tmp_path)
    written(tmp_path, part(2), "b.csv")
    assert usable(dataset) == [[1, 1], [2, 1]]


def test_a_relative_path_is_stored_whole(tmp_path, monkeypatch):
    monkeypatch.chdir(written(tmp_path, part(1), "[2024]/a.csv").parent)
    datasets = [described("a.csv"), described("*.csv")]
    monkeypatch.chdir("/")
    assert [usable(dataset) for dataset in datasets] == [[[1, 1]]] * 2


def test_a_folder_of_two_formats_needs_the_option(tmp_path):
    written(tmp_path, part(1), "a.csv")
    written(tmp_path, '{"age": 2, "income": 1}', "b.jsonl")
    with pytest.raises(SourceError, match=r"csv and jsonl files. Choose with --format"):
        described(tmp_path)
    assert ages(tmp_path, format="jsonl") == [2]


@pytest.mark.parametrize("name", ["gone.csv", "*.csv", ""])
def test_no_file(tmp_path, name):
    with pytest.raises(SourceError, match="Found no file at"):
        described(tmp_path / name)


def test_a_file_that_changes_under_the_reader_is_not_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(tape, "BLOCK_BYTES", 1000)
    table = part(1) + "2,1\n" * 50_000
    dataset = described(written(tmp_path, table))
    settings = Settings.from_environment({"PRIVCLUST_HOME": str(tmp_path / "home")})

    def append(percent):
        with (tmp_path / "table.csv").open("a") as file:
            file.write("3,1\n")

    with pytest.raises(SourceUnavailableError, match="changed while it was read"):
        loading.load(dataset, "release", settings, progress=append)
    assert not list(folder_of(settings, "release").iterdir())
