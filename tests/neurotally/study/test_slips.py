"""Ordinary slips in a study, none of which may change the numbers unannounced."""

import pytest

from neurotally.study.file import load_study
from neurotally.study.patterns import Pattern


def sources(plan):
    return [task.source for task in plan.blocks[0].tasks]


@pytest.mark.parametrize(
    ("text", "name", "subjects", "subject"),
    [
        ("*{subject}.toy", "m11.toy", ["1", "11"], "11"),
        ("*{subject}.toy", "m11.toy", ["1"], "11"),
        ("*_{subject}.toy", "x_m_3.toy", ["3", "m_3"], "m_3"),
        ("{subject}*.toy", "m10_a.toy", ["m1", "m10"], "m10"),
        ("{subject}*.toy", "m10_a.toy", ["m1"], "m"),
        ("{subject}{section}.toy", "m10a.toy", ["m1"], "m"),
        ("{subject}{section}.toy", "m1a.toy", ["m1"], "m1"),
        ("2024*_{subject}.toy", "20240105_m1.toy", ["m1"], "m1"),
    ],
)
def test_a_file_never_goes_to_an_animal_whose_id_is_part_of_its_own(tmp_path, text, name, subjects, subject):
    assert Pattern(tmp_path, text, subjects).labels(tmp_path / name)[0]["subject"] == subject


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ('inputs = "raw/{mouse}_{session}.toy"', "write {subject}"),
        ('inputs = "raw/{subjet}_{session}.toy"', "write {subject}"),
        ('inputs = "raw"', "'raw/*'"),
        ('inputs = "raw/*"\nignore = "raw/*"', "has no inputs left"),
        ('files = "empty.csv"', "has no inputs left"),
        ('inputs = "raw/*"\n[[compare]]\nmeasure = "total"\nby = "group"\nanalysis = "toys"', "mean 'toy'?"),
    ],
)
def test_what_would_give_wrong_or_no_rows_stops_the_run(lab, table, expected):
    lab.write("empty.csv", "file,subject\n")
    lab.write("study.toml", f"[analyses.toy]\n{table}\n")
    (error,) = load_study(lab.folder).errors
    assert expected in error


def test_ignoring_a_folder_ignores_its_files_and_ignoring_nothing_is_reported(lab):
    lab.write("raw/bad/007_day2.toy", "1")
    lab.write("study.toml", '[analyses.toy]\ninputs = "raw/**/*.toy"\nignore = ["raw/bad", "NA_day1.toy"]')
    plan = load_study(lab.folder)
    assert len(sources(plan)) == 4 and not plan.unmatched
    assert ["ignore 'NA_day1.toy' matches no file" in line for line in plan.warnings] == [True]


@pytest.mark.parametrize("heading", ["Gain (x)", "gain [dB]", "gain_factor"])
def test_a_setting_headed_with_its_unit_is_not_dropped_in_silence(lab, heading):
    lab.write("files.csv", f"file,{heading}\nraw/007_day1.toy,2\n")
    lab.add('files = "files.csv"')
    assert "call it 'gain'" in " ".join(load_study(lab.folder).warnings)


def test_gaps_left_by_merged_cells_are_reported(lab):
    lab.write("subjects.csv", "subject,group,remark\n007,a,thin\n1E3,,\nm_3,b,\nNA,,\n")
    lab.write("files.csv", "file,subject\nraw/007_day1.toy,007\nraw/NA_day1.toy,\n")
    lab.write("study.toml", 'subjects = "subjects.csv"\n[analyses.toy]\nfiles = "files.csv"')
    warnings = " ".join(load_study(lab.folder).warnings)
    assert "no group for 1E3, NA" in warnings and "remark" not in warnings
    assert "files.csv: line 3 has no subject" in warnings


def test_one_id_in_two_groups_is_reported(lab):
    lab.write("control/1.toy", "1")
    lab.write("treated/1.toy", "2")
    lab.write("study.toml", '[analyses.toy]\ninputs = "{group}/{subject}.toy"\nignore = "raw"')
    assert "In more than one group: 1." in " ".join(load_study(lab.folder).warnings)


def test_an_input_that_a_setting_takes_is_not_dropped_in_silence(lab):
    lab.add('offsets = "raw/NA_day1.toy"')
    plan = load_study(lab.folder)
    assert len(sources(plan)) == 3
    assert "raw/NA_day1.toy serves as 'offsets'" in " ".join(plan.warnings)


def test_a_files_sheet_may_name_a_matched_file_without_its_folder(lab):
    lab.write("files.csv", "file,gain\nna_day1.toy,2\n")
    lab.add('files = "files.csv"')
    gains = {task.labels["subject"]: task.settings.gain for task in load_study(lab.folder).blocks[0].tasks}
    assert gains == {"007": 1, "1E3": 1, "NA": 2, "m_3": 1}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('subjects = "subjects.csv"\n[analyses.toy]\ninputs = "raw/*"', "If that is 007, write {subject}"),
        ('[analyses.toy]\ninputs = "raw/*"\nsubjects = "subjects.csv"', "'subjects' belongs at the top"),
        ('[analyses.toy]\ninputs = "raw/*"\n[compare]\nmeasure = "total"\nby = "group"', "by 'group', which"),
        ('[analyses.toy]\ninputs = "raw/*"\n[[compare]]\nmeasure = "total"\nby = "a, b"', 'write ["a", "b"]'),
    ],
)
def test_what_would_show_only_after_the_long_work_is_said_before(lab, text, expected):
    lab.write("study.toml", text)
    plan = load_study(lab.folder)
    (problem,) = plan.errors + plan.warnings
    assert expected in problem
