"""A running `privclust serve`."""

import json

import pytest

from privclust.service.layout import offered_in
from tests.servers.prefect import PrefectApi, Privclust, eventually


class Service:
    def __init__(self, privclust):
        self.privclust = privclust

    def start(self):
        ports = ("--port", 0, "--collector-port", 0)
        self.command = command = self.privclust.start("serve", *ports, "--json")
        eventually(
            lambda: command.printed("stdout").endswith("\n") or command.poll() is not None,
            "the service to start",
        )
        assert command.poll() is None, command.printed()
        addresses = json.loads(command.printed("stdout"))
        self.ui, self.api = addresses["ui"], PrefectApi(addresses["api"])
        self.collector = addresses["collector"]

    def add_blobs(self, name, *options, **more):
        self.privclust.add_blobs(name, *options, **more)
        self.wait_until_offered(name)

    def wait_until_offered(self, name):
        """Offering a dataset makes Prefect plan the coming runs anew, under other ids."""
        for kind in ("kmeans", "one-cluster"):
            eventually(
                lambda k=kind: (
                    name in offered_in(self.api.deployment(k)["parameter_openapi_schema"])
                ),
                "the form to offer the dataset",
            )

    def releases(self, dataset):
        with self.privclust.ledger() as ledger:
            return ledger.releases(dataset)


def fill_with_decoys(folder):
    """A user's own project, whose modules and settings have the names of ours and Prefect's."""
    (folder / "flows").mkdir()
    for module in ("tasks.py", "flows/__init__.py"):
        (folder / module).write_text("raise SystemExit('A decoy was imported.')")
    (folder / ".env").write_text("PREFECT_API_REQUEST_TIMEOUT=never\n")
    (folder / "prefect.toml").write_text("[api]\nrequest_timeout = 'never'\n")


@pytest.fixture(scope="module")
def service(tmp_path_factory, s3_server, webhook):
    """It publishes to S3, notifies a dead and a live webhook, and stands in a folder of decoys."""
    s3_server.start()
    with Privclust(tmp_path_factory.mktemp("service")) as privclust:
        fill_with_decoys(privclust.folder)
        privclust.environment |= s3_server.environment
        privclust.environment["PRIVCLUST_STORE_URL"] = f"s3://{s3_server.new_bucket()}/releases"
        privclust.environment["PRIVCLUST_NOTIFY_URL"] = f"{webhook.url}/dead {webhook.url}/t0ken"
        service = Service(privclust)
        service.start()
        yield service
