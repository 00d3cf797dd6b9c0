"""What the docs say of the code's size and layout stays true."""

import re

import pytest

from tests.servers.prefect import ROOT

PRIVACY = (ROOT / "docs" / "privacy.md").read_text().partition("## Why it holds")[2]
FOLDERS = [path.parent.name for path in ROOT.glob("dpcore/*/__init__.py")]


def lines_of(folder):
    return sum(len(path.read_text().splitlines()) for path in (ROOT / folder).rglob("*.py"))


def stated(text):
    rows = re.findall(r"^\| `([\w/]+)` \| ([\d,]+) \|", text, re.MULTILINE)
    return {folder: int(count.replace(",", "")) for folder, count in rows}


def test_the_lines_that_must_be_read_are_stated_within_a_fifth():
    assert stated(PRIVACY) == pytest.approx({f: lines_of(f) for f in stated(PRIVACY)}, rel=0.2)
    total = re.search(r"rests on about ([\d,]+) lines", PRIVACY)[1].replace(",", "")
    central = stated(PRIVACY.partition("other uses")[0])
    assert int(total) == pytest.approx(sum(map(lines_of, central)), rel=0.1)


def test_every_folder_has_its_job_and_its_place_in_the_argument():
    architecture = (ROOT / "docs" / "architecture.md").read_text()
    assert FOLDERS
    assert [name for name in FOLDERS if f"`{name}`" not in architecture] == []
    assert [name for name in FOLDERS if f"`dpcore/{name}`" not in PRIVACY] == []
