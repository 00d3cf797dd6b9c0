"""Whatever fails, a resume draws no committed stage again and the release is charged once."""

import pytest

from dpcore.kinds import KINDS
from tests.flows.faults import COMMIT_STAGE, fault, note_draws
from tests.servers.prefect import eventually

ORDERS = {
    "kmeans": (("--k", 3), {"k": 3}),
    "one-cluster": (("--fraction", 0.3), {"fraction": 0.3}),
}
KMEANS = ("kmeans", "people", "--k", 3, "--epsilon", 1, "--release-id")
SEAL = "dpcore.ledger:Ledger.seal"


def answers(ledger, release_id):
    return [(s.name, s.state, s.amount, s.committed_at) for s in ledger.stages(release_id)]


@pytest.mark.parametrize("kind", ORDERS)
def test_a_release_that_fails_at_every_stage_in_turn_is_charged_once(privclust, kind):
    options, parameters = ORDERS[kind]
    release_id, log = f"stumbling-{kind}", privclust.folder / "draws"
    command = (kind, "people", *options, "--epsilon", 2, "--release-id", release_id, "--json")
    privclust.add_blobs()

    def attempt(arguments, planted, status=1):
        log.write_text("")
        outcome = privclust(*arguments, prelude=note_draws(log) + planted, status=status)
        assert status == 0 or f"privclust release resume {release_id}" in outcome.stderr
        assert "Traceback" not in outcome.stderr
        return outcome, log.read_text().split()

    with privclust.ledger() as ledger:
        plan = KINDS[kind].order("people", 2.0, parameters).plan(ledger.dataset("people"))
        names, resume = [s.name for s in plan.stages], ("release", "resume", release_id, "--json")

        assert attempt(command, fault("tasks.loading:load"))[1] == []
        assert attempt(resume, fault(COMMIT_STAGE))[1] == names[:1]
        assert answers(ledger, release_id) == []

        for done in range(len(names)):
            before = answers(ledger, release_id)
            # One more stage commits, and then the next one fails, or else publication does.
            planted = fault(COMMIT_STAGE, call=2) + fault(SEAL)
            assert attempt(resume if done % 2 else command, planted)[1] == names[done : done + 2]
            assert answers(ledger, release_id)[:-1] == before
            balance = ledger.balance("people")
            assert balance.spent + balance.reserved == plan.rho

        final = answers(ledger, release_id)
        assert attempt(resume, fault("dpcore.ledger:Ledger.mark_published"))[1] == []
        outcome, drawn = attempt(resume, "", status=0)

        assert (drawn, answers(ledger, release_id)) == ([], final)
        assert [stage["name"] for stage in outcome.json["stages"]] == names
        balance = ledger.balance("people")
        assert balance.reserved == 0
        assert balance.spent == sum(amount for _, _, amount, _ in final) <= plan.rho
        assert len(ledger.releases()) == 1

    run = privclust.server.runs(release_id=release_id)[0]
    expected = ["Completed", *["Replayed"] * len(names), "Completed"]
    eventually(
        lambda: [task["state_name"] for task in privclust.server.task_runs(run["id"])] == expected,
        "the replayed stages to be marked",
    )


def test_a_resume_goes_on_from_the_snapshot_when_the_source_has_gone(privclust):
    source = privclust.add_blobs()
    privclust(*KMEANS, "kept", prelude=fault(COMMIT_STAGE, call=2), status=1)
    source.unlink()
    assert len(privclust("release", "resume", "kept", "--json").json["centers"]) == 3


def test_passing_faults_are_retried_and_a_commit_whose_reply_was_lost_is_adopted(privclust):
    privclust.add_blobs()
    log = privclust.folder / "draws"
    planted = fault(COMMIT_STAGE, "transient", "after", call=2) + fault(SEAL, "transient", times=2)

    outcome = privclust(*KMEANS, "bumpy", "--json", prelude=note_draws(log) + planted)

    assert log.read_text().split() == [stage["name"] for stage in outcome.json["stages"]]
    assert outcome.stderr.count("Trying again in 1 s") == 2
    assert outcome.stderr.count("Trying again in 3 s") == 1


@pytest.mark.parametrize(
    "change",
    ["version='another'", "opening=(replace(plan.opening[0], name='new'), *plan.opening[1:])"],
)
def test_a_version_with_other_stages_says_to_abandon(privclust, change):
    other_version = f"""
from dataclasses import replace
from dpcore.kinds import Order
def changed(*arguments, original=Order.plan):
    plan = original(*arguments)
    return replace(plan, {change})
Order.plan = changed
"""
    privclust.add_blobs()
    privclust(*KMEANS, "old", prelude=fault(COMMIT_STAGE, call=3), status=1)
    with privclust.ledger() as ledger:
        before = answers(ledger, "old")
        outcome = privclust("release", "resume", "old", prelude=other_version, status=2)
        assert "privclust release abandon old" in outcome.stderr
        assert answers(ledger, "old") == before
