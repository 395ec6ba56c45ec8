"""Trials from a ramp whose value is its own time, so that every sample shows where it came from."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfp.inputs import TrialSettings, check, load_trials, methods, sidecars
from neurotally.errors import InputError

RAMP = np.arange(2000) / 100


def cut(table, source=RAMP, *, pad=0.0, **settings):
    table = None if table is None else pd.DataFrame(table)
    return load_trials(source, TrialSettings(rate=100, **settings), table=table, pad=pad)


@given(st.lists(st.integers(-200, 2200), min_size=1, max_size=20))
def test_rows_stay_with_their_trials(samples):
    times = np.array([*samples, *[1000] * len(samples)]) / 100
    trials = cut({"time": times, "x": 2 * times})
    aligned = trials.single()
    np.testing.assert_allclose(
        aligned.data[:, 0], trials.table["x"].to_numpy()[:, None] / 2 + aligned.times, atol=1e-9
    )
    assert list(trials.dropped.index) == list(np.flatnonzero((times < 1) | (times > 18.99)) + 1)
    assert list(trials.table.columns) == ["x"]


def test_a_trial_is_dropped_around_all_events_if_one_crosses_a_gap(tmp_path):
    times = RAMP[(RAMP < 9) | (RAMP >= 10)]
    pd.DataFrame({"time_s": times, "lfp": times}).to_csv(tmp_path / "a.csv", index=False)
    table = {"Sample": [2.0, 6.0, 12.0, 16.0], "Test": [4.0, 8.5, 14.0, np.nan], "side": list("LRRL")}
    trials = cut(table, tmp_path / "a.csv", align=["sample", "test"])
    assert trials.table["side"].to_dict() == {1: "L", 3: "R"}
    assert trials.dropped["reason"].to_dict() == {
        2: "crosses a gap in the recording",
        4: "has no time for 'Test'",
    }
    np.testing.assert_allclose([each.data[:, 0, 100] for each in trials.aligned], [[2, 12], [4, 14]])
    with pytest.raises(InputError, match="one alignment event"):
        trials.single()


def test_padding_is_real_where_the_recording_has_it():
    aligned = cut({"time": [1.5, 10.0]}, pad=2.0).single()
    assert aligned.recorded.tolist() == [[150, 601], [0, 601]]
    np.testing.assert_allclose(aligned.padded[1, 0], 10 + aligned.padded_times)
    np.testing.assert_allclose(aligned.padded[0, 0], np.abs(1.5 + aligned.padded_times), atol=1e-9)


def test_trials_that_are_already_cut_can_be_narrowed_and_realigned():
    array = np.tile(RAMP[:400] - 1, (3, 1))
    assert cut(None, array, tmin=-1, window=(-1, 3)).single().data.shape == (3, 1, 400)
    aligned = cut({"go": [0.5, 1.0, 2.9]}, array, tmin=-1, align="go", window=(-0.2, 0.2), pad=0.1).single()
    np.testing.assert_allclose(aligned.padded[:, 0], np.add.outer([0.5, 1.0], aligned.padded_times))


def test_more_trials_than_samples_are_still_trials_by_samples():
    assert cut(None, np.random.default_rng(0).normal(size=(300, 50)), tmin=0).single().data.shape == (
        300,
        1,
        50,
    )


def test_rejection():
    array = np.random.default_rng(0).normal(size=(40, 2, 100))
    array[3, 1, 5], array[7, 0, 9], array[9] = 500, np.nan, 0
    reasons = cut(None, array, tmin=0, unit="uV", reject=200).dropped["reason"].to_dict()
    assert reasons == {4: "exceeds 200 µV on 2", 8: "has missing samples on 1", 10: "is flat on 1"}
    trials = cut(None, array, tmin=0, reject_sd=5)
    assert list(trials.dropped.index) == [4, 8, 10]
    assert "37 trials were kept and 3 dropped" in methods(TrialSettings(reject_sd=5), [trials.info])
    with pytest.raises(InputError, match="--unit"):
        cut(None, array, tmin=0, reject=200)


@pytest.mark.parametrize(
    ("table", "source", "settings", "message"),
    [
        ({"x": [1.0, 2.0]}, np.ones((3, 50)), {"tmin": 0}, "has 3 trials, but the trials table has 2 rows"),
        ({"x": [1.0] * 50}, np.ones((3, 50)), {"tmin": 0}, "has 3 trials, but the trials table has 50 rows"),
        ({"x": [1.0] * 3}, np.ones((3, 50)), {}, "--tmin"),
        (
            {"time": [5000.0, 9000.0]},
            RAMP,
            {},
            "Events lie at 5000 to 9000 s and the recording covers 0 to 19.99 s",
        ),
        ({"time": [5.0, 5000.0, 9000.0]}, RAMP, {}, "most trials lie outside"),
        ({"time": ["early"]}, RAMP, {}, "times in s"),
        ({"time": [5.0]}, RAMP, {"event": "tone"}, "no event 'tone'"),
        ({"time": [5.0]}, RAMP, {"channel": 2}, "no channel '2'"),
    ],
)
def test_errors(table, source, settings, message):
    with pytest.raises(InputError, match=message):
        cut(table, source, **settings)


def test_the_table_is_found_beside_the_recording(tmp_path):
    path, settings = tmp_path / "rat1.npy", TrialSettings(rate=100)
    np.save(path, RAMP)
    (tmp_path / "trials.csv").write_text("time\n500\n", encoding="utf-8")
    with pytest.raises(InputError, match="no trial is usable"):
        check(path, settings)
    (tmp_path / "rat1_Trials.csv").write_text("Onset;odour\n5,5;007\n", encoding="utf-8")
    assert sidecars(path, settings) == [tmp_path / "rat1_Trials.csv"]
    trials = load_trials(path, settings)
    assert (trials.single().onsets[0], trials.table["odour"][1]) == (5.5, "007")
