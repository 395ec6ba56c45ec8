"""The video method, against simulated truth and public clips."""

import numpy as np
import pandas as pd
import pytest

from behavior.simulate import CUE_LIGHT
from behavior.spans import contains, total
from behavior.video.write import write_video

QUICK = {"preset": "ultrafast", "crf": "15"}
NUISANCES = {"tether": 0.1, "flicker": 0.05, "exposure": 0.2, "cue": [(3, 8)]}


def percent(found):
    return 100 * total(found.bouts) / total(found.scored)


@pytest.mark.parametrize(
    "scene",
    [
        {},
        {"shade": 225, "floor": 70},
        {"shade": 115},
        {"length": 0.42, "rate": 25},
        {"size": (400, 300), "length": 0.2},
    ],
    ids=str,
)
def test_bouts_are_found_through_tether_flicker_and_cue_light(film, score, f1, tmp_path, scene):
    truth = film(**NUISANCES | scene)
    found = score(truth.write(tmp_path / "a.mp4", g="12", **QUICK))
    assert f1(found.bouts, truth.bouts) >= 0.95  # each 0.1 s of these short bouts costs 0.008
    assert not found.unscored()


@pytest.mark.parametrize(("bouts", "expected"), [([(0, 13)], 100), ([], 0)])
def test_an_animal_that_always_or_never_freezes(film, score, tmp_path, bouts, expected):
    found = score(film(bouts=bouts, **NUISANCES).write(tmp_path / "a.mp4", **QUICK))
    assert percent(found) == pytest.approx(expected, abs=2)
    assert not found.trace.flags


def test_a_shape_that_does_not_breathe_is_kept_out_of_statistics(film, score, tmp_path):
    found = score(film(bouts=[(0, 13)], breathing=0, duration=4).write(tmp_path / "a.mp4", **QUICK))
    assert found.trace.flags[0].startswith("excluded: no sign of life")


@pytest.mark.parametrize("scene", [{}, {"hand": [(5, 7)], "card": [(0, 1)]}], ids=str)
def test_an_empty_chamber_has_no_score(film, score, tmp_path, scene):
    found = score(film(absent=[(0, 13)], **NUISANCES | scene).write(tmp_path / "a.mp4", **QUICK))
    assert total(found.scored) == total(found.bouts) == 0


def test_card_empty_chamber_and_hand_are_unscored(film, score, f1, tmp_path):
    truth = film(
        duration=20, card=[(0, 2)], absent=[(0, 6)], hand=[(5, 7)], bouts=[(0, 8), (11, 15)], length=0.24
    )
    found = score(truth.write(tmp_path / "a.mp4", **QUICK))
    assert [why.split()[0] for *_, why in found.unscored()] == ["title", "no", "hand"]
    assert found.scored.ravel() == pytest.approx([7, 20], abs=0.5)
    assert f1(found.bouts, [(11, 15)]) > 0.97


def test_repeated_and_dropped_frames(film, score, tmp_path):
    truth = film()
    pictures = [picture for _, picture in truth.frames(np.arange(0, 12, 0.4))]
    frames = ((n / 10, pictures[n // 4]) for n in range(120) if not 80 <= n < 95)
    write_video(tmp_path / "a.mkv", frames, rate=10, options=QUICK)
    found = score(tmp_path / "a.mkv", min_bout=0)
    assert [why for *_, why in found.unscored()] == ["missing frames"]
    assert found.bouts[0] == pytest.approx([2, 5], abs=0.61)
    assert not contains(found.bouts, np.r_[0:1.9:0.1, 5.3:6.7:0.1, 10.5:12:0.1]).any()


def test_a_stalled_camera_is_not_freezing(film, score, tmp_path):
    pictures = [picture for _, picture in film(bouts=[], noise=4).frames(np.arange(120) / 10)]
    frames = ((n / 10, pictures[40 if 40 <= n < 70 else n]) for n in range(120))
    write_video(tmp_path / "a.avi", frames, rate=10, codec="mjpeg", options={"qmin": "2", "qmax": "2"})
    found = score(tmp_path / "a.avi")
    assert found.unscored() == [(pytest.approx(4), pytest.approx(6.9), "picture stalled")]
    assert not len(found.bouts)


def test_damage_is_unscored_and_located(film, score, tmp_path):
    path = film().write(tmp_path / "a.mp4", g="20", **QUICK)
    data = bytearray(path.read_bytes())
    data[len(data) // 2 : len(data) // 2 + 9000] = bytes(9000)
    path.write_bytes(data)
    found = score(path)
    ((start, end, why),) = found.unscored()
    assert why == "damaged frames"
    assert 5 < start < end <= 8.1
    assert found.trace.flags == (f"video damaged at {start:.1f} s",)


def test_a_mask_hides_what_moves_behind_it(film, score, f1, tmp_path):
    times = np.arange(120) / 10
    both = zip(film().frames(times), film(bouts=[], seed=1).frames(times), strict=True)
    write_video(
        tmp_path / "a.mp4", ((t, np.hstack([a, b])) for (t, a), (_, b) in both), rate=10, options=QUICK
    )
    (tmp_path / "layout.csv").write_text("kind,x,y,width,height\nmask,160,0,160,120\n")
    assert percent(score(tmp_path / "a.mp4")) < 20
    assert f1(score(tmp_path / "a.mp4", layout=tmp_path / "layout.csv").bouts, film().bouts) > 0.97


def test_the_cue_light_times_the_session(film, score, video, tmp_path):
    path = film(cue=[(4, 6), (9, 11)], flicker=0.03).write(tmp_path / "a.mp4", **QUICK)
    assert score(path, cue_light=CUE_LIGHT, cue_time=1).start == pytest.approx(3, abs=0.06)
    with pytest.raises(ValueError, match="never comes on"):
        score(video, cue_light=CUE_LIGHT)


@pytest.mark.realdata
def test_human_labels_of_a_tethered_mouse(data, score):
    folder = data / "behavior" / "tethered_mouse"
    labels = pd.read_csv(folder / "human_labels.csv")
    frozen = contains(
        score(folder / "m004_00_mjpeg.avi", min_bout=0).bouts, (labels["frame_a"] + 0.5) / 11.23
    )
    assert np.sum(frozen == labels["human_freezing"]) >= 24


@pytest.mark.realdata
def test_side_views_and_the_empty_chamber(data, score):
    side = data / "behavior" / "side_view"
    large, small = score(side / "Day3_Mouse1_CNO.mp4"), score(side / "Day3_Mouse1_CNO_xvid.avi")
    assert abs(percent(large) - percent(small)) < 3
    assert small.scored[0, 0] == pytest.approx(7, abs=0.4)
    assert percent(score(side / "Day4_Mouse1_Vehicle_xvid.avi")) > 90
    assert not len(score(data / "behavior" / "empty_chamber" / "Freezing_calibration.wmv").scored)


@pytest.mark.realdata
def test_eztrack_rule_reproduces_eztrack(data, score):
    side = data / "behavior" / "side_view"
    reference = pd.read_csv(side / "eztrack_reference" / "Day3_Mouse1_CNO_xvid_FreezingOutput.csv")
    found = score(side / "Day3_Mouse1_CNO_xvid.avi", eztrack=(10, 200, 15))
    frames = len(reference)
    assert np.corrcoef(found.trace.motion[:frames], reference["Motion"])[0, 1] > 0.999
    assert np.mean(contains(found.bouts, found.trace.times[:frames]) == (reference["Freezing"] > 0)) > 0.999
