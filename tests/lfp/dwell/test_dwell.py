import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfp.dwell.analysis import ANALYSIS
from lfp.dwell.simulate import simulate_dwell
from lfp.dwell.times import dwell_times, steady_extent
from lfp.rhythms.simulate import aperiodic_noise
from neurotally.analysis import Input
from neurotally.errors import InputError

PAIR = simulate_dwell([1.0] * 30)


def brute_force(values, close):
    """Walk outwards from every sample."""
    extents = []
    for i, centre in enumerate(values):
        first = last = i
        while first > 0 and close(values[first - 1], centre):
            first -= 1
        while last < len(values) - 1 and close(values[last + 1], centre):
            last += 1
        extents.append((first, last))
    return np.array(extents).T


def analyse(tmp_path, data=PAIR, **values):
    np.save(tmp_path / "x.npy", data)
    settings = ANALYSIS.settings(**{"rate": 250, "surrogates": 40} | values)
    return pd.DataFrame(ANALYSIS.run(Input(tmp_path / "x.npy"), settings).rows)


@given(st.lists(st.integers(-2, 2), min_size=1, max_size=150), st.integers(0, 12))
def test_extents_equal_brute_force(steps, tolerance):
    values = np.cumsum(steps).astype(float)
    expected = brute_force(values, lambda a, b: abs(a - b) <= tolerance)
    np.testing.assert_array_equal(steady_extent(values, tolerance), expected)


def test_dwell_times_equal_brute_force_on_the_circle():
    dwell = dwell_times(*aperiodic_noise((2, 3000), np.random.default_rng(0)), 250, frequency=10)
    first, last = brute_force(
        dwell.difference.tolist(), lambda a, b: abs((a - b + np.pi) % (2 * np.pi) - np.pi) <= np.pi / 4
    )
    np.testing.assert_allclose(dwell.cycles, (last - first + 1) * np.diff(dwell.times).mean() * 10)
    np.testing.assert_array_equal(dwell.censored, (first == 0) | (last == len(last) - 1))


@pytest.mark.parametrize("seconds", [0.5, 1, 3])
def test_planted_durations_come_back(seconds):
    dwell = dwell_times(*simulate_dwell([seconds] * 20), 250, frequency=10)
    assert np.median(dwell.cycles) == pytest.approx(10 * seconds, abs=0.5)


def test_no_dwell_spans_a_gap():
    pair = simulate_dwell([20.0])
    pair[0, 2500] = np.nan
    dwell = dwell_times(*pair, 250, frequency=10)
    assert dwell.cycles.max() < 100
    assert dwell.censored.all()


def test_coupled_signals_beat_their_surrogates_and_independent_ones_do_not(tmp_path):
    coupled = analyse(tmp_path).set_index("measure")["value"]
    assert coupled["centre_frequency"] == pytest.approx(10, abs=0.4)
    assert coupled["dwell_median_s"] == pytest.approx(1, abs=0.05)
    assert coupled["dwell_median"] > 1.5 * coupled["surrogate_median"]
    assert coupled["dwell_z"] > 5
    apart = np.array([PAIR[0], simulate_dwell([1.0] * 30, seed=1)[1]])
    assert abs(analyse(tmp_path, apart).set_index("measure")["value"]["dwell_z"]) < 3


def test_epochs_have_their_own_dwell_times(tmp_path):
    (tmp_path / "p.csv").write_text("epoch,start,end\nbrief,0,15\nlong,15,35\n")
    rows = analyse(tmp_path, simulate_dwell([0.5] * 30 + [2.0] * 10), protocol=tmp_path / "p.csv")
    medians = rows.query("measure == 'dwell_median_s' and level == 'epoch'")["value"]
    assert medians.tolist() == pytest.approx([0.5, 2], abs=0.06)


def test_volume_conduction_is_flagged(tmp_path):
    mixed = PAIR[0] + 8 * aperiodic_noise(PAIR.shape, np.random.default_rng(0))
    assert "volume conduction" in analyse(tmp_path, mixed).query("measure == 'dwell_median'")["qc"].item()


@pytest.mark.parametrize(
    ("data", "values", "message"),
    [
        (PAIR, {"frequency": 124}, "Nyquist"),
        (PAIR[:, :600], {}, "too few cycles"),
        (PAIR[0], {}, "need two"),
        (PAIR * [[1], [0]], {}, "flat"),
    ],
)
def test_impossible_requests_are_refused(tmp_path, data, values, message):
    with pytest.raises(InputError, match=message):
        analyse(tmp_path, data, **values)


def test_a_missing_montage_channel_is_named(tmp_path):
    info = mne.create_info(["C3", "C4", "FC1", "FC5", "CP1"], 250, "eeg")
    mne.io.RawArray(np.ones((5, 2500)), info, verbose="error").save(tmp_path / "a_raw.fif", verbose="error")
    with pytest.raises(InputError, match="lacks CP5"):
        ANALYSIS.check(tmp_path / "a_raw.fif", ANALYSIS.settings())


@pytest.mark.realdata
def test_resting_eeg_dwells_about_as_long_as_in_the_paper(data):
    outcome = ANALYSIS.run(Input(data / "lfp" / "rest_eeg" / "S001R01.edf"), ANALYSIS.settings(surrogates=20))
    values = pd.DataFrame(outcome.rows).set_index(["measure", "channel"])["value"]
    assert values["peak_frequency", "C3-Hjorth"] == pytest.approx(12, abs=0.25)
    assert values["dwell_median"].item() == pytest.approx(3, abs=0.5)
    assert values["dwell_q75"].item() == pytest.approx(5, abs=0.5)
