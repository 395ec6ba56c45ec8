import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import lfp
from lfp.ripples.derivative import second_derivative
from lfp.ripples.simulate import TRANSIENTS, simulate_events
from neurotally import InputError, read_results


def found_at(events, times):
    return np.array([((events.t_start_s < t + 0.03) & (events.t_end_s > t - 0.03)).any() for t in times])


@pytest.mark.parametrize("kind", ["ripple", "spike_ripple"])
def test_planted_ripples_are_genuine(kind):
    samples, times = simulate_events([kind] * 60, seed=11)
    events = lfp.detect_ripples(samples, 2000)
    assert found_at(events[events.genuine], times).mean() >= 0.88
    assert events.genuine.sum() <= len(times)


def test_spikes_and_steps_ring_but_are_not_genuine():
    samples, times = simulate_events(TRANSIENTS * 30, seed=12)
    events = lfp.detect_ripples(samples, 2000)
    assert found_at(events, times).mean() > 0.5
    assert events.genuine.sum() <= 1


@given(st.floats(0.0003, 0.02), st.floats(-1e4, 1e4), st.sampled_from([500, 1000, 5000]), st.booleans())
def test_no_clean_spike_or_step_is_ever_genuine(width, height, rate, step):
    lag = np.arange(-rate, rate) / rate / width
    events = lfp.detect_ripples(height * (np.tanh(lag) if step else np.exp(-np.abs(lag))), rate)
    assert not events.genuine.any()


def test_the_derivative_is_the_papers_formula_of_a_sine():
    t = np.arange(4000) / 20_000
    wave = np.sin(2 * np.pi * 100 * t)
    expected = -4 * np.pi**2 * 100**2 * wave * np.exp(-1)  # the Gaussian's gain where the response peaks
    np.testing.assert_allclose(second_derivative(wave, 20_000, 100)[500:-500], expected[500:-500], atol=300)


def test_the_command_gives_events_and_rates(cli, tmp_path):
    samples = np.stack([simulate_events(["step"] * 11, seed=seed)[0] for seed in (1, 2)])
    for start in (3000, 9000, 15_000):
        samples[1, start : start + 160] += (
            12 * signal.windows.tukey(160) * np.sin(2 * np.pi * 140 * np.arange(160) / 2000)
        )
    np.save(tmp_path / "a.npy", samples)
    (tmp_path / "p.csv").write_text("epoch,start,end\nearly,0,6\nlate,6,12\n")
    words = ("--rate", 2000, "--protocol", tmp_path / "p.csv", "--sync-offset", 0, "--out", tmp_path / "out")
    assert cli("ripples", tmp_path / "a.npy", *words)[0] == 0
    genuine = pd.read_csv(tmp_path / "out" / "events.csv").query("genuine")
    assert genuine.t_peak_s.tolist() == pytest.approx([1.54, 4.54, 7.54], abs=0.03)
    assert genuine.frequency_hz.tolist() == pytest.approx([140] * 3, abs=8)
    rates = read_results(tmp_path / "out").query("measure == 'ripple_rate'")
    assert rates.value.tolist() == pytest.approx([0, 0, 0, 15, 20, 10])


def test_a_rate_that_is_too_low_is_refused(cli, tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).normal(size=4000))
    status, output = cli("ripples", tmp_path / "a.npy", "--rate", 400, "--out", tmp_path / "out")
    assert status == 1 and "a.npy: its sampling rate of 400 Hz is too low" in output
    with pytest.raises(InputError, match="missing values"):
        lfp.detect_ripples(np.full(4000, np.nan), 2000)
