"""Run the privclust command in this process, for commands that start no flow."""

import json
import sys

import pytest

from dpcore.settings import Settings
from privclust.cli import main


class Command:
    def __init__(self, home, monkeypatch, capsys):
        self._monkeypatch, self._capsys = monkeypatch, capsys
        monkeypatch.setenv("PRIVCLUST_HOME", str(home))
        for name in ("PRIVCLUST_LEDGER_URL", "PRIVCLUST_STORE_URL"):
            monkeypatch.delenv(name, raising=False)
        self.settings = Settings.from_environment()

    def __call__(self, *arguments, status=0):
        self._monkeypatch.setattr(sys, "argv", ["privclust", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        output = self._capsys.readouterr()
        assert stopped.value.code == status, output
        return output

    def json(self, *arguments, status=0):
        return json.loads(self(*arguments, "--json", status=status).out)
