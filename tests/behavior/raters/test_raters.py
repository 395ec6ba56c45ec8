import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import linregress
from sklearn.metrics import cohen_kappa_score, f1_score

from behavior import Rating, calibrate, compare_ratings
from behavior.freezing.annotation import FreezingAnnotation, HandScore, save_freezing_annotation
from behavior.raters.calibration import load_calibration
from behavior.raters.read import read_scores
from behavior.spans import merged, runs
from neurotally.errors import InputError

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "calibration_v1.json"
PROJECT = {
    "behaviors_conf": {"0": {"type": "State event", "code": "Freezing"}},
    "observations": {
        "o": {
            "file": {"1": ["C:\\v\\m1.mp4"]},
            "time offset": 10,
            "events": [[t, "", "Freezing"] for t in (12, 15, 17, 20)],
        }
    },
}


@given(st.integers(0, 999))
def test_statistics_match_scikit_learn_and_scipy(seed):
    rng = np.random.default_rng(seed)
    a = rng.random(200) < 0.4
    b = a ^ (rng.random(200) < 0.2)
    found = compare_ratings([(Rating.of(runs(a), [(0, 200)]), Rating.of(runs(b), [(0, 300)]))], bin_length=20)
    x, y = (100 * own.reshape(10, 20).mean(axis=1) for own in (a, b))
    line = linregress(x, y)
    assert (found.kappa, found.f1) == pytest.approx((cohen_kappa_score(a, b), f1_score(a, b)))
    assert (found.r, found.slope, found.upper) == pytest.approx(
        (line.rvalue, line.slope, np.mean(y - x) + 1.96 * np.std(y - x, ddof=1))
    )


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "start,end\n2,5\n7,10\n"),
        ("a.csv", "Behaviour;Onset (s);Duration\nfreezing;0:02;3\nnot freezing;5;2\nfreezing;7,0;3\n"),
        ("a.csv", "start_frame,end_frame\n4,9\n14,19\n"),
        (
            "a.csv",
            "frame,freezing\n" + "".join(f"{n},{int(4 <= n < 10 or 14 <= n < 20)}\n" for n in range(24)),
        ),
        ("a.csv", "time,anna\n" + "".join(f"{n},{2 <= n < 5 or 7 <= n < 10}\n" for n in range(12))),
        (
            "a.csv",
            "Observation id,Subject,Behavior,Behavior type,Time\n"
            + "".join(
                f"o,,freeze,{s},{t}\n" for s, t in zip(["START", "STOP"] * 2, (2, 5, 7, 10), strict=True)
            ),
        ),
        ("a.boris", json.dumps(PROJECT)),
    ],
    ids=range(7),
)
def test_ways_to_write_the_same_score(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    (scores,) = read_scores([tmp_path / name])
    assert scores.rating(lambda frames: frames / 2, merged([(0, 12)])).bouts.tolist() == [[2, 5], [7, 10]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("behavior,start,end\na,1,2\nb,3,4\n", "--behavior"),
        ("frame,anna\n0,1\n1,0\n2,7\n", "line 4"),
        ("Subject,Behavior,Status,Time\n,freezing,START,1\n", "never stopped"),
        ("a,b\n1,2\n", "holds no scores"),
    ],
)
def test_faults_in_scores_are_named(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_scores([tmp_path / "a.csv"])


@pytest.mark.parametrize("recordings", [1, 3])
def test_calibration_recovers_a_lenient_and_patient_rater(trace, recordings):
    motion = trace(*[(4, 6), (2, 12), (1.2, 0), (2.8, 40)] * 10)
    human = Rating.of([(10 * n, 10 * n + 4) for n in range(10)], [(0, 100)])
    fit = calibrate([(motion, human)] * recordings)
    assert 6 < fit.calibration.threshold <= 12
    assert fit.calibration.min_bout == 1.5
    assert (fit.held_out.kappa, fit.held_out.bias) == pytest.approx((1, 0), abs=1e-6)
    assert fit.standard.kappa < 0


def test_agreement_is_held_out(trace):
    """Each recording suits only its own threshold, so a fit that saw it would do better than this."""
    human = Rating.of([(0, 10)], [(0, 20)])
    fit = calibrate([(trace((10, 0.2), (10, 0.6)), human), (trace((10, 5), (10, 15)), human)])
    assert fit.held_out.kappa == pytest.approx(0)
    with pytest.raises(InputError, match=r"0\.0 s of movement"):
        calibrate([(trace((10, 0)), human)])


def test_calibration_files_are_versioned(tmp_path):
    assert load_calibration(VERSION_1).criterion.threshold == 2.52
    (tmp_path / "c.json").write_text(
        VERSION_1.read_text().replace('"format_version": 1', '"format_version": 2')
    )
    with pytest.raises(InputError, match="newer"):
        load_calibration(tmp_path / "c.json")


def test_calibrate_score_and_compare_from_the_command_line(video, cli, batch, tmp_path):
    human = tmp_path / "anna.csv"
    human.write_text("video,start,end\nm1.mp4,2,5\nm1.mp4,7,10\n")
    assert (
        cli("calibrate", "freezing", video, "--scores", human, "--bin", "2", "--out", tmp_path / "c.json")[0]
        == 0
    )
    assert load_calibration(tmp_path / "c.json").held_out["kappa"] > 0.9
    assert batch("freezing", video, "--calibration", tmp_path / "c.json")[0] == 0
    assert cli("agreement", tmp_path / "out", human, "--out", tmp_path / "a")[0] == 0
    row = pd.read_csv(tmp_path / "a" / "agreement.csv").iloc[0]
    assert (row["reference"], row["rater"], row["reference_pct"]) == ("anna", "neurotally", 50)
    assert row["kappa"] > 0.9


def test_calibrate_takes_scores_made_in_napari(video, cli, tmp_path):
    path = shutil.copy(video, tmp_path / "a.mp4")
    hand = HandScore(watched=((0, 11),), bouts=((2, 5), (7, 10)), replaces=False)
    save_freezing_annotation(path, FreezingAnnotation(scores=(hand,)))
    assert cli("calibrate", "freezing", path, "--out", tmp_path / "c")[0] == 0
    assert load_calibration(tmp_path / "c").held_out["seconds"] == pytest.approx(11)


def test_a_folder_for_each_rater_needs_the_duration(cli, tmp_path):
    for rater, end in (("anna", 5), ("ben", 4)):
        (tmp_path / rater).mkdir()
        for name in ("m1", "m10"):
            (tmp_path / rater / f"{name}.csv").write_text(f"start,end\n0,{end}\n")
    words = "agreement", tmp_path / "anna", tmp_path / "ben", "--out", tmp_path / "a"
    assert "--duration" in cli(*words)[1]
    assert cli(*words, "--duration", "10")[0] == 0
    table = pd.read_csv(tmp_path / "a" / "agreement.csv")
    assert table[["reference", "rater", "recordings", "kappa"]].to_numpy().tolist() == [
        ["anna", "ben", 2, 0.8]
    ]


@pytest.mark.realdata
def test_reproduces_the_kappas_of_four_raters(data, cli, tmp_path):
    path = data / "behavior" / "pose_and_raters" / "demo7" / "raters_per_frame.csv"
    assert cli("agreement", path, "--out", tmp_path)[0] == 0
    frames, table = pd.read_csv(path), pd.read_csv(tmp_path / "agreement.csv")
    expected = [
        cohen_kappa_score(frames[a], frames[b])
        for a, b in zip(table["reference"], table["rater"], strict=True)
    ]
    assert len(expected) == 6
    assert list(table["kappa"]) == pytest.approx(expected, abs=1e-6)


@pytest.mark.realdata
def test_reads_what_boris_wrote(data):
    folder = data / "behavior" / "boris"
    for suffix in ("csv", "tsv"):
        first = read_scores([folder / f"test_export_events_tabular.{suffix}"], behavior="s")[0]
        assert (first.recording, first.subject) == ("video_test_25fps_360s", "subject1")
        assert first.bouts.tolist() == [[3.3, 7.75], [9.9, 16.2], [18.35, 24.475]]
        assert first.watched.tolist() == [[0, 359.96]]
    aggregated = read_scores([folder / "test_export_aggregated_events_test_full_1.tsv"], behavior="s")
    assert aggregated[0].bouts[0].tolist() == [1.8, 8.125]
    with pytest.warns(UserWarning, match="live not paired"):
        project = read_scores([folder / "test.boris"], behavior="s")
    assert any(np.array_equal(scores.bouts, first.bouts) for scores in project)
