"""Artifacts 1,000 times the signal, added to simulated and to real EEG."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from lfp.inputs import RecordingSettings, TrialSettings, load_continuous, load_trials
from lfp.preprocess.simulate import pulse_artifact, tacs_artifact
from neurotally.errors import InputError

RATE = 500.0
TIMES = np.arange(2, 58, 1.706)


@pytest.fixture(scope="module")
def eeg():
    """Ten channels of correlated red noise with a standard deviation of about 1, and a response at each time."""
    rng = np.random.default_rng(0)
    data = signal.lfilter([0.1], [1, -0.95], rng.normal(size=(10, 10)) @ rng.normal(size=(10, 30000)))
    lag, pattern = np.arange(250) / RATE, rng.normal(size=(10, 1))
    for time in TIMES:
        data[:, round(time * RATE) :][:, :250] += 20 * pattern * np.sin(40 * lag) * lag * np.exp(-lag / 0.1)
    return data


def response(data, *, rate=RATE, times=TIMES, **cleaning):
    settings = TrialSettings(rate=rate, window=(-0.2, 0.5), **cleaning)
    trials = load_trials(data, settings, table=pd.DataFrame({"time": times}))
    cut = trials.single()
    mean = cut.data.mean(axis=0)
    return (mean - mean[:, cut.times < -0.01].mean(axis=1, keepdims=True))[
        :, cut.times >= 0.02
    ].ravel(), trials


def test_pulses_become_lines_and_nothing_else_changes(tmp_path):
    line = np.arange(1000.0)
    dirty = line.copy()
    dirty[[300, 305, 400, 405]] = 1e6
    (tmp_path / "pulses.csv").write_text("Onset\n0.3\n", encoding="utf-8")
    settings = RecordingSettings(rate=1000, pulse_table=tmp_path / "pulses.csv", pulse_offsets=[0, 0.1])
    np.testing.assert_allclose(load_continuous(dirty, settings).segments[0].data[0], line)
    # Interpolation comes first, so that no filter can spread the pulse.
    np.testing.assert_allclose(
        load_continuous(dirty, settings, min_rate=250).segments[0].data[0], line[::4], atol=1e-6
    )
    with pytest.raises(InputError, match="none of the pulses"):
        load_continuous(dirty[:100], settings)


def test_pulses_in_trials_that_are_already_cut():
    trials = np.tile(np.arange(100.0), (3, 1))
    trials[:, 50] = 1e6
    found = load_trials(trials, TrialSettings(rate=1000, tmin=-0.05, pulses="trials"))
    np.testing.assert_allclose(found.single().data[:, 0], np.tile(np.arange(100.0), (3, 1)))


def test_decay_is_removed_and_only_where_there_is_one(eeg):
    truth, _ = response(eeg)
    dirty = eeg + pulse_artifact(eeg.shape, RATE, TIMES, size=1000)
    found, trials = response(dirty, pulses="trials", remove_decay=True)
    assert np.corrcoef(response(dirty, pulses="trials")[0], truth)[0, 1] < 0.5
    assert np.corrcoef(found, truth)[0, 1] > 0.95
    assert trials.info["decay_components"] == 2
    np.testing.assert_allclose(response(eeg, pulses="trials", remove_decay=True)[0], truth)


@pytest.mark.parametrize(("nominal", "true"), [(6, 6.0003), (10, 10.0), (11, 11.1), (40, 40.002)])
def test_tacs_with_any_number_of_samples_per_cycle(eeg, nominal, true):
    dirty = eeg + tacs_artifact(eeg.shape, RATE, true, size=1000)
    dirty += pulse_artifact(eeg.shape, RATE, TIMES, size=1000, decays=())
    found, trials = response(dirty, pulses="trials", tacs=nominal)
    assert np.corrcoef(found, response(eeg)[0])[0, 1] > 0.97
    assert trials.info["tacs_hz"] == pytest.approx(true, abs=1e-4)


@pytest.mark.parametrize("ramp", [0, 3])
def test_tacs_in_blocks_leaves_no_artifact_and_spares_the_rest(eeg, ramp):
    dirty = eeg + tacs_artifact(eeg.shape, RATE, 6.0, size=1000, blocks=[(5.03, 19.1), (30.5, 50)], ramp=ramp)
    found = load_continuous(dirty, RecordingSettings(rate=RATE, tacs=6))
    assert (found.info["tacs_blocks"], found.duration > 55) == (2, True)
    for segment in found.segments:
        error = segment.data - eeg[:, round(segment.start * RATE) :][:, : segment.data.shape[1]]
        assert error.std() < 0.6
        assert np.abs(error).max() < 15
    np.testing.assert_array_equal(found.between(21, 29)[0].data, eeg[:, 10500:14500])


def test_pca_removes_what_the_template_cannot_follow(eeg):
    dirty = eeg + tacs_artifact(eeg.shape, RATE, 6.0, size=1000, modulation=0.01)
    worst = dirty.std(axis=1).argmax()  # where the heartbeat alone leaves a residue of 5
    found = load_continuous(dirty, RecordingSettings(rate=RATE, tacs=6, channel=int(worst) + 1))
    assert (found.segments[0].data[0] - eeg[worst])[200:-200].std() < 1.5


def test_a_sham_session_is_left_alone(eeg):
    found = load_continuous(eeg, RecordingSettings(rate=RATE, tacs=6))
    np.testing.assert_array_equal(found.segments[0].data, eeg)
    assert "No steady artifact" in found.notes[-1]


@pytest.mark.realdata
def test_real_eeg_under_all_three_artifacts(data):
    found = load_continuous(data / "lfp" / "eeglab_attention" / "eeglab_data.set", RecordingSettings())
    eeg = signal.resample_poly(found.segments[0].data[:, :12800], 4, 1, axis=1)
    times = found.events.query("label == 'square' and time < 98")["time"].to_numpy()
    size = 1000 * np.median(eeg.std(axis=1))
    dirty = (
        eeg
        + pulse_artifact(eeg.shape, 512, times, size=size)
        + tacs_artifact(eeg.shape, 512, 6.0003, size=size, seed=1)
    )
    cleaned, _ = response(dirty, rate=512, times=times, pulses="trials", remove_decay=True, tacs=6)
    assert np.corrcoef(cleaned, response(eeg, rate=512, times=times)[0])[0, 1] >= 0.95
