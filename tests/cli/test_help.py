import pytest

from tests.cli.commands import Command


@pytest.mark.parametrize("group", [[], ["release"], ["ledger"], ["respondents"]])
def test_no_summary_is_cut_off(group, tmp_path, monkeypatch, capsys):
    commands = Command(tmp_path, monkeypatch, capsys)(*group, "--help").out.partition("Commands:")
    assert commands[2].rstrip().endswith(".")
    assert "..." not in commands[2]
