import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from lfp.rhythms import spans
from lfp.rhythms.filtering import FilterBank
from lfp.rhythms.montage import hjorth_weights, standard_surround
from lfp.rhythms.named_bands import parse_bands
from lfp.rhythms.simulate import aperiodic_noise
from neurotally.errors import InputError


@pytest.mark.parametrize(
    ("band", "order", "output_rate"),
    [((6, 10), 3, 240), ((65, 95), 3, 40), ((200, 240), 3, 90), ((7, 13), 6, 900)],
)
def test_filter_bank_equals_scipy_away_from_the_ends(band, order, output_rate):
    x = aperiodic_noise(10_000, np.random.default_rng(0)) + 1000
    bank = FilterBank(x, 500, output_rate=output_rate, margin=0.5)
    sos = signal.butter(order, band, "bandpass", fs=500, output="sos")
    fine = signal.resample(signal.hilbert(signal.sosfiltfilt(sos, x - x.mean())), 64 * len(x))
    expected = np.interp(bank.times, np.arange(len(fine)) / 32_000, fine)
    inner = (bank.times > 3) & (bank.times < 17)
    assert np.abs(bank.analytic(band, order=order) - expected)[inner].max() < 0.01 * np.abs(expected).mean()


intervals = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), max_size=5)


@given(intervals, intervals)
def test_spans_behave_as_sets(first, second):
    def members(pairs):
        return {t for a, b in pairs for t in range(int(a), int(b))}

    assert members(spans.subtract(first, second)) == members(first) - members(second)
    assert members(spans.intersect(first, second)) == members(first) & members(second)
    assert spans.duration(spans.merge(first)) == len(members(first))
    assert set(np.flatnonzero(spans.contains(spans.merge(first), np.arange(31)))) == members(first)


def test_surrounds_are_those_of_the_papers():
    assert set(standard_surround("C3..")) == {"FC1", "FC5", "CP1", "CP5"}
    assert set(standard_surround("c4")) == {"FC2", "FC6", "CP2", "CP6"}
    assert set(standard_surround("AFF1h")) == {"AFp1", "AFF2h", "FFC1h", "AFF5h"}


def test_hjorth_weights_use_the_recordings_labels_and_name_what_is_missing():
    names = ["Fc1.", "Fc5.", "C3..", "Cp1.", "Cp5."]
    assert hjorth_weights(names, "C3") == dict.fromkeys(names, -0.25) | {"C3..": 1}
    with pytest.raises(InputError, match=r"lacks CP5 .* Hjorth montage of C3"):
        hjorth_weights(names[:-1], "C3")
    with pytest.raises(InputError, match="no standard Hjorth surround"):
        hjorth_weights(["CA1"], "CA1")


def test_bands_are_read_as_people_write_them():
    assert parse_bands(["low gamma = 30–60 Hz", "delta:0,5-4"]) == {"low gamma": (30, 60), "delta": (0.5, 4)}
    for wrong in (["theta"], ["theta=10-6"], ["a=1-2", "a=2-3"]):
        with pytest.raises(ValueError, match="band"):
            parse_bands(wrong)
