import datetime
import io
import zipfile

import openpyxl
import pytest

from dpcore.sources.errors import SourceError
from dpcore.sources.readers import legal_xml
from tests.sources.tables import HEADER, NUMBERS, PEOPLE, described, read, usable

TABLE = [HEADER, *PEOPLE]


def saved(folder, number_format=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in sheet["A"] if number_format else []:
            cell.number_format = number_format
    book.save(folder / "table.xlsx")
    return folder / "table.xlsx"


def edited(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))
    return path


@pytest.mark.parametrize(
    "rows",
    [
        TABLE,
        [["Staff"], [], *([None, None, *row] for row in TABLE)],
        [["NAME", " Age ", "income"], [], *PEOPLE, ["Total", 178, 1235781.375]],
        [HEADER, *([name, str(age), f"{income:,} €"] for name, age, income, _ in PEOPLE)],
        [*TABLE, ["a", "#DIV/0!", 1], ["b", "=1+1", 1], ["c", datetime.date(2024, 1, 2), 1]],
    ],
    ids=["clean", "offset", "totals", "text", "errors"],
)
def test_forms(tmp_path, rows):
    assert read(saved(tmp_path, Notes=[["read me"]], Data=rows)) == NUMBERS


def test_a_cell_that_cannot_be_parsed_costs_its_row(tmp_path):
    path = edited(saved(tmp_path, Data=TABLE), b"<v>45</v>", b"<v>forty</v>")
    assert read(path) == [NUMBERS[0], *NUMBERS[2:]]


def test_the_size_that_a_sheet_claims_is_ignored(tmp_path):
    assert read(edited(saved(tmp_path, Data=TABLE), b'"A1:D5"', b'"A1:A1"')) == NUMBERS


def test_a_title_that_is_the_columns_name(tmp_path):
    assert read(saved(tmp_path, Data=[["Age"], ["id", "age"], [1, 30]]), ["age"]) == [[30]]


def test_two_sheets_with_the_columns_need_the_option(tmp_path):
    path = saved(tmp_path, Old=TABLE[:2], New=TABLE)
    with pytest.raises(SourceError, match=r"'Old', 'New' all have these columns.*--sheet"):
        described(path)
    assert read(path, sheet="New") == NUMBERS
    with pytest.raises(SourceError, match=r"no sheet 'Next'. Its sheets are 'Old', 'New'"):
        described(path, sheet="Next")


def test_a_release_keeps_to_its_sheet(tmp_path):
    dataset = described(saved(tmp_path, Data=TABLE))
    saved(tmp_path, Draft=TABLE[:2], Data=TABLE)
    assert usable(dataset) == NUMBERS


@pytest.mark.parametrize("number_format", ["0%", "0.0%"])
def test_cells_shown_as_percentages(tmp_path, number_format):
    path = saved(tmp_path, number_format, Data=[["share"], [0.07], [1]])
    assert read(path, ["share"], bounds=(0, 1)) == [[0.07], [1]]
    with pytest.raises(SourceError, match="--percent as-written"):
        described(path, ["share"], bounds=(0, 100))
    assert read(path, ["share"], bounds=(0, 100), percent="as-written") == [[7], [100]]


def test_a_percent_sign_that_is_only_decoration(tmp_path):
    assert read(saved(tmp_path, '0"%"', Data=[["share"], [7]]), ["share"]) == [[7]]


@pytest.mark.parametrize("block", [7, 1 << 16])
@pytest.mark.parametrize("bad", ["\uffff".encode(), b"\x01", b"\xff", b"&#55296;", b"&#x1;"])
def test_a_character_that_xml_forbids_costs_only_its_cell(tmp_path, monkeypatch, bad, block):
    monkeypatch.setattr(legal_xml, "_BLOCK_BYTES", block)
    rows = [["age", "income", "note"], [1, 2, "é & MARK"], ["3MARK", 4, ""], [5, 6, "😀"]]
    path = saved(tmp_path, people=rows)
    edited(path, b"MARK", bad)
    assert read(path) == [[1, 2], [5, 6]]


def test_a_forbidden_character_at_the_very_end_of_a_part():
    assert (
        b"".join(legal_xml._mended_blocks(io.BytesIO(b"<t>&#1;</t>"))) == "<t>\ufffd</t>".encode()
    )
