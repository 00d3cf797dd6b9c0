"""A series is one line of releases, whatever is retried, abandoned or raced."""

import pytest

from dpcore.errors import BadInputError
from dpcore.ledger import Ledger
from dpcore.ledger.errors import SeriesBusyError
from tests.ledger.racers import race
from tests.releases.samples import request


def member(release_id, series="weekly", **changes):
    return request(release_id, epsilon=0.1, parameters={"k": 3, "series": series}, **changes)


def finish(ledger, release_id):
    ledger.seal(release_id, {"release.json": b"{}"})
    return ledger.mark_published(release_id, "somewhere")


def test_a_release_follows_the_last_one_of_its_series_that_was_sealed(ledger):
    assert ledger.reserve(member("first")).follows is None
    with pytest.raises(SeriesBusyError, match="release resume first"):
        ledger.reserve(member("too-soon"))
    assert ledger.reserve(member("apart", "monthly")).follows is None
    finish(ledger, "first")

    ledger.reserve(member("given-up"))
    ledger.abandon("given-up")
    assert ledger.reserve(member("on-its-way")).follows == "first"
    ledger.seal("on-its-way", {"release.json": b"{}"})
    ledger.abandon("on-its-way")
    assert ledger.reserve(member("last")).follows == "on-its-way"

    finish(ledger, "last")
    assert ledger.reserve(member("first")).follows is None
    in_order = [release.id for release in ledger.releases("people", "weekly")]
    assert in_order == ["first", "given-up", "on-its-way", "last"]


@pytest.mark.parametrize("ledger_url", ["sqlite"], indirect=True)
def test_what_cannot_join_a_series_or_would_clash_with_its_pointer_is_refused(ledger):
    finish(ledger, ledger.reserve(member("first")).id)
    for bad, cause in [
        (member("ball", kind="one-cluster"), "is of kmeans releases"),
        (member("capital", "Weekly"), "differ only in case"),
        (member("path", "../up"), "cannot name a series"),
        (member("Latest-weekly.json"), "The store uses"),
    ]:
        with pytest.raises(BadInputError, match=cause):
            ledger.reserve(bad)
    assert len(ledger.releases()) == 1


def join_the_series(number, wait, url):
    with Ledger(url) as ledger:
        wait()
        while True:
            try:
                return finish(ledger, ledger.reserve(member(f"r{number}")).id).follows
            except SeriesBusyError:
                continue


def test_racing_releases_of_a_series_form_one_line(ledger, ledger_url):
    followed = race(join_the_series, 5, ledger_url)
    releases = ledger.releases("people", "weekly")
    assert [each.follows for each in releases] == [None, *(each.id for each in releases[:-1])]
    assert len(set(followed)) == 5
