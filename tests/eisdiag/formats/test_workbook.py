from datetime import UTC, datetime

import numpy as np
import openpyxl
import pytest

from eisdiag.errors import InputError
from eisdiag.formats import write_rows, write_table
from eisdiag.spectrum import Spectrum

TEXTS = ["=1+1", "{=A1}", "+49", "007", "Löschzug <b>&amp;", "<r>a&b</r>", "mailto:a", " $x$ "]


def sheet_of(rows, path):
    write_rows(rows, path)
    return openpyxl.load_workbook(path).active


def test_text_stays_text(tmp_path):
    sheet = sheet_of([{"=id": text} for text in TEXTS], tmp_path / "t.XLSX")
    assert [cell.value for cell in sheet["A"]] == ["=id", *TEXTS]
    assert {(cell.data_type, cell.hyperlink) for cell in sheet["A"]} == {("s", None)}


def test_values_keep_their_kind(tmp_path):
    when = datetime(2024, 3, 25, 14, 30)
    given = [-1.5, np.int64(3), np.True_, None, np.nan, when, when.astimezone(UTC), ["a", "b"]]
    sheet = sheet_of([dict(zip("abcdefgh", given, strict=True))], tmp_path / "t.xlsx")
    assert [cell.value for cell in sheet[2]] == [-1.5, 3, True, None, None, when, when, "a; b"]
    assert [cell.data_type for cell in sheet[2][:3]] == ["n", "n", "b"]


def test_heading_is_frozen_and_columns_fit(tmp_path):
    sheet = sheet_of([{"id": "x" * 20, "reasons": "x" * 900}], tmp_path / "t.xlsx")
    assert sheet.freeze_panes == "A2"
    assert 20 < sheet.column_dimensions["A"].width < sheet.column_dimensions["B"].width < 70


def test_no_rows_give_an_empty_sheet(tmp_path):
    assert list(sheet_of([], tmp_path / "t.xlsx").values) == []


@pytest.mark.parametrize(
    ("name", "text"),
    [("t.xls", "a"), ("t.PDF", "a"), ("t.json", "a"), ("t.xlsx", "a" * 40_000)],
    ids=["xls", "pdf", "json", "long"],
)
def test_what_the_name_cannot_hold_is_refused(tmp_path, name, text):
    with pytest.raises(InputError, match=r"End the name in \.csv"):
        write_rows([{"a": text}], tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_spectra_never_pose_as_a_workbook(tmp_path):
    with pytest.raises(InputError, match=r"End the name in \.csv"):
        write_table([Spectrum([1.0], [0.01])], tmp_path / "t.xlsx")
