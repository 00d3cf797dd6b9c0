"""The files in deployments/. No container engine is needed: their commands run here, on loopback.

The tests share one service, and the last of them stops it.
"""

import json
import re
import shlex
import shutil
import signal
import ssl
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
import yaml

from dpcore.stores import open_store
from tests.ports import free_ports
from tests.releases import samples
from tests.servers._nginx import nginx, replaced
from tests.servers.postgres import USER
from tests.servers.prefect import ROOT, PrefectApi, Privclust, eventually
from tests.servers.s3 import SECRET_KEY, SERVICES, point_at, weed
from tests.service.test_catalogue import measured, words

BIN = Path(sys.executable).parent
FILES = {path.name: path.read_text() for path in (ROOT / "deployments").glob("[!.]*")}
PASSWORD = "a-password-for-tests"
AUTH = ("team", PASSWORD)


def compose(given, changes):
    """The services, with variables filled in as Compose does it."""

    def value(match):
        name, operator, default = match.groups()
        return given[name] if operator == "?" else given.get(name, default)

    services = json.dumps(yaml.safe_load(replaced(FILES["compose.yaml"], changes))["services"])
    return json.loads(re.sub(r"\$\{(\w+):([?-])(.*?)\}", value, services))


def image_command(instruction, changes):
    (line,) = re.findall(rf"^{instruction} .*?(\[.*)", FILES["Dockerfile"], re.MULTILINE)
    return json.loads(replaced(line, changes))


def run(command, environment):
    program, *arguments = command
    return subprocess.run([BIN / program, *arguments], env=environment, timeout=300).returncode


def announced(command):
    eventually(lambda: "\n" in command.printed("stdout") or command.poll() is not None, "`serve`")
    assert command.poll() is None, command.printed()
    return json.loads(command.printed("stdout"))


@pytest.fixture(scope="module")
def site(tmp_path_factory, postgres_server):
    """compose.yaml behind nginx.conf, with the tests' PostgreSQL in place of the image's."""
    program = weed()
    folder = tmp_path_factory.mktemp("deployed")
    postgres_server.start()
    database = postgres_server.new_database().rpartition("@")[2]
    names = [f"{service}.port{kind}" for service in SERVICES for kind in ("", ".grpc")]
    port, *others = free_ports(1 + len(names))
    ports = dict(zip(names, others, strict=True))
    given = {
        "PRIVCLUST_PASSWORD": PASSWORD,
        "POSTGRES_PASSWORD": postgres_server.password,
        "S3_SECRET_KEY": SECRET_KEY,
        "PRIVCLUST_TABLES": str(folder),
    }
    local = {
        "privclust@postgres:5432/privclust": f"{USER}@{database}",
        "//s3:": "//127.0.0.1:",
        "0.0.0.0": "127.0.0.1",
        "/var/lib/privclust": str(folder),
        "8333": str(ports["s3.port"]),
    }
    services = compose(given, local)
    environment = services["service"]["environment"]
    with ExitStack() as stack:
        _, *arguments = services["s3"]["command"]
        log = stack.enter_context((folder / "s3.log").open("w"))
        s3 = subprocess.Popen(
            [program, *arguments, *(f"-{name}={port}" for name, port in ports.items())],
            env={"HOME": str(folder), **services["s3"]["environment"]},
            cwd=folder,
            stdout=log,
            stderr=log,
        )
        stack.callback(s3.wait)
        stack.callback(s3.kill)
        for _ in range(2):  # it runs at every start
            assert run(services["bucket"]["command"], services["bucket"]["environment"]) == 0

        patch = stack.enter_context(pytest.MonkeyPatch.context())
        point_at(environment["AWS_ENDPOINT_URL"], patch)
        for name in ("AWS_ACCESS_KEY_ID", "PGPASSWORD"):
            patch.setenv(name, environment[name])
        privclust = stack.enter_context(Privclust(folder))
        privclust.environment |= environment
        _, *arguments = image_command("CMD", {"0.0.0.0": "127.0.0.1", "4200": str(port)})
        service = privclust.start(*arguments, "--json")
        with privclust.ledger() as ledger:
            ledger.add_dataset(samples.dataset())
            samples.release(ledger, open_store(privclust.settings.store_url))
        api = PrefectApi(announced(service)["api"], ":".join(AUTH))
        api.add_schedule({"cron": "@yearly"}, "yearly", dataset="people", k=3, epsilon=1)
        api.add_schedule({"cron": "@yearly"}, "mistyped", dataset="peeple", k=3, epsilon=1)

        url = stack.enter_context(nginx(port, folder / "ca.pem"))
        trust = ssl.create_default_context(cafile=folder / "ca.pem")
        client = httpx.Client(base_url=url, auth=AUTH, verify=trust, trust_env=False, timeout=120)
        stack.enter_context(client)
        yield SimpleNamespace(
            privclust=privclust,
            service=service,
            api=api,
            s3=s3,
            url=url,
            client=client,
            health=lambda: run(image_command("HEALTHCHECK", {"4200": str(port)}), {}),
        )


def test_no_secret_has_a_default():
    secrets = re.findall(r"^ +\w*(?:PASSWORD|SECRET|AUTH)\w*: (.*)", FILES["compose.yaml"], re.M)
    assert len(secrets) == 4
    assert all(re.search(r"\$\{\w+:\?", each) for each in secrets)


def test_the_image_is_given_all_that_the_wheel_needs(tmp_path):
    sent = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    copied = " ".join(re.findall(r"^COPY (\w.*) \S+$", FILES["Dockerfile"], re.MULTILINE)).split()
    assert sorted(copied) == sorted(sent)
    for name in copied:
        (tmp_path / name).symlink_to(ROOT / name)
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel"]
    subprocess.run(build, cwd=tmp_path, check=True, capture_output=True)


