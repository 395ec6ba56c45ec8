import csv
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurotally import InputError, read_results, wide_results
from neurotally.naming import safe_name
from neurotally.results.schema import conform, validate
from neurotally.results.store import write_results

NASTY = ["=1+1", "<script>alert(1)</script>", "../x", "'=1", "@SUM(A1)", "-2+3", "007", "1E3", "NA", "実験"]


def table(subjects, values=1.0):
    return conform(pd.DataFrame({"subject": subjects, "level": "file", "measure": "m", "value": values}))


@given(
    st.lists(
        st.tuples(st.text("='+-@\t\n\",;a0 é") | st.sampled_from(NASTY), st.floats(allow_infinity=False)),
        min_size=1,
    )
)
def test_every_text_and_number_reads_back_exactly(tmp_path_factory, rows):
    folder = tmp_path_factory.getbasetemp()
    results = table(*map(list, zip(*rows, strict=True)))
    write_results(results, folder)
    for name in ("results.csv", "results.parquet"):
        pd.testing.assert_frame_equal(read_results(folder / name), results, check_exact=True)


def test_a_table_saved_again_by_a_spreadsheet(tmp_path):
    results = table(NASTY, 1.25)
    write_results(results, tmp_path)
    raw = pd.read_csv(tmp_path / "results.csv", dtype=str, na_filter=False).assign(value="1,25")
    raw.to_csv(tmp_path / "again.csv", sep=";", index=False, encoding="utf-16")
    pd.testing.assert_frame_equal(read_results(tmp_path / "again.csv"), results)


@pytest.mark.parametrize("name", ["results.csv", "results.parquet"])
def test_version_1_files_open(name):
    results = read_results(Path(__file__).with_name("version_1") / name)
    assert results[["subject", "group", "qc"]].to_numpy().tolist() == [
        ["007", "é", ""],
        ["=1+1", "b", "excluded: torn"],
    ]
    np.testing.assert_array_equal(results[["value", "t_start_s"]], [[0.1, 0], [np.nan, 30]])


def test_other_files_are_refused(tmp_path):
    (tmp_path / "new.csv").write_text("subject,measure,value,schema_version\na,m,1,2\n")
    (tmp_path / "other.csv").write_text("a,b\n1,2\n")
    (tmp_path / "cut.parquet").write_bytes(b"PAR1abc")
    for name, expected in {
        "new.csv": "version 2",
        "other.csv": "no column",
        "cut.parquet": "Parquet",
    }.items():
        with pytest.raises(InputError, match=expected):
            read_results(tmp_path / name)


@pytest.mark.parametrize(("value", "expected"), [(np.nan, "no reason"), (np.inf, "infinite")])
def test_an_unexplained_gap_is_not_valid(value, expected):
    with pytest.raises(InputError, match=expected):
        validate(table(["a"], value))


def test_the_wide_view_averages_nothing():
    long = pd.DataFrame(
        [
            ("a", "count", 3, "", ""),
            ("a", "area", 2, "mm2", "torn"),
            ("b", "count", 0, "", ""),
            ("b", "count", 5, "", ""),
        ],
        columns=["subject", "measure", "value", "unit", "qc"],
    )
    wide = wide_results(long)
    assert list(wide.columns) == ["subject", "count", "area (mm2)", "qc"]
    assert wide.fillna(-1).to_numpy().tolist() == [["a", 3, 2, "torn"], ["b", 0, -1, ""], ["b", 5, -1, ""]]


def test_text_stays_text_in_every_output(lab, cli):
    for number in range(len(NASTY)):
        lab.write(f"more/{number}.toy", f"{number} {number * 1.1} {number * 0.7}")
    listed = pd.DataFrame({"file": [f"more/{n}.toy" for n in range(len(NASTY))], "subject": NASTY})
    listed.assign(group=NASTY[:2] * 5).to_csv(lab.folder / "files.csv", index=False)
    lab.write("study.toml", 'title = "<script>"\n[analyses."../up"]\nanalysis = "toy"\nfiles = "files.csv"\n')
    lab.add('[[compare]]\nmeasure = "number"\nby = "group"')
    before = set(lab.folder.rglob("*"))
    assert cli("run", lab.folder)[0] == 0
    assert all(lab.out in (path, *path.parents) for path in set(lab.folder.rglob("*")) - before)
    assert list(read_results(lab.out).subject.unique()) == NASTY
    for path in [lab.out / "report.html", *lab.out.glob("figures/*.svg")]:
        assert "<script" not in path.read_text(encoding="utf-8")
    for path in lab.out.rglob("*.csv"):
        cells = [
            cell for row in csv.reader(path.read_text(encoding="utf-8-sig").splitlines()) for cell in row
        ]
        assert not [cell for cell in cells if cell.startswith(("=", "@", "-2+"))]
    for path in lab.out.glob("*.xlsx"):
        cells = [cell for page in openpyxl.load_workbook(path) for row in page.iter_rows() for cell in row]
        assert all(cell.data_type != "f" for cell in cells)
        assert "=1+1" in [cell.value for cell in cells]


@given(st.text() | st.sampled_from([*NASTY, "CON", "nul.txt", "..", "a\\b"]), st.text())
def test_safe_names_stay_in_their_folder_and_apart(first, second):
    name = safe_name(first)
    assert name and not set(name) & set('/\\:*?"<>|') and not name.startswith(".")
    assert name.split(".")[0].upper() not in ("CON", "NUL")
    assert (name == safe_name(second)) == (first == second)
