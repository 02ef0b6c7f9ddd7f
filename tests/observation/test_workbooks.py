"""Counts in xlsx workbooks."""

import datetime
import math
import zipfile

import pytest
from openpyxl import Workbook

from qiskit_qtel import InputError, load_counts
from qiskit_qtel.observation.record import COLUMNS

SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def book():
    book = Workbook()
    book.active.title = "night 1"
    for row in (
        ["Betelgeuse"],
        COLUMNS,
        [None, "0 2", 0.5, "plus", "minus", 1234],
        [],
        [1, "none", "45°", "many", "none", 56.0],
    ):
        book.active.append(row)
    return book


@pytest.fixture
def load(tmp_path):
    """Save a workbook, with some bytes of its parts replaced, and read it."""

    def read(book, replaced=()):
        book.save(tmp_path / "plain.xlsx")
        with (
            zipfile.ZipFile(tmp_path / "plain.xlsx") as plain,
            zipfile.ZipFile(tmp_path / "counts.xlsx", "w") as changed,
        ):
            parts = {name: plain.read(name) for name in plain.namelist()}
            for name, old, new in replaced:
                assert old in parts[name]
                parts[name] = parts[name].replace(old, new)
            for name, content in parts.items():
                changed.writestr(name, content)
        return load_counts(tmp_path / "counts.xlsx")

    return read


def test_the_sheet_with_the_header_is_read(book, load):
    book.create_sheet("notes", 0).append(["phase", "count"])
    book.create_sheet("empty")
    record = load(book)
    assert record.patterns.tolist() == [[0, 5], [2, 0]]
    assert record.phases.tolist() == [0.5, math.pi / 4]
    assert record.outcomes.tolist() == [[1, 2], [3, 0]]
    assert record.counts.tolist() == [1234, 56]
    assert record.origins[1].endswith("counts.xlsx, sheet 'night 1', row 5")


def test_of_two_tables_one_must_be_hidden(book, load):
    book.copy_worksheet(book.active)["F3"] = 4
    with pytest.raises(InputError, match="several sheets, 'night 1' and 'night 1 Copy'"):
        load(book)
    book.active = 1
    book["night 1"].sheet_state = "hidden"
    assert load(book).shots == 60


@pytest.mark.parametrize(
    ("cell", "value", "words"),
    [
        ("A5", "=1+1", r"row 5: erased_a is '=1\+1', a formula with no stored value"),
        ("A5", "#REF!", "row 5: erased_a is '#ref!'"),
        ("A5", datetime.date(2024, 1, 2), "row 5: erased_a .* a date"),
        ("C3", datetime.date(2024, 3, 4), "row 3: phase .* a date"),
        ("A5", True, "row 5: erased_a is 'true'"),
        ("F3", 1.234, "row 3: count .* whole number"),
        ("F3", None, "row 3: count .* not a number"),
    ],
)
def test_damaged_cells_are_named(book, load, cell, value, words):
    book.active[cell] = value
    with pytest.raises(InputError, match=words):
        load(book)


def test_a_formula_gives_its_stored_value_unless_that_is_a_stand_in(book, load):
    book.active["F3"] = "=G3*2"
    assert load(book, [(SHEET, b"<v />", b"<v>8</v>")]).shots == 64
    zero = (SHEET, b"<v />", b"<v>0</v>")
    assert load(book, [zero, ("xl/workbook.xml", b'fullCalcOnLoad="1"', b"")]).shots == 56
    with pytest.raises(InputError, match="a formula with no stored value"):
        load(book, [zero])


def test_a_number_is_read_with_the_zeros_or_unit_that_its_format_shows(book, load):
    sheet = book.active
    sheet["A3"], sheet["A5"] = 0, 10
    sheet["A3"].number_format = sheet["A5"].number_format = "00000"
    sheet["C3"].number_format = '0.00"π"'
    record = load(book)
    assert record.patterns[:, 0].tolist() == [0, 2]
    assert record.phases[0] == math.pi / 2


def test_merged_flags_hold_for_each_row_but_merged_counts_do_not(book, load):
    book.active.append([None, 3, 0, "plus", "plus", 9])
    book.active.merge_cells("A5:A6")
    book.active.append([None, 3, 0, "plus", "plus", 9])
    assert load(book).patterns[:, 0].tolist() == [0, 2, 2, 0]
    book.active.merge_cells("F5:F6")
    with pytest.raises(InputError, match="row 6: count"):
        load(book)


def test_rows_beyond_the_stated_size_are_read(book, load):
    assert load(book, [(SHEET, b'ref="A1:F5"', b'ref="A1:F3"')]).shots == 1290


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"</sheetData>", b""),
        (b'<row r="5"', b'<row r="5000000000"'),
        (b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'),
    ],
)
def test_a_damaged_workbook_is_refused(book, load, old, new):
    with pytest.raises(InputError, match="nor an xlsx workbook that can be read"):
        load(book, [(SHEET, old, new)])


def test_an_xls_workbook_is_named(tmp_path):
    (tmp_path / "old.xls").write_bytes(bytes.fromhex("d0cf11e0a1b11ae10000"))
    with pytest.raises(InputError, match="Save it as xlsx"):
        load_counts(tmp_path / "old.xls")


def test_the_optional_columns_are_read(book, load):
    columns = {
        "G": ("work_a", 10, 0),
        "H": ("work charge B", 2.0, 0),
        "I": ("late_flag_a", True, 0),
    }
    for letter, values in columns.items():
        for row, value in zip((2, 3, 5), values, strict=True):
            book.active[f"{letter}{row}"] = value
    book.active["G3"].number_format = book.active["G5"].number_format = "000"
    fields = {name: values.tolist() for name, values in load(book).fields.items()}
    assert fields == {"work_a": [2, 0], "work_charge_b": [2, 0], "late_flag_a": [1, 0]}
