import tomllib
import unicodedata

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neurotally
from neurotally.study.edit import set_settings
from neurotally.study.file import load_study
from neurotally.study.patterns import Pattern
from neurotally.study.syntax import read_toml, toml_value


def test_check_lists_every_problem_at_once(lab, cli):
    lab.write("subjects.csv", "subject,group\n007,Ctrl\n1E3,ctrl\nm_3,b\nM_3,b\nNA,b\nm9,b\n")
    lab.write("raw/07_day1.toy", "1")
    lab.write("raw/stray.toy", "1")
    lab.write("raw/NA_day2.toy", "")
    lab.add('gian = 2\nkind = "cubed"\n[analyses.tyo]\ninputs = "x"')
    status, output = cli("check", lab.folder)
    assert status == 2
    for expected in [
        "'gian' is not a setting. Did you mean 'gain'?",
        "'kind': input should be 'plain' or 'squared'",
        "no analysis 'tyo'. Did you mean 'toy'?",
        "subject 'm_3' is a duplicate, on lines 4, 5",
        "'Ctrl' and 'ctrl'",
        "raw/07_day1.toy: unknown subject '07'. Did you mean '007'?",
        "raw/stray.toy is unmatched",
        "raw/NA_day2.toy: the file is empty",
        "no file for m9",
    ]:
        assert expected in output
    assert cli("run", lab.folder)[0] == 2
    assert lab.analysed() == [] and not lab.out.exists()


def test_a_fault_that_every_input_shares_is_said_once(lab, cli):
    for path in lab.folder.glob("raw/*.toy"):
        path.write_text("")
    status, output = cli("check", lab.folder)
    assert (status, output.count("the file is empty")) == (1, 1)


def test_check_refuses_a_file_as_the_results_folder(lab, cli):
    lab.write("results", "mine")
    status, output = cli("check", lab.folder)
    assert status == 2 and "results need a folder of their own" in output


def test_ignored_files_are_no_problem(lab, cli):
    lab.write("raw/stray.toy", "1")
    assert cli("check", lab.folder)[0] == 1
    lab.add('ignore = "raw/stray.*"')
    assert cli("check", lab.folder)[0] == 0


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_as_typed_on_windows(lab, encoding):
    lab.write("raw/new/007_Day1.TOY", "1")
    text = ' Title = “Étude”\n\nSubjects="subjects.csv"\n[Analyses.Toy]\nINPUTS = "RAW\\new\\{Subject}_{session}.toy"\n'
    lab.write("study.toml", text + "Gain = 0,5  # half\nfigure = True\nkind = ' Squared '\n", encoding)
    plan = load_study(lab.folder)
    assert (plan.errors, plan.title) == ([], "Étude")
    (task,) = plan.blocks[0].tasks
    assert task.labels == {"subject": "007", "session": "Day1"}
    assert (task.settings.gain, task.settings.figure, task.settings.kind) == (0.5, True, "squared")


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("gain = 1,250", "line 6"),
        ("My study", "# in front"),
        ("[toy]", r"\[analyses.toy\]"),
        ("inputs = 'x'", "once"),
    ],
)
def test_what_cannot_be_read_is_named(lab, line, expected):
    lab.add(line)
    with pytest.raises(neurotally.InputError, match=expected):
        neurotally.run_study(lab.folder)


def test_a_newer_study_file_is_refused(lab):
    lab.write("study.toml", "format_version = 2\nsomething = 1")
    with pytest.raises(neurotally.InputError, match="newer Neurotally"):
        load_study(lab.folder)


def test_a_files_sheet_gives_labels_and_settings(lab, cli):
    pd.DataFrame({"Mouse ID": ["007", "NA"], "Group": ["a", "b"], "Source": ["bred", "bought"]}).to_excel(
        lab.folder / "subjects.xlsx", index=False, startrow=2
    )
    sheet = (
        "Files\n\nFile;Animal;Gain;Window;Batch\nraw\\007_DAY1.toy;007;0,5;;x\nraw/NA_day1.toy;na;;0,15 9;y\n"
    )
    lab.write("files.csv", sheet + "raw/gone.toy;007;;;z\n", "utf-16")
    lab.write(
        "study.toml", 'subjects = "subjects.xlsx"\n[analyses.toy]\nfiles = "files.csv"\ntags = {session = 2}'
    )
    status, output = cli("run", lab.folder)
    assert status == 1
    assert "raw/gone.toy: no such file" in output and "raw/m_3_day1.toy is unmatched" in output
    totals = neurotally.read_results(lab.out).query("measure == 'total'")
    assert totals.value.tolist() == pytest.approx([0.65, 4.2])
    assert totals[["subject", "group", "batch", "session", "source_given"]].to_numpy().tolist() == [
        ["007", "a", "x", "2", "bred"],
        ["NA", "b", "y", "2", "bought"],
    ]


def test_accents_match_however_the_disk_stores_them(lab):
    lab.write(unicodedata.normalize("NFD", "raw/Zoé_day1.toy"), "1")
    lab.write("subjects.csv", "subject\nZoé\n007\n1E3\nm_3\nNA\n")
    assert "Zoé" in [task.labels["subject"] for task in load_study(lab.folder).blocks[0].done]


def test_patterns_reach_into_folders_and_own_up_to_ambiguity(lab):
    path = lab.write("deep/a/b/m_3_day_1.toy", "1")
    text = "deep/**/{subject}_{session}.toy"
    assert Pattern(lab.folder, text).paths() == [path]
    assert Pattern(lab.folder, text).labels(path) == ({"subject": "m", "session": "3_day_1"}, True)
    assert Pattern(lab.folder, text, ["m_3"]).labels(path) == ({"subject": "m_3", "session": "day_1"}, False)


names = st.text("abcXYZ019 .+()[]é実", min_size=1, max_size=8).map(str.strip).filter(bool)


@given(subject=names, session=names)
def test_a_pattern_gives_back_what_was_put_in(tmp_path_factory, subject, session):
    root = tmp_path_factory.getbasetemp()
    reading = Pattern(root, "{subject}/x_{session}_{subject}.tif").labels(
        root / f"{subject}/x_{session}_{subject}.tif"
    )
    assert subject == "." or reading == ({"subject": subject, "session": session}, False)


@given(
    st.recursive(
        st.text("a\\n\"'#=,0 \n\t“é") | st.booleans() | st.floats(-9, 9), lambda inner: st.lists(inner)
    )
)
def test_valid_toml_that_we_write_reads_back(tmp_path_factory, value):
    path = tmp_path_factory.getbasetemp() / "value.toml"
    path.write_text(f"key = {toml_value(value)}\n", encoding="utf-8")
    assert read_toml(path) == tomllib.loads(path.read_text(encoding="utf-8")) == {"key": value}


def test_a_setting_can_be_changed_without_losing_remarks(lab):
    lab.add("Gain = 0,5  # half\nkind = 'squared'\n\n[[compare]]\nmeasure = 'total'\nby = 'group'")
    offsets = lab.write("more/offsets.csv", "number\n1\n")
    set_settings(lab.folder / "study.toml", "toy", {"gain": 2, "kind": None, "offsets": offsets})
    text = (lab.folder / "study.toml").read_text(encoding="utf-8")
    assert "# half" in text and '"more/offsets.csv"' in text
    settings = load_study(lab.folder).blocks[0].tasks[0].settings
    assert (settings.gain, settings.kind, settings.offsets) == (2, "plain", offsets)
