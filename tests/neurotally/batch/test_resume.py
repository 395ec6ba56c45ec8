import hashlib
import json
import os
import shutil
import threading

import pytest
from pydantic import BaseModel

import neurotally
from neurotally.annotations import REVIEW, save_annotation
from neurotally.batch.run import run_plan
from neurotally.study.file import load_study


class Note(BaseModel):
    text: str


@pytest.fixture
def ran(lab, cli):
    assert cli("run", lab.folder)[0] == 0
    assert len(lab.analysed()) == 4
    return lab


def totals(out):
    results = neurotally.read_results(out)
    return results[results.measure == "total"].set_index("subject")


def test_a_study_becomes_a_labelled_table(ran):
    table = totals(ran.out)
    assert table.value.to_dict() == pytest.approx({"007": 1.3, "1E3": 2.3, "m_3": 3.3, "NA": 4.3})
    assert table.loc["m_3", ["group", "session", "source"]].tolist() == ["b", "day1", "raw/m_3_day1.toy"]
    assert (
        (ran.out / "toy" / "numbers.csv")
        .read_text()
        .startswith("source,subject,number\nraw/007_day1.toy,007,1.0")
    )
    record = json.loads((ran.out / "provenance.json").read_text(encoding="utf-8"))
    assert record["format_version"] == 1
    assert record["analyses"][0]["settings"]["gain"] == 1
    assert {"numpy", "python", "neurotally"} <= record["versions"].keys()
    assert record["inputs"][0]["sha256"] == hashlib.sha256(b"1 0.1 0.2").hexdigest()


def test_a_second_run_computes_and_writes_nothing(ran, cli):
    before = (ran.out / "report.html").stat().st_mtime_ns
    os.utime(ran.folder / "raw/007_day1.toy")
    status, output = cli("run", ran.folder)
    assert (status, ran.analysed()) == (0, [])
    assert "0 analysed, 4 unchanged" in output
    assert (ran.out / "report.html").stat().st_mtime_ns == before


def test_a_changed_file_recomputes_itself_even_with_its_old_size_and_time(ran, cli):
    path = ran.folder / "raw/007_day1.toy"
    os.utime(path, (1e9, 1e9))
    cli("run", ran.folder)
    path.write_text("9 0.1 0.2")
    os.utime(path, (1e9, 1e9))
    cli("run", ran.folder)
    assert ran.analysed() == ["007_day1.toy"]
    assert totals(ran.out).value["007"] == pytest.approx(9.3)


def test_a_sidecar_or_correction_recomputes_its_file_and_a_review_mark_does_not(ran, cli):
    ran.write("raw/NA_day1.extra", "10")
    save_annotation(ran.folder / "raw/1E3_day1.toy", "toy", Note(text="fixed"))
    save_annotation(ran.folder / "raw/007_day1.toy", REVIEW, Note(text="reviewed"))
    cli("run", ran.folder)
    assert ran.analysed() == ["1E3_day1.toy", "NA_day1.toy"]
    assert totals(ran.out).value["NA"] == pytest.approx(14.3)


def test_settings_and_the_files_they_name_count(ran, cli):
    ran.add('offsets = "offsets.csv"')
    for offset in (100, 200):
        ran.write("offsets.csv", f"number\n{offset}\n")
        cli("run", ran.folder)
        assert len(ran.analysed()) == 4
        assert totals(ran.out).value["007"] == pytest.approx(offset + 1.3)


def test_other_code_recomputes(ran, cli, monkeypatch):
    monkeypatch.setattr("neurotally.batch.keys.code_version", lambda name: "newer")
    cli("run", ran.folder)
    assert len(ran.analysed()) == 4


def test_a_changed_group_analyses_nothing(ran, cli):
    ran.write("subjects.csv", "subject,group\n007,c\n1E3,a\nm_3,b\nNA,b\n")
    cli("run", ran.folder)
    assert ran.analysed() == []
    assert totals(ran.out).group["007"] == "c"


def test_a_removed_file_takes_its_rows_and_figures_along(lab, cli):
    lab.add("figure = true")
    cli("run", lab.folder)
    mine = lab.write("results/toy/qc/my notes.txt", "keep")
    (lab.folder / "raw/NA_day1.toy").unlink()
    cli("run", lab.folder)
    assert list(totals(lab.out).index) == ["007", "1E3", "m_3"]
    assert len(list(lab.out.glob("toy/qc/*.png"))) == len(list(lab.out.glob("toy/exports/*.copy.txt"))) == 3
    assert mine.exists()


def test_a_moved_study_keeps_its_work_and_its_numbers(ran, cli, tmp_path):
    table = (ran.out / "results.csv").read_bytes()
    moved = shutil.move(ran.folder, tmp_path / "elsewhere")
    (moved / "results" / "results.csv").unlink()
    cli("run", moved)
    assert ran.analysed() == []
    assert (moved / "results" / "results.csv").read_bytes() == table


def test_a_damaged_cache_is_computed_again(ran, cli):
    table = (ran.out / "results.csv").read_bytes()
    entry = next(ran.out.glob(".neurotally/cache/*.zip"))
    entry.write_bytes(entry.read_bytes()[:100])
    (ran.out / ".neurotally" / "state.json").write_text("{")
    assert cli("run", ran.folder)[0] == 0
    assert len(ran.analysed()) == 1
    assert (ran.out / "results.csv").read_bytes() == table


def test_cancelling_keeps_finished_work(lab, cli):
    cancel = threading.Event()
    run = run_plan(load_study(lab.folder), progress=lambda done, _: done == 2 and cancel.set(), cancel=cancel)
    assert (run.saved, run.computed) == (False, 2)
    assert "2 analysed, 2 unchanged" in cli("run", lab.folder)[1]


def test_a_link_hands_over_the_same_animals_table(ran, cli):
    ran.add(
        '[analyses.second]\nanalysis = "toy"\ninputs = "raw/{subject}_{session}.toy"\noffsets = "@toy/numbers"'
    )
    assert cli("run", ran.folder)[0] == 0
    table = totals(ran.out)
    assert table[table.analysis == "second"].value.tolist() == pytest.approx([2.6, 4.6, 8.6, 6.6])
    ran.analysed()
    cli("run", ran.folder)
    assert ran.analysed() == []


def test_report_needs_only_the_results_folder(ran, cli):
    shutil.rmtree(ran.folder / "raw")
    (ran.out / "report.html").unlink()
    assert cli("report", ran.out)[0] == 0
    assert "Numbers were multiplied by 1." in (ran.out / "report.html").read_text(encoding="utf-8")
    assert (ran.out / "toy" / "numbers.csv").exists()
