import stat
from contextlib import closing
from dataclasses import replace

import pytest

from dpcore.settings import Settings
from dpcore.sources import loading, reading
from dpcore.sources.errors import LoadError, SourceError
from dpcore.sources.snapshot import discard_snapshot
from tests.sources.tables import described, rows_of, written


@pytest.fixture
def settings(tmp_path):
    return Settings.from_environment({"PRIVCLUST_HOME": str(tmp_path / "home")})


def rows(dataset, settings, **options):
    with closing(loading.load(dataset, "release", settings, **options)) as engine:
        return rows_of(engine).tolist()


def test_a_release_sees_the_same_rows_until_its_snapshot_is_gone(tmp_path, settings):
    dataset = described(written(tmp_path, "age,income\n1,2\n"))
    assert rows(dataset, settings) == [[1, 2]]
    written(tmp_path, "age,income\n3,4\n")
    assert rows(dataset, settings) == [[1, 2]]
    discard_snapshot("release", settings)
    assert rows(dataset, settings) == [[3, 4]]


def test_it_holds_the_numbers_alone_and_only_for_its_owner(tmp_path, settings):
    rows(described(written(tmp_path, "id,age,income\nann,1,2\nbob,3,4\n"), person="id"), settings)
    paths = list(settings.home.rglob("*"))
    assert [path.stat().st_size for path in paths if path.is_file()] == [4 * 8]
    assert not any(stat.S_IMODE(path.stat().st_mode) & 0o077 for path in paths)


@pytest.mark.parametrize("count", [0, 1, 900_000])
def test_progress_is_the_same_for_every_table(tmp_path, settings, count):
    dataset = described(written(tmp_path, "age,income\n"))
    written(tmp_path, "age,income\n" + "10,20\n" * count)
    steps = []
    loading.load(dataset, "release", settings, steps.append).close()
    assert steps == list(range(10, 101, 10))


def test_a_readers_error_is_not_passed_on(tmp_path, settings, monkeypatch):
    def fail(*_):
        raise ValueError("could not convert 'a secret'")

    dataset = described(written(tmp_path, "age,income\n1,2\n"))
    monkeypatch.setattr(reading.Reading, "batch", fail)
    with pytest.raises(LoadError) as failure:
        rows(dataset, settings)
    assert "secret" not in str(failure.value)
    assert failure.value.__cause__ is failure.value.__context__ is None
    assert not [path for path in settings.home.rglob("*") if path.is_file()]


def test_a_description_from_a_later_version_is_refused(tmp_path):
    dataset = described(written(tmp_path, "age,income\n1,2\n"))
    with pytest.raises(SourceError, match="Upgrade privclust"):
        reading.check_source(replace(dataset, source=dataset.source | {"escape": "\\"}))
