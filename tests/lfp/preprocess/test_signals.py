"""Decimation, filters and references."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from lfp.inputs import RecordingSettings, load_continuous, methods, open_prepared
from neurotally.errors import InputError

NOISE = np.random.default_rng(0).normal(size=(4, 12000))


def cleaned(source, *, min_rate=None, **settings):
    return load_continuous(source, RecordingSettings(**settings), min_rate=min_rate)


def as_raw(data, names):
    return mne.io.RawArray(data * 1e-6, mne.create_info(names, 1000.0, "eeg"), verbose="error")


def test_decimation_keeps_the_band_in_phase_and_stops_aliases():
    time = np.arange(60000) / 30000
    found = cleaned(np.sin(2 * np.pi * np.outer([400, 600, 7990], time)), rate=30000, min_rate=1000)
    data = found.segments[0].data[:, 20:-20]
    assert found.rate == 1000
    np.testing.assert_allclose(data[0], np.sin(2 * np.pi * 400 * time[::30])[20:-20], atol=3e-4)
    assert np.abs(data[1:]).max() < 2e-4
    assert "decimated from 30000 Hz" in methods(RecordingSettings(), [found.info])


@given(st.integers(0, 1700), st.integers(1, 300))
def test_a_part_equals_that_part_of_the_whole(start, size):
    settings = RecordingSettings(rate=1000, notch=50, highpass=3, reference="average", channel=2)
    recording = open_prepared(NOISE, settings, min_rate=150)
    np.testing.assert_allclose(
        recording.read(0, start, start + size), recording.read()[:, start : start + size], atol=1e-4
    )


def test_filters_equal_scipy():
    sections = np.vstack(
        [signal.butter(4, f, kind, fs=1000, output="sos") for f, kind in ((2, "high"), (100, "low"))]
    )
    found = cleaned(NOISE, rate=1000, highpass=2, lowpass=100).segments[0].data
    np.testing.assert_allclose(
        found[:, 3000:-3000], signal.sosfiltfilt(sections, NOISE)[:, 3000:-3000], atol=1e-5
    )


def test_notch_removes_hum_and_harmonics_up_to_the_ends():
    time = np.arange(2000) / 1000
    theta = np.sin(2 * np.pi * 8 * time)
    hum = 20 * np.sin(2 * np.pi * 50 * time + 1) + 5 * np.sin(2 * np.pi * 150 * time + 2)
    np.testing.assert_allclose(
        cleaned(theta + hum, rate=1000, notch=50).segments[0].data[0], theta, atol=0.05
    )


@pytest.mark.parametrize(
    ("settings", "channels", "expected"),
    [
        ({"reference": "average", "channel": "a2"}, ["A2"], NOISE[1:2] - NOISE.mean(axis=0)),
        (
            {"reference": "average", "bad_channels": "B1"},
            ["A1", "A2", "A3"],
            NOISE[:3] - NOISE[:3].mean(axis=0),
        ),
        ({"reference": "Median", "channel": 1}, ["A1"], NOISE[:1] - np.median(NOISE, axis=0)),
        ({"reference": "B1"}, ["A1", "A2", "A3"], NOISE[:3] - NOISE[3]),
        ({"reference": ["A3", "B1"], "channel": 1}, ["A1"], NOISE[:1] - NOISE[2:].mean(axis=0)),
        ({"reference": "bipolar"}, ["A1-A2", "A2-A3"], NOISE[:2] - NOISE[1:3]),
        ({"channel": ["A1-B1", "A2-3"]}, ["A1-B1", "A2-A3"], NOISE[:2] - NOISE[[3, 2]]),
    ],
)
def test_references(settings, channels, expected):
    found = cleaned(as_raw(NOISE, ["A1", "A2", "A3", "B1"]), **settings)
    assert found.channels == channels
    np.testing.assert_allclose(found.segments[0].data, expected, atol=1e-9)


def test_current_source_density_equals_mne():
    montage = mne.channels.make_standard_montage("biosemi32")
    raw = as_raw(np.random.default_rng(0).normal(size=(32, 50)), montage.ch_names).set_montage(montage)
    expected = mne.preprocessing.compute_current_source_density(raw, verbose="error").get_data() * 1e6 / 1e4
    found = cleaned(raw, reference="csd")
    assert found.unit == "uV/cm2"
    np.testing.assert_allclose(found.segments[0].data, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lowpass": 600}, "below 500 Hz"),
        ({"reference": "1", "channel": 1}, "its own reference"),
        ({"reference": "csd"}, "no scalp position"),
        ({"reference": "bipolar", "channel": 4}, "no next contact"),
        ({"tacs": 400}, "needs 1600"),
        ({"pulses": "trials"}, "has no trials"),
    ],
)
def test_errors(settings, message):
    with pytest.raises(InputError, match=message):
        cleaned(NOISE, rate=1000, **settings)
