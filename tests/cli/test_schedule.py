"""Adding, listing and removing schedules. tests/service/test_service.py sees them fire."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo

WEEKLY = ("schedule", "add", "Weekly", "--k", 3, "--epsilon", 1, "--cron", "30 6 * * 1")


def listed(privclust):
    schedules = privclust("schedule", "list", "--json").json
    return {each["name"]: each for each in schedules if each["dataset"] == "Weekly"}


def test_a_schedule_is_added_listed_and_removed(privclust):
    privclust.add_blobs("Weekly", epsilon=4)
    added = privclust(*WEEKLY, "--timezone", "Asia/Kolkata")
    assert "will last 12 runs" in added.stdout  # rho 0.311065 over 0.024356

    schedule = listed(privclust)["weekly"]
    due = datetime.fromisoformat(schedule["next_run"]).astimezone(ZoneInfo("Asia/Kolkata"))
    assert f"{due:%a %H:%M}" == "Mon 06:30"
    assert (schedule["kind"], schedule["parameters"]["k"]) == ("kmeans", 3)
    assert schedule["parameters"]["series"] == "weekly"

    assert "very release" in privclust(*WEEKLY, "--timezone", "Asia/Kolkata", status=2).stderr
    assert "exists" in privclust(*WEEKLY, "--name", "weekly", status=2).stderr
    ball = ("--fraction", 0.3, "--epsilon", 1, "--cron", "@monthly")
    assert "also pays for: weekly" in privclust("schedule", "add", "Weekly", *ball).stderr
    assert "30 6 * * 1" in privclust("schedule", "list").stdout

    privclust("schedule", "remove", "weekly")
    assert [each["kind"] for each in listed(privclust).values()] == ["one-cluster"]
    privclust("schedule", "remove", "weekly-2")
    assert listed(privclust) == {}


def test_a_narrowed_schedule_on_periods_has_no_end(privclust):
    (privclust.folder / "visits.csv").write_text("age,fee,at\n30,5,2026-01-05\n41,7,2026-02-05\n")
    (privclust.folder / "visits.toml").write_text(
        'source = "visits.csv"\nepsilon = 1\nperiod = { column = "at", every = "month" }\n'
        '[columns]\nage = {}\nfee = {}\nat = { dates = ["2020-01-01", "2040-01-01"] }\n'
    )
    privclust("dataset", "add", "visits", "--spec", "visits.toml")
    add = ("schedule", "add", "visits", "--k", 3, "--epsilon", 1, "--cron", "@monthly")
    assert "agee" in privclust(*add, "--where", "agee>1", status=2).stderr

    warned = privclust(*add, "--timezone", "Europe/London").stderr
    privclust("schedule", "remove", "visits")
    assert "-02, and share its cap" in warned and re.search(r"No run will read \d+-09", warned)

    outcome = privclust(*add, "--columns", "fee", "--where", "age>=18", "--json")
    privclust("schedule", "remove", "visits")
    assert "Warning" not in outcome.stderr
    added = outcome.json
    given = {"columns": ["fee"], "where": ["age>=18"], "series": "visits"}
    assert given.items() < added["parameters"].items()
    assert (added["endless"], added["runs_left"], added["flag"]) == (True, None, None)
    assert added["next_period"] < added["next_run"][:7]
