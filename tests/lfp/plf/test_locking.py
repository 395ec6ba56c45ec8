import mne
import numpy as np
import pandas as pd
import pytest
from scipy import special

from lfp.plf.analysis import ANALYSIS
from lfp.plf.locking import phase_locking
from lfp.plf.simulate import simulate_locking, simulate_sweep
from lfp.rhythms.simulate import aperiodic_noise
from neurotally.analysis import Input
from neurotally.errors import InputError

TIMES = np.arange(-250, 500) / 250
TRIALS = simulate_locking(TIMES)


def analyse(tmp_path, data=TRIALS, **values):
    np.save(tmp_path / "x.npy", data)
    outcome = ANALYSIS.run(Input(tmp_path / "x.npy"), ANALYSIS.settings(**{"rate": 250, "tmin": -1} | values))
    return pd.DataFrame(outcome.rows), outcome


@pytest.mark.parametrize("cycles", [3, 7])
def test_plf_equals_mnes_inter_trial_coherence(cycles):
    data, frequencies = TRIALS.reshape(15, 2, -1), np.arange(4.0, 46, 5)
    expected = mne.time_frequency.tfr_array_morlet(
        data, 250, frequencies, cycles, zero_mean=True, output="itc"
    )
    np.testing.assert_allclose(phase_locking(data, 250, frequencies, n_cycles=cycles), expected, atol=1e-9)


def test_planted_locking_comes_back(tmp_path):
    data = simulate_locking(TIMES, 400, concentration=2, noise=1)
    rows, _ = analyse(tmp_path, data, frequencies=(11, 11), response=(0.15, 0.35))
    values = rows.set_index("measure")["value"]
    assert values["plf"] == pytest.approx(special.i1(2) / special.i0(2), abs=0.05)
    assert values["rayleigh_z"] == pytest.approx(400 * values["plf"] ** 2, rel=1e-3)
    assert values["baseline_plf"] < 0.1


def test_an_offset_and_the_ends_of_trials_give_no_locking(tmp_path):
    rows, outcome = analyse(tmp_path, 1e4 + aperiodic_noise((60, 750), np.random.default_rng(0)))
    table = outcome.tables["plf"]
    assert table["plf"].max() < 0.45
    assert table.query("t_s == -1")["plf"].isna().all()
    assert rows.query("measure == 'ppc'")["value"].abs().max() < 0.03


def test_conditions_are_analysed_apart(tmp_path):
    (tmp_path / "trials.csv").write_text("Kind\n" + "tms\n" * 30 + "sham\n" * 30)
    data = np.concatenate([TRIALS, simulate_locking(TIMES, concentration=0, seed=1)])
    rows, _ = analyse(tmp_path, data, split_by="kind")
    alpha = rows.query("measure == 'plf' and band == 'alpha'").set_index("condition")["value"]
    assert alpha["sham"] < 0.35 < 0.7 < alpha["tms"]


def test_locking_is_followed_from_pulse_to_pulse_when_each_pulse_is_an_event(tmp_path):
    trains = simulate_locking(TIMES, span=(2.5 / 11, 4.9 / 11), concentration=50)
    raw = mne.io.RawArray(trains.reshape(1, -1) * 1e-6, mne.create_info(["Oz"], 250, "eeg"), verbose="error")
    raw.set_annotations(
        mne.Annotations(np.add.outer(1 + 3 * np.arange(30), np.arange(5) / 11).ravel(), 0, "tms")
    )
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    outcome = ANALYSIS.run(Input(tmp_path / "a_raw.fif"), ANALYSIS.settings(train_rate=11))
    rows = pd.DataFrame(outcome.rows)
    assert rows.query("measure == 'n_trials'")["value"].item() == 30
    pulses = rows.query("level == 'pulse'").pivot(index="pulse", columns="measure", values="value")
    assert pulses["plf"][[0, 1]].max() < 0.4 < 0.9 < pulses["plf"][[4, 5]].min()
    assert pulses["rayleigh_z_norm"][5] > 1
    assert pulses["peak_frequency"][5] == pytest.approx(11, abs=3)


def test_each_direction_of_a_sweep_has_its_own_peak(tmp_path):
    times = np.arange(-250, 2750) / 250
    up = simulate_sweep(times, sweep=(20, 60), duration=5, best=36)
    down = simulate_sweep(times - 5, sweep=(60, 20), duration=5, best=45, seed=1)
    rows, _ = analyse(tmp_path, up + down, sweep=[20, 60, 20], sweep_duration=5)
    peaks = rows.query("level == 'sweep'").pivot(index="direction", columns="measure", values="value")
    assert peaks["sweep_peak_frequency"][["up", "down"]].tolist() == pytest.approx([36, 45], abs=2)
    assert (peaks["sweep_peak_plf"] > 0.5).all()


@pytest.mark.parametrize(
    ("data", "values", "message"),
    [
        (TRIALS, {"frequencies": (10, 130)}, "Nyquist"),
        (TRIALS[:, 200:300], {"tmin": -0.2}, "too few cycles"),
        (TRIALS[:2], {}, "too few usable trials"),
        (TRIALS, {"split_by": "kind"}, "no column 'kind'"),
    ],
)
def test_impossible_requests_are_refused(tmp_path, data, values, message):
    with pytest.raises(InputError, match=message):
        analyse(tmp_path, data, **values)


@pytest.mark.realdata
def test_visual_stimuli_lock_theta_at_po8(data):
    settings = ANALYSIS.settings(event="square", channel="PO8", frequencies=(4, 4))
    outcome = ANALYSIS.run(Input(data / "lfp" / "eeglab_attention" / "eeglab_data.set"), settings)
    values = pd.DataFrame(outcome.rows).set_index("measure")["value"]
    assert values[["peak_plf", "peak_time"]].tolist() == pytest.approx([0.73, 0.359], abs=0.005)
    assert values["baseline_plf"] < 0.1
