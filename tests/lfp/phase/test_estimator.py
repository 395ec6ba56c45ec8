from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, signal

from lfp.phase.accuracy import acausal_phase, error_summary, wrap
from lfp.phase.estimator import Estimates, PhaseEstimator
from lfp.phase.gates import Gates
from lfp.phase.simulate import simulate_bursts
from neurotally.errors import InputError

OPEN = {"min_amplitude": 0, "max_instability": np.inf, "max_range": np.inf}
X, TRUTH = simulate_bursts(9, 500)
WHOLE = PhaseEstimator(500).push(X)


def cosine(seconds, rate, frequency=6.5):
    return 20 * np.cos(2 * np.pi * frequency * np.arange(int(seconds * rate)) / rate)


def test_an_estimate_follows_the_papers_steps():
    window = X[1000:1512:2]
    taps = signal.firwin(81, (5, 8), pass_zero=False, fs=250)
    series = list(signal.filtfilt(taps, 1, window - window.mean(), padlen=240)[:-35])
    lagged = np.correlate(series, series, "full")[len(series) - 1 :][:16]
    coefficients = linalg.solve_toeplitz(lagged[:15], lagged[1:])
    for _ in range(67):
        series.append(coefficients @ series[:-16:-1])
    expected = np.angle(signal.hilbert(series[-82:])[-33], deg=True)
    assert PhaseEstimator(250).push(window).phase[-1] == pytest.approx(expected, abs=1e-4)


@settings(max_examples=12)
@given(st.integers(600, len(X) - 1), st.sampled_from([0.0, -1.0, 1e6, np.nan, np.inf]))
def test_changing_future_samples_changes_nothing(cut, factor):
    changed = PhaseEstimator(500).push(np.concatenate([X[:cut], factor * X[cut:]]))
    past = WHOLE.time < (cut - 0.5) / 500
    for name, values in asdict(WHOLE).items():
        np.testing.assert_array_equal(getattr(changed, name)[past], values[past])


def test_the_size_of_the_blocks_makes_no_difference():
    estimator, cuts = PhaseEstimator(500), np.cumsum(np.random.default_rng(0).integers(0, 12, 700))
    streamed = Estimates.join([estimator.push(block) for block in np.split(X, cuts)])
    assert WHOLE.trigger.any()
    np.testing.assert_array_equal(streamed.trigger, WHOLE.trigger)
    np.testing.assert_allclose(streamed.phase, WHOLE.phase, atol=1e-4)


@pytest.mark.parametrize("rate", [128, 250, 1017.25, 5000])
def test_triggers_fall_on_the_target_at_any_rate(rate):
    found = PhaseEstimator(rate, target=90, gates=Gates(**OPEN, refractory=0.5)).push(cosine(6, rate) + 5000)
    assert abs(error_summary(wrap(found.phase - 360 * 6.5 * found.time))["error_mean"]) < 2.5
    times = found.time[found.trigger]
    assert np.abs(wrap(360 * 6.5 * times - 90)).max() < 16
    assert 0.5 <= np.diff(times).min() <= np.diff(times).max() < 0.8


def test_gates_make_estimates_more_accurate():
    x, truth = simulate_bursts(60, 250, noise=20)
    found = PhaseEstimator(250).push(x)
    errors = wrap(found.phase - truth)
    spread = {
        name: error_summary(errors[kept])["error_sd"]
        for name, kept in asdict(found).items()
        if kept.dtype == bool
    }
    assert max(spread["strong"], spread["stable"]) < 0.8 * error_summary(errors)["error_sd"]


def test_a_phase_reset_shuts_the_stability_gate():
    x = cosine(6, 250) * np.where(np.arange(1500) < 750, 1, -1)
    found = PhaseEstimator(250, gates=Gates(max_instability=0.05)).push(x)
    assert found.stable[(found.time > 1.1) & (found.time < 2.9)].all()
    assert not found.stable[(found.time > 3.25) & (found.time < 3.5)].any()


def test_artifacts_and_blinks_stop_triggers_for_their_times():
    data = np.array([cosine(14, 250), np.zeros(3500), np.zeros(3500)])
    data[0, 1750] += 400
    data[1, 2750:] += 300
    found = PhaseEstimator(250, weights=[1, 0, 0], gates=Gates(blink_pairs=((1, 2),))).push(data)
    changes = found.time[1:][np.diff(found.clean)]
    assert changes == pytest.approx([5, 7, 7 + 0.1 + 1.024, 11, 11 + 0.05 + 0.7], abs=0.01)
    assert not (found.trigger & ~found.clean).any()


def test_a_flat_signal_has_no_phase_and_never_triggers():
    found = PhaseEstimator(250, target=0, gates=Gates(**OPEN)).push(np.full(600, 3.3))
    assert np.isnan(found.phase).all()
    assert not found.trigger.any()


def test_the_acausal_phase_equals_scipys():
    x, _ = simulate_bursts(30, 250)
    taps = signal.firwin(1001, (5, 8), pass_zero=False, fs=250)
    expected = np.angle(signal.hilbert(signal.filtfilt(taps, 1, x)), deg=True)
    assert np.median(np.abs(wrap(acausal_phase(x, 250, (5, 8)) - expected))[1000:-1000]) < 0.1


@pytest.mark.parametrize(("band", "message"), [((60, 130), "Nyquist"), ((1, 3), "too few cycles")])
def test_impossible_bands_are_refused(band, message):
    with pytest.raises(InputError, match=message):
        PhaseEstimator(250, band=band)
