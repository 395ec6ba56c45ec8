"""Scrubbing, marking and scoring a video in a real window, through to results.csv."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from behavior.freezing.annotation import load_freezing_annotation
from behavior.simulate import Simulation
from behavior.video.recording import FrameReader, open_recording

pytestmark = pytest.mark.gui
BOUTS = ((3.0, 8.0), (11.0, 16.0))


def on_timeline(user, seconds, motion=None):
    from qtpy.QtCore import QPoint

    timeline = user.bench.freezing.transport.timeline
    y = timeline.height() - 8 if motion is None else timeline.y_of(motion)
    return timeline.mapTo(user.window, QPoint(round(timeline.x_of(seconds)), round(y)))


def percents(user):
    return [float(line[1].rstrip("%")) for line in user.bench.freezing.table.texts()]


def test_start_threshold_chamber_and_mask_reach_the_results(user, make_study, reopen, batch):
    folder = make_study("freezing", "m05")
    video = folder / "videos" / "m05_test.mp4"
    user.open(folder, panel="freezing")
    panel, automatic = user.bench.freezing, percents(user)

    user.drag_through([on_timeline(user, 20), on_timeline(user, 4)])
    with FrameReader(open_recording(video)) as frames:
        wanted = frames.at(panel.player.time)
    assert panel.player.time == pytest.approx(4, abs=0.2)
    user.wait(lambda: np.array_equal(panel.video.data, wanted), seconds=30)
    user.press("Here")
    start = panel.score.start
    assert start == pytest.approx(4, abs=0.2) and percents(user) != automatic

    before = percents(user)[0]
    user.drag_through([on_timeline(user, 30, panel.score.criterion.threshold), on_timeline(user, 30, 30.0)])
    assert panel.threshold.value() == pytest.approx(30, rel=0.2) and percents(user)[0] > before

    user.tab("chambers")
    user.press("Chamber")
    user.drag((5.5, 8.5), (100, 100), (233.5, 170.5))
    user.press("Mask")
    user.outline((200, 2), (235, 2), (235, 30), (200, 30))
    layout = load_freezing_annotation(video).layout
    assert np.min(layout.chambers[0].outline, axis=0) == pytest.approx((6 / 240, 9 / 180), abs=0.003)
    assert np.max(layout.chambers[0].outline, axis=0) == pytest.approx((234 / 240, 171 / 180), abs=0.003)
    assert len(layout.masks) == 1
    shown = percents(user)

    reopen(folder, "freezing")
    assert percents(user) == shown and user.bench.freezing.score.start == start
    rows = batch("freezing_pct").query("level != 'bin'")
    assert sorted(rows["value"]) == pytest.approx(sorted(shown), abs=0.051)
    assert set(rows["origin"]) == {"corrected"}


def test_a_held_key_scores_by_hand_and_the_criterion_is_calibrated_to_it(user, tmp_path, batch):
    video = Simulation(duration=20, bouts=BOUTS, size=(160, 120), rate=10).write(tmp_path / "m1.mp4")
    (tmp_path / "study.toml").write_text('[analyses.freezing]\ninputs = "{subject}.mp4"\nthreshold = 400\n')
    user.open(tmp_path, panel="freezing")
    panel = user.bench.freezing
    assert percents(user)[0] > 90
    panel.transport.speed.setCurrentText("4×")
    times = user.score_by_hand(BOUTS, until=18)
    [hand] = load_freezing_annotation(video).scores
    assert np.ravel(hand.bouts) == pytest.approx(times, abs=0.001)
    assert times == pytest.approx(np.ravel(BOUTS), abs=1)
    assert np.ravel(hand.watched) == pytest.approx((0, panel.player.time), abs=0.001)
    assert not panel.player.playing and percents(user)[0] > 90

    user.press("Calibrate")
    assert "Kappa" in panel.verdict.text()
    user.press("Use it for the study")
    settings = tomllib.loads((tmp_path / "study.toml").read_text())["analyses"]["freezing"]
    assert "threshold" not in settings and (tmp_path / settings["calibration"]).is_file()
    assert percents(user)[0] == pytest.approx(50, abs=15)

    user.press("Use my score in the results")
    [row] = batch("freezing_pct").query("level == 'file'").itertuples()
    assert row.value == pytest.approx(percents(user)[0], abs=0.051) and row.origin == "corrected"
    bouts = pd.read_csv(tmp_path / "results" / "freezing" / "bouts.csv")
    assert bouts[["t_start_s", "t_end_s"]][:2].to_numpy().ravel() == pytest.approx(times, abs=0.001)
