import csv
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurotally import InputError, limits
from neurotally.errors import InputWarning
from neurotally.tables.read import read_table

CLEAN = "subject,group,dose\n007,Kontrolle ä,1.5\n1E3,b,-20\nNA,b,\n"


def read(tmp_path, content, **options):
    path = tmp_path / "sheet.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, **(options or {"required": ["subject", "group"], "numeric": ["dose"]}))


def assert_clean(table):
    assert table.subject.tolist() == ["007", "1E3", "NA"]
    assert table.group.tolist() == ["Kontrolle ä", "b", "b"]
    np.testing.assert_array_equal(table.dose, [1.5, -20, np.nan])


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("1.5", '"1,5"').replace("-", "−"),
        CLEAN.replace(",", " , ").replace("\n", ",,\n,,\n\n"),
        "Study 4, spring\nsubject list,,\n\n" + CLEAN.replace("subject,group,dose", " SUBJECT,Group,Dose"),
        CLEAN.replace("NA,b,", "subject,group,dose\nNA,b"),
    ],
)
def test_a_sheet_reads_the_same_however_it_was_saved(tmp_path, content):
    assert_clean(read(tmp_path, content))


def test_code_pages_are_read_with_a_warning_or_refused(tmp_path, monkeypatch):
    with pytest.warns(InputWarning, match="Western"):
        assert_clean(read(tmp_path, CLEAN.encode("cp1252")))
    with pytest.warns(InputWarning, match="Japanese"):
        assert read(tmp_path, "subject,group\nマウス1,対照\n".encode("cp932")).group.tolist() == ["対照"]
    russian = "subject,group\n1,контроль\n".encode("cp1251")
    with pytest.raises(InputError, match="line 2 is not UTF-8"):
        read(tmp_path, russian)
    monkeypatch.setenv("NEUROTALLY_ENCODING", "cp1251")
    assert read(tmp_path, russian).group.tolist() == ["контроль"]


def test_a_workbook_keeps_what_its_cells_show(tmp_path):
    book = openpyxl.Workbook()
    page = book.create_sheet()
    for row in [
        ["Title"],
        [],
        ["Subject", "Group", "Dose"],
        [7, "Kontrolle ä", 1.5],
        ["1E3", "b", -20],
        ["NA", "b"],
    ]:
        page.append(row)
    page["A4"].number_format = "000"
    book.save(buffer := io.BytesIO())
    assert_clean(read(tmp_path, buffer.getvalue()))


@pytest.mark.parametrize(
    "text", ["dose\n0,5\n12,25\n", "Doses\n\ndose\n0.5\n12.25\n", "Study;2026\nid;dose\na;0,5\nb;12,25"]
)
def test_narrow_tables_with_unknown_columns(tmp_path, text):
    assert read(tmp_path, text, infer=True).dose.tolist() == [0.5, 12.25]


def test_thousands_are_read_where_the_column_settles_them(tmp_path):
    assert read(tmp_path, "a;b\n1.234;1,234\n2.000,5;7\n", infer=True).to_numpy().tolist() == [
        [1234, 1.234],
        [2000.5, 7],
    ]


def test_a_row_of_totals_is_not_data(tmp_path):
    with pytest.warns(InputWarning, match="line 4 sums up"):
        assert read(tmp_path, "id,n\na,1\nb,2\nTotal,3\n", infer=True).n.tolist() == [1, 2]
    assert len(read(tmp_path, "epoch,start,end\na,0,10\nb,10,30\ntotal,0,30\n", infer=True)) == 3


def test_ids_are_not_inferred_to_be_numbers(tmp_path):
    table = read(tmp_path, "a,b,c\n007,1E3,1\n8,2E3,2\n", infer=True, text=["b"])
    assert table.to_numpy().tolist() == [["007", "1E3", 1], ["8", "2E3", 2]]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "not a text file"),
        (b"\xd0\xcf\x11\xe0abc", "xlsx or CSV"),
        (b"PK\x03\x04abc", "damaged"),
        ("subject,gruop\n1,a\n", "no column 'group'. Did you mean 'gruop'"),
        ("subject,group,group \n1,a,b\n", "two columns"),
        ("subject,group,dose\n1,a,1,5\n2,a,1\n", "line 2 has 4 cells"),
        ('subject,group,dose\n1,a,"1,250"\n', "line 2: '1,250' .* thousands"),
        ("subject,group,dose\n1,a,2\n\n2,a,5 mg\n", "line 4: '5 mg'"),
        ('subject,group\n1,"a\n2,b\n', "quotation mark"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, content, expected):
    with pytest.raises(InputError, match=expected) as caught:
        read(tmp_path, content)
    assert "sheet.csv" in str(caught.value)


cell = st.text('ab0 ,;"é実=\t', min_size=1, max_size=6).map(str.strip).filter(bool)


@given(st.lists(st.tuples(cell, cell, st.floats(-1e6, 1e6)), min_size=1, max_size=6), st.sampled_from(",;\t"))
def test_whatever_a_csv_writer_wrote_reads_back(tmp_path_factory, rows, separator):
    csv.writer(text := io.StringIO(), delimiter=separator).writerows([("subject", "group", "dose"), *rows])
    assert (
        list(read(tmp_path_factory.getbasetemp(), text.getvalue()).itertuples(index=False, name=None)) == rows
    )


@pytest.mark.filterwarnings("ignore::neurotally.errors.InputWarning")
@given(st.binary(max_size=60) | st.text('a1.,;"\n -e', max_size=40))
def test_any_file_is_read_or_refused_plainly(tmp_path_factory, content):
    try:
        table = read(tmp_path_factory.getbasetemp(), content, infer=True)
    except InputError as error:
        assert "sheet.csv" in str(error)
    else:
        assert table.columns.is_unique


def test_limits_refuse_before_expanding(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ARCHIVE_BYTES", 2**20)
    with zipfile.ZipFile(path := tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2**21))
    with pytest.raises(InputError, match="expands past the limit"):
        read_table(path)
    with pytest.raises(InputError, match="nested past"):
        limits.parse_xml("<a>" * 100_000, path)
    with pytest.raises(InputError, match="entities"):
        limits.parse_xml('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', path)
    with pytest.raises(InputError, match="nested too deeply"):
        limits.parse_json("[" * 100_000, path)
    with pytest.raises(InputError, match="past the limit"):
        limits.check_read_size((10**5, 10**5), 2, path)
