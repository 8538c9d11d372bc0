import datetime

import numpy as np
import pandas as pd
import pytest

from geo_urbanca.errors import InputError
from geo_urbanca.io.tables import read_table
from geo_urbanca.io.values import Table

CLEAN = "id,use,area\n007,Büro,1250.5\n008,Café,80\n"
NAN = np.nan


def column(*values, decimal=None):
    return Table(pd.DataFrame({"a": values}), "file", decimal)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CLEAN, encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850")),
        ("id;use;area\r\n007;Büro;1.250,5\r\n008;Café;80\r\n", "cp1252"),
        ("id\tuse\tarea\r007\tBüro\t1 250,5\r008\tCafé\t80", "utf-16"),
        ("sep=|\nid|use|area\n007|Büro|1'250.5\n008|Café|80\n", "utf-8"),
        ('Buildings, 2020\n\n ID , Use,AREA,\n,,,\n007, Büro ,"1,250.5",\n\n008,Café,80,\n,,,\n', "utf-8"),
        ("id,use,area\n007,Büro,1250.5\nid,use,area\n008,Café,80 m²\n", "utf-8"),
    ],
)
def test_csv_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    table = Table(read_table(tmp_path / "t.csv")[0], "t.csv")
    assert list(table.column("id")) == ["007", "008"]
    assert list(table.column("use")) == ["Büro", "Café"]
    assert list(table.numbers("area", large=True)) == [1250.5, 80]


def test_a_workbook_with_a_title_a_cover_sheet_and_dates(tmp_path):
    rows = pd.DataFrame({"id": ["007", 8], "area": [1.234, 80], "built": [datetime.date(1985, 3, 1), None]})
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"Read me": []}).to_excel(book, sheet_name="Cover")
        rows.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
        book.sheets["Data"]["A1"] = "Buildings"
    table = Table(read_table(tmp_path / "t.xlsx")[0], "t.xlsx")
    assert list(table.column("id")) == ["007", "8"]
    assert list(table.numbers("area", large=True)) == [1.234, 80]
    np.testing.assert_array_equal(table.years("built"), [1985, NAN])


def test_an_unquoted_separator_is_refused_with_its_row(tmp_path):
    (tmp_path / "t.csv").write_text("id,use,area\n1,a,80\n2,shop, small,90\n3,a,70\n4,a,60\n")
    with pytest.raises(InputError, match="row 3"):
        read_table(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("texts", "large", "expected"),
    [
        (["1,234", "850", "12,000"], True, [1234, 850, 12000]),
        (["1.234", "850"], True, [1234, 850]),
        (["120.125", "98.250", "85"], True, [120.125, 98.25, 85]),
        (["1,234", "2,5"], True, [1.234, 2.5]),
        (["1.234.567", "1.234"], True, [1234567, 1234]),
        (["1,500", "2"], False, [1.5, 2]),
        (["40%", "n/a", "", "1e3", "−2"], False, [0.4, NAN, NAN, 1000, -2]),
    ],
)
def test_numbers(texts, large, expected):
    np.testing.assert_array_equal(column(*texts).numbers("a", large=large), expected)


def test_an_ambiguous_number_is_flagged_and_can_be_settled():
    table = column("1.234", "850")
    table.numbers("a", large=True)
    assert "1.234 was read as 1234" in table.notes[0].text
    assert list(column("1.234", "850", decimal=".").numbers("a", large=True)) == [1.234, 850]


def test_text_among_numbers_is_counted_and_a_column_of_it_is_refused():
    table = column("1", "2", "about 3")
    assert np.isnan(table.numbers("a")[2])
    assert "'about 3'" in table.notes[0].text
    with pytest.raises(InputError, match="column a"):
        column("big", "small", "3").numbers("a")


def test_years():
    dated = ["1985", "1985.0", "1,985", "1985-03-01T00:00:00", "01/03/1985", "19850301", "c. 1985", "31107"]
    table = column(*dated, "0", "9999", "-1", "", "9999-12-31", "0000-00-00")
    np.testing.assert_array_equal(table.years("a"), [1985] * 8 + [NAN] * 6)
    assert not table.notes
    with pytest.raises(InputError, match="four digits"):
        column("01/03/85", "02/03/99").years("a")


def test_a_missing_column_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'floors'"):
        Table(pd.DataFrame({"floors": [1]}), "file").column("flors")
