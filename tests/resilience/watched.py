"""A release that is run again and again, with what must hold checked after every run."""

import json
import signal
from fractions import Fraction
from hashlib import sha256
from uuid import uuid4

from dpcore.stores import open_store
from tests.resilience import journal
from tests.resilience.preludes import draw_no_pictures, prelude

WHOLE = ["centers.csv", "release.json", "report.html"]


class WatchedRelease:
    """`stages` and `release` are the ledger's after the last run, and `lost` its unpaid draws."""

    def __init__(self, privclust, *command):
        self._privclust, self._command = privclust, command
        self._store = open_store(privclust.settings.store_url)
        self._dataset, self.id = command[1], f"r{uuid4().hex}"
        self._files = {}
        self.release, self.stages, self.lost = None, [], {}

    @property
    def stored(self):
        folder = f"{self._dataset}/{self.id}"
        return [key.removeprefix(f"{folder}/") for key in self._store.keys(folder)]

    def kill(self, moment, *arguments):
        self.run(prelude(moment, *arguments), status=-signal.SIGKILL)

    def run(self, fault="", status=0):
        """Start the release, or resume it if the ledger knows it."""
        begin = (*self._command, "--release-id", self.id)
        command = ("release", "resume", self.id) if self.release else begin
        path = self._privclust.folder / f"journal-{uuid4().hex}"
        planted = prelude(draw_no_pictures) + prelude(journal.keep, str(path)) + fault
        outcome = self._privclust(*command, "--json", prelude=planted, status=status)
        self._check_ledger(journal.read(path, "given"), journal.read(path, "offered"))
        self._check_store()
        return outcome

    def finish(self):
        document = self.run().json
        assert (self.release.status, self.stored) == ("published", WHOLE)
        assert document == {**self._read("release.json"), "location": self.release.location}
        assert self._read("latest.json")["release_id"] == self.id
        charges = [(stage["name"], Fraction(stage["exact"])) for stage in document["stages"]]
        assert charges == [(stage.name, stage.amount) for stage in self.stages]
        self._privclust("ledger", "verify")
        return document

    def _check_ledger(self, given, offered):
        before = self.stages
        with self._privclust.ledger() as ledger:
            self.release, self.stages = ledger.find_release(self.id), ledger.stages(self.id)
            balance, releases = ledger.balance(self._dataset), ledger.releases()
        assert self.stages[: len(before)] == before, "A committed answer or its charge changed."
        assert not {stage.name for stage in before} & {*given, *offered}, "A stage was redrawn."
        for stage in self.stages[len(before) :]:
            assert stage.state == offered.pop(stage.name)
        self.lost |= offered
        assert releases == ([self.release] if self.release else [])
        assert balance.spent == sum(stage.amount for stage in self.stages)
        still_open = self.release and self.release.status == "open"
        assert balance.reserved == (self.release.amount - balance.spent if still_open else 0)

    def _check_store(self):
        files = {
            key.rpartition("/")[2]: self._store.read(key) for key in self._store.keys(self._dataset)
        }
        assert not files or self.release.sealed, "The store has files that the ledger has not."
        for name, data in files.items():
            assert self._files.setdefault(name, data) == data, f"A second {name} was written."
        published = self.release and self.release.status == "published"
        if published or {"release.json", "latest.json"} & files.keys():
            checksums = json.loads(files["release.json"])["files"]
            for name in ("centers.csv", "report.html"):
                assert sha256(files[name]).hexdigest() == checksums[name]["sha256"]

    def _read(self, name):
        return json.loads(self._files[name])
