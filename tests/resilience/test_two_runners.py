"""Two commands run one release at once, and race for every commit."""

from itertools import count, pairwise
from pathlib import Path
from uuid import uuid4

import pytest

from dpcore.ledger import Ledger
from tests.resilience import journal
from tests.resilience.preludes import draw_no_pictures, prelude
from tests.servers.prefect import eventually


def take_turns(folder, runner):
    """Hold each commit until both runners have their own answer, and let them win by turns."""
    steps = count()

    def in_turn(commit):
        def held(*arguments, **options):
            step = next(steps)
            Path(folder, f"{step}-ready-{runner}").touch()
            awaited = f"{step}-ready-{1 - runner}" if step % 2 == runner else f"{step}-done"
            eventually(Path(folder, awaited).exists, "the other runner")
            outcome = commit(*arguments, **options)
            Path(folder, f"{step}-done").touch()
            return outcome

        return held

    Ledger.commit_stage, Ledger.seal = in_turn(Ledger.commit_stage), in_turn(Ledger.seal)


@pytest.mark.parametrize("parts", ["sqlite and a folder", "postgres and s3"])
def test_two_runners_build_on_the_same_answers_and_publish_one_result(privclust, parts, request):
    if parts == "postgres and s3":
        privclust.environment |= {
            "PRIVCLUST_LEDGER_URL": request.getfixturevalue("postgres_url"),
            "PRIVCLUST_STORE_URL": f"s3://{request.getfixturevalue('s3_bucket')}",
        }
    privclust.add_blobs(epsilon=1)
    release_id, folder = uuid4().hex, str(privclust.folder)
    journals = [f"{folder}/journal-{runner}" for runner in (0, 1)]
    commands = [
        privclust.start(
            *("kmeans", "people", "--k", 3, "--epsilon", 1, "--release-id", release_id, "--json"),
            prelude=prelude(draw_no_pictures)
            + prelude(journal.keep, path)
            + prelude(take_turns, folder, runner),
        )
        for runner, path in enumerate(journals)
    ]
    first, second = (command.wait(status=0).json for command in commands)
    assert first == second == privclust("release", "show", release_id, "--json").json

    with privclust.ledger() as ledger:
        stages, balance = ledger.stages(release_id), ledger.balance("people")
    offered = [journal.read(path, "offered") for path in journals]
    assert offered[0][stages[-1].name] != offered[1][stages[-1].name]
    for step, stage in enumerate(stages):
        assert stage.state == offered[step % 2][stage.name]
    for path in journals:
        given = journal.read(path, "given")
        for earlier, stage in pairwise(stages):
            assert given[stage.name] == earlier.state
    assert balance.spent == sum(stage.amount for stage in stages) <= balance.cap
    assert balance.reserved == 0
    assert privclust("ledger", "verify", "--json").json["datasets"][0]["releases"] == 1
