"""Adding, listing and removing schedules. tests/service/test_service.py sees them fire."""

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
