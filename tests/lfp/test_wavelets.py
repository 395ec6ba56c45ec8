import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.time_frequency import tfr_array_morlet

from lfp.bands import band_of
from lfp.wavelets import binned_power, highest_frequency, morlet_coefficients, octave_frequencies


def brown(trials, samples, seed=0):
    rng = np.random.default_rng(seed)
    return np.cumsum(rng.normal(size=(trials, samples)), axis=1) + rng.normal(size=(trials, samples)) + 50


def mne_coefficients(signals, rate, frequencies, n_cycles):
    """MNE refuses a wavelet longer than the signal, so it gets the zeros that it would assume."""
    pad = int(np.max(n_cycles / frequencies) * rate)
    padded = np.pad(signals, [(0, 0), (pad, pad)])[:, None]
    return tfr_array_morlet(padded, rate, frequencies, n_cycles, verbose="error")[:, 0, :, pad:-pad]


def bin_means(power, edges):
    return np.add.reduceat(power[..., : edges[-1]], edges[:-1], axis=-1) / np.diff(edges)


@pytest.mark.parametrize("n_cycles", [7.0, np.array([2, 3, 5, 9.0])])
def test_coefficients_equal_mne(n_cycles):
    signals, frequencies = brown(3, 501), np.array([1, 6.5, 40, 110])
    expected = mne_coefficients(signals, 250, frequencies, n_cycles)[..., ::3]
    found = morlet_coefficients(signals, 250, frequencies, n_cycles=n_cycles, decimate=3)
    np.testing.assert_allclose(found, expected, atol=1e-9)


@given(
    rate=st.sampled_from([100, 250, 256, 1017.25]),
    n_cycles=st.sampled_from([2.0, 3.0, 5.0, 7.0, 12.0]),
    seconds=st.floats(0.6, 3),
    margin=st.floats(0, 0.3),
    width=st.sampled_from([0.02, 0.1, 0.2]),
)
def test_binned_power_is_within_a_thousandth_of_mne(rate, n_cycles, seconds, margin, width):
    signals = brown(2, int(seconds * rate))
    frequencies = octave_frequencies(2, highest_frequency(rate, n_cycles=n_cycles), step=0.2)
    groups = np.array_split(np.arange(len(frequencies)), len(frequencies) // 2)
    edges = np.ceil(np.arange(margin * seconds, (1 - margin) * seconds - 0.02, width) * rate).astype(int)
    full = np.abs(mne_coefficients(signals, rate, frequencies, n_cycles)) ** 2
    expected = np.stack([bin_means(full[:, group].mean(axis=1), edges) for group in groups], axis=1)
    found = binned_power(signals, rate, frequencies, edges=edges, groups=groups, n_cycles=n_cycles)
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_power_over_rate_is_a_spectral_density():
    noise = np.random.default_rng(0).normal(scale=3, size=(200, 1000))
    power = binned_power(noise, 500, [20, 80], edges=[200, 800]) / 500
    np.testing.assert_allclose(power.mean(axis=0).ravel(), 9 / 250, rtol=0.06)


def test_frequencies_and_bands():
    frequencies = octave_frequencies(1, 256)
    assert (len(frequencies), frequencies[-1]) == (161, 256)
    assert list(band_of([0.5, 1, 3, 59.9, 60, 120])) == ["", "delta", "theta", "low_gamma", "high_gamma", ""]


def test_impossible_requests_are_refused():
    with pytest.raises(ValueError, match="Nyquist"):
        morlet_coefficients(np.zeros(100), 100, [60])
    with pytest.raises(ValueError, match="edges"):
        binned_power(np.zeros((1, 100)), 100, [10], edges=[0, 101])
