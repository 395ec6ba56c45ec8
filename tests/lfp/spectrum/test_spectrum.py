from fractions import Fraction

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import signal

from lfp.spectrum.analysis import ANALYSIS
from lfp.spectrum.estimate import FACTORS, power_spectrum
from lfp.spectrum.simulate import simulate_rhythm
from neurotally.analysis import Input
from neurotally.errors import InputError

X = simulate_rhythm(120, 250, frequency=8.3, amplitude=20, exponent=1.5)


def analyse(tmp_path, data=X, **values):
    np.save(tmp_path / "x.npy", data)
    outcome = ANALYSIS.run(
        Input(tmp_path / "x.npy"), ANALYSIS.settings(**{"rate": 250, "unit": "uV"} | values)
    )
    return pd.DataFrame(outcome.rows)


def test_welch_equals_scipy():
    frequencies, power = signal.welch(X, 250, nperseg=250, nfft=1000)
    spectrum = power_spectrum(X, 250)
    np.testing.assert_allclose(spectrum.frequencies, frequencies)
    np.testing.assert_allclose(spectrum.power, power, rtol=1e-8)


def test_multitaper_agrees_with_mne():
    power, _ = mne.time_frequency.psd_array_multitaper(
        X.reshape(-1, 1250), 250, bandwidth=1.2, normalization="full", verbose="error"
    )
    ours = power_spectrum(X, 250, method="multitaper").power
    np.testing.assert_allclose(ours[10:500], power.mean(axis=0)[10:500], rtol=0.02)


def test_irasa_agrees_with_really_resampling_the_signal():
    means = []
    for ratio in (Fraction(h).limit_denominator(10) for h in FACTORS):
        p, q = ratio.numerator, ratio.denominator
        up, down = (
            signal.welch(signal.resample_poly(X, a, b), 250, nperseg=1000)[1] for a, b in ((p, q), (q, p))
        )
        means.append(np.sqrt(up * down))
    spectrum = power_spectrum(X, 250, window=4)
    used = (spectrum.frequencies >= 3) & (spectrum.frequencies <= 30)
    decibels = 10 * np.log10(spectrum.aperiodic / np.median(means, axis=0))[used]
    assert abs(decibels.mean()) < 0.2
    assert np.abs(decibels).max() < 1


@pytest.mark.parametrize("method", ["welch", "multitaper"])
def test_the_planted_peak_power_and_exponent_come_back(tmp_path, method):
    values = analyse(tmp_path, method=method, bands="theta=6-11").set_index("measure")["value"]
    assert values["peak_frequency"] == pytest.approx(8.3, abs=0.15)
    assert values["aperiodic_exponent"] == pytest.approx(1.5, abs=0.1)
    assert values["band_power"] - values["aperiodic_power"] == pytest.approx(200, rel=0.05)


def test_no_window_crosses_a_gap():
    spectrum = power_spectrum(np.concatenate([X, [np.nan], X + 1e6]), 250)
    np.testing.assert_allclose(spectrum.power, power_spectrum(X, 250).power, rtol=1e-6)


def test_short_epochs_and_flat_channels_are_empty_with_a_reason(tmp_path):
    (tmp_path / "p.csv").write_text("epoch,start,end\nshock,10,10.5\n")
    rows = analyse(tmp_path, np.array([X, 0 * X]), protocol=tmp_path / "p.csv").query(
        "measure == 'band_power'"
    )
    measured = (rows["level"] == "file") & (rows["channel"] == "1")
    assert rows["value"].notna().equals(measured)
    assert rows["qc"][~measured].str.contains("no usable stretch").all()


def test_noise_has_no_clear_peak(tmp_path):
    rows = analyse(tmp_path, simulate_rhythm(60, 250, amplitude=0))
    assert "peak" in rows.query("measure == 'peak_frequency'")["qc"].item()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"bands": "ripple=100-200"}, "Nyquist"),
        ({"bands": "slow=0.1-1"}, "too few cycles"),
        ({"window": 200}, "as long as the window"),
        ({"montage": "hjorth"}, "Hjorth"),
    ],
)
def test_impossible_settings_are_refused(tmp_path, values, message):
    with pytest.raises(InputError, match=message):
        analyse(tmp_path, **values)


@pytest.mark.realdata
def test_resting_eeg_has_its_mu_peak(data):
    settings = ANALYSIS.settings(channel="C3", montage="hjorth", window=2)
    outcome = ANALYSIS.run(Input(data / "lfp" / "rest_eeg" / "S001R01.edf"), settings)
    values = pd.DataFrame(outcome.rows).set_index("measure")["value"]
    assert values["peak_frequency"] == pytest.approx(12, abs=0.25)
    assert values["peak_snr"] == pytest.approx(11.6, abs=1)
