import pandas as pd
import pytest

from behavior.imports.analysis import read_import
from behavior.imports.settings import ImportSettings
from neurotally.errors import InputError

REPORT = """Motion Threshold (au):,18
Min Freeze Duration (f):,30

Component Details
Component Name,Start Time,Duration (s),Start Frame,Duration Frames
01, 0:00:00.000,60,0,1800
tone, 0:01:00.000,20,1800,600

Experiment,Trial,Box,Animal,Group,Component Name,Freeze Cnt,Time Freezing,Pct Component Time Freezing,Avg Motion Index
e,1,Box 1,007,a,01,2,4.5,7.5,100
e,1,Box 1,007,a,tone,1,15.5,77.5,20
"""
EZTRACK = "File,MotionCutoff,FreezeThresh,MinFreezeDuration,"


def rows_of(tmp_path, text, **values):
    (tmp_path / "a.csv").write_text(text)
    rows = pd.DataFrame(read_import(tmp_path / "a.csv", ImportSettings(**values)).rows)
    return rows[rows["measure"] == "freezing_pct"]


@pytest.mark.parametrize(
    "text", [REPORT, REPORT.replace(",", ";").replace(".5", ",5")], ids=["commas", "semicolons"]
)
def test_videofreeze_components_and_their_total(tmp_path, text):
    rows = rows_of(tmp_path, text)
    assert list(rows["value"]) == [7.5, 77.5, 25]
    assert rows.iloc[0][["subject", "epoch", "t_end_s"]].tolist() == ["007", "01", 60]


def test_overlapping_components_have_no_total(tmp_path):
    whole = rows_of(tmp_path, REPORT.replace("0:01:00", "0:00:50")).iloc[-1]
    assert pd.isna(whole["value"])
    assert "overlap" in whole["qc"]


@pytest.mark.parametrize(("text", "cause"), [(REPORT[:-10], "line 11"), ("a,b\n1,2\n", "neither")])
def test_cut_and_foreign_files_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        rows_of(tmp_path, text)


def test_eztrack_batch_summary(tmp_path):
    text = (
        EZTRACK
        + "bin,range(f),Motion,Freezing\n"
        + "".join(f'{m}.avi,10,200,15,tone,"(300, 600)",5,{v}\n' for m, v in (("a", 10), ("b", 30)))
    )
    rows = rows_of(tmp_path, text, rate=30)
    assert rows[["subject", "epoch", "t_start_s", "value"]].to_numpy().tolist() == [
        ["a", "tone", 10, 10],
        ["b", "tone", 10, 30],
    ]


def test_eztrack_frames_from_the_command_line(batch, tmp_path):
    path = tmp_path / "m1_FreezingOutput.csv"
    path.write_text(
        EZTRACK
        + "Frame,Motion,Freezing\n"
        + "".join(f"m1.avi,10,200,15,{n},9,{100 * (n < 30)}\n" for n in range(120))
    )
    status, _, rows = batch("import-freezing", path, "--rate", "30", "--bin", "2")
    assert status == 0
    assert rows[["subject", "value"]].to_numpy().tolist() == [["m1", 25], ["m1", 50], ["m1", 0]]
    assert len(rows_of(tmp_path, path.read_text())) == 1


@pytest.mark.realdata
def test_real_reports_keep_every_value(data):
    for path in sorted((data / "behavior" / "videofreeze").glob("*.csv")):
        heading = next(n for n, line in enumerate(path.read_text().splitlines()) if "Freeze Cnt" in line)
        expected = pd.read_csv(path, skiprows=heading)["Pct Component Time Freezing"].dropna()
        rows = pd.DataFrame(read_import(path, ImportSettings()).rows).query(
            "level == 'epoch' and measure == 'freezing_pct'"
        )
        assert list(rows["value"]) == list(expected)


@pytest.mark.realdata
def test_real_eztrack_frames_add_up_to_its_summary(data):
    for path in sorted((data / "behavior").glob("*/eztrack_reference/*_SummaryStats.csv")):
        frames = path.with_name(path.name.replace("SummaryStats", "FreezingOutput"))
        values = [read_import(file, ImportSettings(rate=30)).rows[0]["value"] for file in (path, frames)]
        assert values == pytest.approx([pd.read_csv(path)["Freezing"][0]] * 2)