def test_a_browser_goes_through_nginx_from_the_catalogue_to_a_report_and_the_ui(site, page):
    from playwright.sync_api import expect

    page = page.context.browser.new_page(
        viewport={"width": 390, "height": 800},
        http_credentials={"username": "team", "password": PASSWORD},
        ignore_https_errors=True,  # the other tests check the certificate
    )
    page.set_default_timeout(120_000)
    page.goto(f"{site.url}/catalogue")
    yearly = page.locator("tr", has=page.get_by_text("yearly", exact=True))
    expect(yearly.locator("[data-label='Runs left']")).to_have_text("11")
    expect(page.get_by_text("Did you mean people?")).to_be_visible()
    for link in ("people", "q1", "Open the report"):
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        page.get_by_role("link", name=link, exact=True).first.click()
        page.wait_for_load_state()
    expect(page.get_by_role("heading", name="The guarantee")).to_be_visible()
    assert page.locator("figure img").first.evaluate("image => image.naturalWidth") > 300

    page.go_back()
    page.set_viewport_size({"width": 1400, "height": 1000})
    page.get_by_role("link", name="Prefect UI").click()
    page.locator("input[type=password]").fill(":".join(AUTH))
    page.keyboard.press("Enter")
    expect(page.get_by_role("link", name="one-cluster").first).to_be_visible()
    sign_in = """token => new Promise(done => {
        const socket = new WebSocket(`wss://${location.host}/api/events/in`, 'prefect')
        socket.onopen = () => socket.send(JSON.stringify({type: 'auth', token}))
        socket.onmessage = socket.onclose = event => done(event.data ?? 'closed')
    })"""
    assert "auth_success" in page.evaluate(sign_in, ":".join(AUTH))


def test_nginx_gives_the_service_its_own_name_and_not_the_clients(site):
    claim = {"Host": "localhost", "Origin": "https://localhost"}
    assert site.client.get("/catalogue/", headers=claim).status_code == 403
    assert site.client.get("/catalogue/", headers={"Origin": site.url}).status_code == 200
    assert site.client.get("/catalogue/", auth=None).status_code == 401


def test_the_s3_server_refuses_a_client_without_its_key(site):
    endpoint = site.privclust.environment["AWS_ENDPOINT_URL"]
    assert httpx.get(f"{endpoint}/releases", trust_env=False, timeout=60).status_code == 403


def test_the_metrics_count_runs_by_outcome_and_the_runs_that_are_left(site):
    flow = site.api.deployment()["flow_id"]
    refused = {"flow_id": flow, "state": {"type": "FAILED", "name": "Refused"}}
    site.api.call("POST", "/flow_runs/", refused)
    metrics = measured(site.client.get("/metrics"))

    assert {key[1:] for key, count in metrics.items() if key[0] == "runs" and count} == {
        ("kmeans", "refused")
    }
    schedules = {(key[0], key[-1]): value for key, value in metrics.items() if "sched" in key[0]}
    assert schedules == {
        ("schedule_runs_left", "yearly"): 11,
        ("schedule_flagged", "yearly"): 0,
        ("schedule_runs_left", "mistyped"): 0,
        ("schedule_flagged", "mistyped"): 1,
    }


def test_the_health_check_fails_while_postgresql_is_down(site, postgres_server):
    assert site.health() == 0
    postgres_server.stop()
    try:
        assert site.health() != 0
        assert postgres_server.password not in site.client.get("/catalogue/").text
    finally:
        postgres_server.start()
    assert site.client.get("/ready").status_code == 200


def test_the_units_command_serves_the_catalogue_beside_a_teams_server(site, tmp_path):
    """The service behind nginx plays that server."""
    unit = replaced(FILES["privclust.service"], {"/opt/privclust/bin": str(BIN), "4200": "0"})
    (tmp_path / "privclust.service").write_text(unit)
    if shutil.which("systemd-analyze"):
        verify = ["systemd-analyze", "verify", tmp_path / "privclust.service"]
        said = subprocess.run(verify, capture_output=True, text=True, check=True)
        assert "privclust.service" not in said.stderr
    team = {
        "PRIVCLUST_HOME": str(tmp_path / "home"),
        "PRIVCLUST_PREFECT_API_URL": site.url,
        "PREFECT_API_SSL_CERT_FILE": "ca.pem",
        "PREFECT_API_AUTH_STRING": ":".join(AUTH),
        "PREFECT_SERVER_API_AUTH_STRING": "",
    }
    _, *arguments = shlex.split(re.search("^ExecStart=(.*)", unit, re.MULTILINE)[1])
    alone = site.privclust.start(*arguments, "--json", environment=team)
    origin = announced(alone)["catalogue"].removesuffix("/catalogue/")

    with httpx.Client(base_url=origin, auth=AUTH, trust_env=False, timeout=120) as client:
        assert client.get("/catalogue/", auth=None).status_code == 401
        assert re.search(r"yearly people .* 11 Newest", words(client.get("/catalogue/")))
        assert client.get("/catalogue/releases/q1/report.html").status_code == 200
        site.service.send(signal.SIGTERM)
        site.service.wait(0)
        assert "7.8% spent" in (page := words(client.get("/catalogue/")))
        assert "The schedules cannot be shown" in page
        site.s3.kill()
        assert client.get("/ready").json() == {"ledger": "ok", "store": "failed"}
    alone.send(signal.SIGTERM)
    assert "Traceback" not in alone.wait(0).stderr
