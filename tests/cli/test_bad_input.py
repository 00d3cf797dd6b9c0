"""Bad input gets one clear message and its exit status, and spends nothing."""

import re

import pytest

from tests.servers.prefect import Privclust

KMEANS = "kmeans people --k 3 --epsilon"
SCHEDULE = "schedule add people --cron @daily --epsilon 1"
ADD = "dataset add other people.csv --allow-shared-source --epsilon 1"

REFUSED = {
    "kmeans nobody --k 3 --epsilon 1": "nobody",
    "kmeans ../people --k 3 --epsilon 1": "../people",
    "kmeans people --k 0 --epsilon 1": "from 1 to",
    "kmeans people --k 100000000 --epsilon 1": "from 1 to",
    "kmeans people --k three --epsilon 1": "--k",
    "kmeans people --k 3": "--epsilon",
    "kmeans people --k 3 --epsilon 1 --seed 1": "--seed",
    **{f"{KMEANS} {bad}": "psilon" for bad in ("0", "-1", "nan", "inf", "1e-400")},
    f"{KMEANS} nan --dry-run": "psilon",
    f"{KMEANS} 1 --release-id ../../out": "cannot be a release id",
    f"{KMEANS} 1 --release-id=": "cannot be a release id",
    f"{KMEANS} 1 --release-id latest.json": "latest.json",
    "one-cluster people --epsilon 1": "size",
    "one-cluster people --epsilon 1 --size 10 --fraction 0.5": "fraction",
    "one-cluster people --epsilon 1 --size 0": "size",
    "one-cluster people --epsilon 1 --fraction 1.5": "fraction",
    "one-cluster people --epsilon 1 --fraction nan": "fraction",
    **{f"release {verb} missing": "missing" for verb in ("show", "resume", "abandon", "list")},
    "budget nobody": "nobody",
    f"{ADD} --column z=0:1": "z",
    f"{ADD} --column x": "LOW:HIGH",
    f"{ADD} --column x=5:1": "x",
    f"{ADD} --column x=nan:1": "x",
    "dataset add ../out people.csv --column x=0:1 --epsilon 1": "cannot be a dataset name",
    "dataset add other absent.csv --column x=0:1 --epsilon 1": "absent.csv",
    SCHEDULE: "--k",
    f"{SCHEDULE} --k 3 --size 5": "--size",
    f"{SCHEDULE} --k 3 --kind one-cluster": "--size",
    f"{SCHEDULE} --k 0": "from 1 to",
    f"{SCHEDULE} --k 3 --timezone Paris": "Europe/Paris",
    f"{SCHEDULE} --k 3 --timezone ../zone": "not a time zone",
    f"{SCHEDULE} --k 3 --name ../out": "cannot name a schedule",
    "schedule add people --cron soon --epsilon 1 --k 3": "not a cron expression",
    "schedule remove missing": "No schedule is named",
    "serve --host 0.0.0.0": "anyone on the network could read",
}


@pytest.fixture(scope="module")
def privclust(prefect_server, tmp_path_factory):
    with Privclust(tmp_path_factory.mktemp("bad-input"), prefect_server) as commands:
        commands.add_blobs(epsilon=2)
        yield commands


def assert_nothing_spent(privclust):
    with privclust.ledger() as ledger:
        assert ledger.releases() == []


@pytest.mark.parametrize(("command", "cause"), REFUSED.items())
def test_bad_input_has_status_2_and_names_its_cause(privclust, command, cause):
    outcome = privclust(*command.split(), "--json", status=2)
    (error,) = [line for line in outcome.stderr.splitlines() if line.startswith("Error")]
    assert cause in error
    assert "Traceback" not in outcome.stderr
    assert outcome.stdout == ""
    assert_nothing_spent(privclust)


@pytest.mark.parametrize("ending", ["", "--dry-run"])
def test_over_the_cap_has_status_3_and_names_an_epsilon_that_fits(privclust, ending):
    outcome = privclust(*f"{KMEANS} 2.5 {ending}".split(), status=3)
    largest = re.search(r"still fits is ([\d.]*\d)", outcome.stderr)[1]
    assert 1.99 < float(largest) <= 2
    privclust(*KMEANS.split(), largest, "--dry-run")
    assert_nothing_spent(privclust)


def test_a_schedule_that_could_never_run_is_refused(privclust):
    add = ["schedule", "add", "people", "--k", 3]
    privclust(*add, "--epsilon", 3, "--cron", "@daily", status=3)
    assert "never" in privclust(*add, "--epsilon", 1, "--cron", "0 0 30 2 *", status=2).stderr


def test_a_source_that_has_gone_spends_nothing(privclust):
    privclust.add_blobs("gone").unlink()
    assert "gone.csv" in privclust("kmeans", "gone", "--k", 3, "--epsilon", 1, status=2).stderr
    assert_nothing_spent(privclust)


@pytest.mark.parametrize(
    ("host", "auth", "cause"),
    [("0.0.0.0", "", "anyone on the network"), ("127.0.0.1", "hunter2", "user:password")],
)
def test_serve_refuses_to_be_open_to_the_network(privclust, host, auth, cause):
    environment = {"PRIVCLUST_PREFECT_API_URL": "", "PREFECT_SERVER_API_AUTH_STRING": auth}
    outcome = privclust("serve", "--host", host, environment=environment, status=2)
    assert cause in outcome.stderr
    assert "hunter2" not in outcome.stderr


@pytest.mark.parametrize("option", ["--port", "--collector-port"])
def test_serve_names_a_port_that_is_taken(privclust, option):
    port = privclust.server.url.split(":")[2].removesuffix("/api")
    outcome = privclust(
        "serve", "--port", 0, option, port, environment={"PRIVCLUST_PREFECT_API_URL": ""}, status=2
    )
    assert port in outcome.stderr
    assert "in use" in outcome.stderr


def test_a_password_in_the_servers_address_is_not_printed(privclust):
    url = privclust.server.url.replace("//", "//me:hunter2@")
    outcome = privclust(
        *KMEANS.split(), 1, environment={"PRIVCLUST_PREFECT_API_URL": url}, status=2
    )
    assert "PREFECT_API_AUTH_STRING" in outcome.stderr
    assert "hunter2" not in outcome.stderr
