import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from behavior import FreezingSettings, score_motion
from behavior.freezing import kept
from behavior.freezing.annotation import FreezingAnnotation, HandScore, load_freezing_annotation
from behavior.freezing.bouts import Criterion, find_bouts
from behavior.freezing.rows import score_rows
from behavior.layout import Chamber
from behavior.spans import difference, total
from neurotally.errors import InputError

FIXTURES = Path(__file__).parents[1] / "fixtures"


def table(trace, annotation=None, **values):
    settings = FreezingSettings(**values)
    (score,) = score_motion([(Chamber(), trace)], settings, annotation=annotation)
    return pd.DataFrame(score_rows(score, bin_length=settings.bin))


def test_minimum_bout_and_bridging(trace):
    motion = trace((0.9, 0), (1, 30), (1, 0), (0.3, 30), (0.5, 0), (0.2, math.nan), (2, 0))
    assert find_bouts(motion, Criterion(1.5)).ravel() == pytest.approx([1.9, 2.9, 3.9, 5.9])
    assert find_bouts(motion, Criterion(1.5, bridge=0.3)).ravel() == pytest.approx([1.9, 3.7, 3.9, 5.9])
    assert len(find_bouts(motion, Criterion(1.5, min_bout=0))) == 4


def test_a_movement_includes_its_dying_away_and_a_faint_blip_is_none(trace):
    motion = trace((1, 30), (0.3, 1), (2, 0), (0.1, 3), (2, 0), (0.1, 30), (1, 0))
    assert find_bouts(motion, Criterion(1.5)).ravel() == pytest.approx([1.3, 5.4, 5.5, 6.5])


@given(
    pieces=st.lists(
        st.tuples(st.sampled_from([0.1, 0.4, 1.5]), st.sampled_from([0, 1, 2, 40, math.nan])), min_size=1
    ),
    bridge=st.sampled_from([0, 0.5]),
)
def test_bouts_are_long_enough_scored_and_summed_by_the_bins(trace, pieces, bridge):
    motion = trace((1, 0), *pieces)
    bouts = find_bouts(motion, Criterion(1.5, bridge=bridge))
    assert np.all(np.diff(bouts) >= 0.99)
    assert total(difference(bouts, motion.scored())) == 0
    bins = (
        table(motion, bin=1, bridge=bridge)
        .query("level == 'bin'")
        .pivot(index="t_start_s", columns="measure", values="value")
    )
    assert (bins["freezing_pct"] * bins["scored_time"]).sum() / 100 == pytest.approx(total(bouts), abs=0.51)


def test_measures_of_epochs_counted_from_the_start(trace, tmp_path):
    (tmp_path / "p.csv").write_text("epoch,start,end\ntone,0,10\nshock,10,12\ntone,12,22\nafter,30,40\n")
    motion = trace((5, 0), (2, 20), (3, 0), (1, 20), (4, 0), (2, 90), (6, 20))
    rows = table(motion, start=5, protocol=tmp_path / "p.csv").fillna({"epoch": "", "trial": ""})
    rows = rows[rows["level"] != "bin"].set_index(["epoch", "trial", "measure"]).sort_index()
    expected = {
        "freezing_pct": 70,
        "bout_count": 2,
        "bout_length": 3.5,
        "latency": 2,
        "motion_index": 6,
        "scored_time": 10,
    }
    assert rows.loc["tone", "1"]["value"].to_dict() == pytest.approx(expected)
    assert rows.loc[("shock", "", "shock_reactivity"), "value"] == pytest.approx(90)
    assert rows.loc[("tone", "2", "freezing_pct"), "qc"] == "4.0 of 10.0 s unscored: recording too short"
    assert rows.loc[("tone", "2", "latency"), "qc"].endswith("no bout")
    assert rows.loc["after", ""]["value"].dropna().to_dict() == {"scored_time": 0}
    assert "ends at 18.0 s of a 40 s protocol" in rows.loc[("", "", "freezing_pct"), "qc"]


def test_a_window_that_is_mostly_unscored_is_excluded(trace):
    assert table(trace((6, math.nan), (4, 0)))["qc"][0].startswith("excluded: 6.0 of 10.0 s unscored: hand")


def test_a_score_by_hand_replaces_only_what_was_watched(trace):
    hand = HandScore(watched=((0, 10),), bouts=((1, 3),))
    motion = trace((2, math.nan), (18, 0))
    bins = table(motion, FreezingAnnotation(scores=(hand,)), bin=10).query(
        "level == 'bin' and measure == 'freezing_pct'"
    )
    assert bins[["value", "origin", "qc"]].to_numpy().tolist() == [
        [20, "corrected", ""],
        [100, "automatic", ""],
    ]
    aside = FreezingAnnotation(scores=(hand.model_copy(update={"replaces": False}),))
    assert table(motion, aside).loc[0, ["value", "origin"]].tolist() == [100, "automatic"]


def test_stored_files_of_version_1_still_open(tmp_path, monkeypatch):
    (old,) = kept.load_traces(FIXTURES / "trace_v1.npz")
    assert find_bouts(old, Criterion(1.5)).tolist() == [[1, 3]]
    assert old.unscored() == [(3, 4, "hand or object in view")]
    annotation = load_freezing_annotation(FIXTURES / "annotated.bin")
    assert (annotation.start, annotation.layout.chambers[0].subject, annotation.scores[0].bouts) == (
        2.5,
        "007",
        ((3, 4),),
    )
    with monkeypatch.context() as patch:
        patch.setattr(kept, "FORMAT_VERSION", 2)
        kept.save_traces([old], tmp_path / "new.npz")
    with pytest.raises(InputError, match="newer"):
        kept.load_traces(tmp_path / "new.npz")
