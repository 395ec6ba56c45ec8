import shutil

import numpy as np
import pandas as pd
import pytest

from behavior import FreezingSettings, measure_motion
from behavior.freezing.analysis import ANALYSIS
from behavior.freezing.annotation import FreezingAnnotation, HandScore, save_freezing_annotation
from behavior.video.recording import FrameReader, Recording, open_recording
from behavior.video.write import write_video
from neurotally.analysis import Input


def test_split_recording_with_two_chambers_beside_a_bad_file(film, batch, f1, tmp_path):
    times = np.arange(120) / 10
    both = zip(film().frames(times), film(bouts=[(4, 8)], seed=1).frames(times), strict=True)
    pictures = [np.hstack([left, right]) for (_, left), (_, right) in both]
    for part in (1, 2):
        frames = zip(times, pictures[60 * part - 60 : 60 * part], strict=False)
        write_video(
            tmp_path / "in" / f"day1_part{part}.mp4", frames, rate=10, options={"preset": "ultrafast"}
        )
    (tmp_path / "in" / "bad.avi").write_text("not a video")
    status, output, rows = batch(
        "freezing", tmp_path / "in", "--chambers", "1x2", "--chamber-subjects", "007", "b", "--bin", "6"
    )
    assert status == 1
    assert "bad.avi" in output
    assert "Traceback" not in output
    whole = rows[rows["level"] == "file"].set_index("subject")["value"]
    assert whole.to_dict() == pytest.approx({"007": 50, "b": 33.3}, abs=2.5)
    bouts = pd.read_csv(tmp_path / "out" / "bouts.csv").query("subject == 'b'")
    assert len(bouts) == 1
    assert f1(bouts[["t_start_s", "t_end_s"]].to_numpy(), [(4, 8)]) > 0.97
    assert "Bouts of freezing of each animal" in (tmp_path / "out" / "report.html").read_text(
        encoding="utf-8"
    )


def test_a_new_threshold_decodes_nothing(video, tmp_path, monkeypatch):
    shares = []
    ((_, first),) = measure_motion(video, store=tmp_path, progress=shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1
    monkeypatch.setattr(Recording, "decode", None)
    ((_, again),) = measure_motion(video, FreezingSettings(threshold=9, start=2), store=tmp_path)
    np.testing.assert_array_equal(first.motion, again.motion)


def test_an_annotation_is_honoured_until_the_video_changes(video, tmp_path):
    path = shutil.copy(video, tmp_path / "a.mp4")
    save_freezing_annotation(
        path, FreezingAnnotation(start=2, scores=(HandScore(watched=((0, 12),), bouts=((1, 3),)),))
    )
    row = ANALYSIS.run(Input(path), FreezingSettings()).rows[0]
    assert (row["value"], row["origin"]) == (pytest.approx(10), "corrected")
    path.write_bytes(path.read_bytes() + b"\0\0\0\x08free")
    row = ANALYSIS.run(Input(path), FreezingSettings()).rows[0]
    assert (row["value"], row["origin"]) == (pytest.approx(50, abs=2), "automatic")
    assert "annotation not applied" in row["qc"]


def test_the_overlay_is_blue_while_the_animal_freezes(video, tmp_path):
    (tmp_path / "a.mp4").write_bytes(
        ANALYSIS.run(Input(video), FreezingSettings(overlay=True)).files["scored.mp4"]
    )
    with FrameReader(open_recording(tmp_path / "a.mp4")) as reader:
        assert [reader.at(seconds)[60, -2].argmax() for seconds in (1, 3, 6, 8)] == [0, 2, 0, 2]


def test_a_folder_yields_each_animal_once(tmp_path):
    names = ["a.mp4", "aDLC_net.csv", "aDLC_net_labeled.mp4", "bDLC_net.csv", "bDLC_net.h5", "protocol.csv"]
    for name in names:
        (tmp_path / name).touch()
    assert [name for name in names if ANALYSIS.accepts(tmp_path / name)] == ["a.mp4", "bDLC_net.csv"]
