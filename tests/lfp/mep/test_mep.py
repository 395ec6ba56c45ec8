import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.anova import AnovaRM

from lfp.inputs import load_trials
from lfp.mep.analysis import run
from lfp.mep.change import change_from_baseline
from lfp.mep.measure import measure_meps
from lfp.mep.settings import MepSettings
from lfp.mep.simulate import simulate_meps
from neurotally import read_results
from neurotally.analysis import Input
from neurotally.errors import InputError

FLAGS = ("--rate", 5000, "--tmin", -0.1, "--unit", "uV", "--jobs", 1)


@pytest.mark.realdata
def test_agrees_with_the_authors(cli, data, tmp_path):
    folder = data / "lfp" / "mep_emg"
    assert (
        cli("mep", folder, "--rate", 3000, "--tmin", -0.05, "--unit", "uV", "--out", tmp_path, "--jobs", 1)[0]
        == 0
    )
    ours, theirs = pd.read_csv(tmp_path / "sweeps.csv"), pd.read_csv(folder / "ID01_features.csv")
    np.testing.assert_allclose(ours["amplitude"], theirs["Amplitude"], rtol=0.01)
    assert ours["latency_ms"].median() == pytest.approx(theirs["Latency"].median(), abs=1)


@given(st.floats(300, 5000), st.floats(0.018, 0.04), st.sampled_from([1, -1]), st.floats(-500, 500))
def test_planted_amplitude_and_onset(amplitude, onset, sign, offset):
    sweeps, times = simulate_meps(amplitude, onset)
    found = measure_meps(sign * sweeps + offset, times).iloc[0]
    assert found["amplitude"] == pytest.approx(amplitude, abs=15)
    assert found["latency"] == pytest.approx(1000 * onset, abs=0.7)


def test_what_cannot_be_measured_is_flagged():
    sweeps, times = simulate_meps([0, 1000, 1000], [0.022, 0.0135, 0.022])
    sweeps[2] = sweeps[2].clip(-300, 300)
    found = measure_meps(sweeps, times)
    assert found["latency"].isna().tolist() == [True, True, False]
    assert (found["responded"].tolist(), found["clipped"].tolist()) == (
        [False, True, True],
        [False, False, True],
    )
    with pytest.raises(InputError, match="--response is 15 to 60 s"):
        measure_meps(sweeps, times, response=(15, 60))


def test_background_rejection_needs_a_unit(tmp_path):
    sweeps, _ = simulate_meps([100, 1000, 10000], noise=0.01)
    sweeps[2, 200] = 60
    np.save(tmp_path / "a.npy", sweeps)

    def rows(**settings):
        return pd.DataFrame(
            run(Input(tmp_path / "a.npy"), MepSettings(rate=5000, tmin=-0.1, **settings)).rows
        )

    screened = rows(unit="uV").query("measure == 'log_amplitude'")
    np.testing.assert_allclose(screened["value"], [2.5, 2, 3, 4], atol=0.001)
    assert list(screened["qc"]) == ["", "", "", "excluded: background EMG"]
    assert rows()["qc"].str.contains("not screened").all()
    with pytest.raises(InputError, match="--unit"):
        rows(background_limit=50)


def test_muscles_are_chosen_among_eeg_channels():
    info = mne.create_info(["Cz", "FDI"], 5000.0, ["eeg", "emg"])
    epochs = mne.EpochsArray(simulate_meps([1, 1])[0][None], info, tmin=-0.1, verbose="error")
    assert load_trials(epochs, MepSettings()).channels == ["FDI"]


def test_each_session_has_its_own_baseline():
    design = pd.DataFrame(
        [("a", "x", 1), ("a", "x", 3), ("a", "", 10), ("a", "x", 5), ("a", "y", 11), ("b", "x", 7)],
        columns=["subject", "condition", "value"],
    ).assign(channel="1")
    np.testing.assert_array_equal(change_from_baseline(design, pd.Series(design.index < 3)), [3, 1, np.nan])


def test_a_crossover_study(cli, tmp_path):
    rng = np.random.default_rng(0)
    design = pd.MultiIndex.from_product(
        [["peak", "sham", "trough"], ["Baseline 1", "Baseline 2", "0", "5", "10"], range(4)],
        names=["condition", "timepoint", "n"],
    ).to_frame(index=False)
    design.to_csv(tmp_path / "trials.csv", index=False)
    later = ~design["timepoint"].str.startswith("B")
    for subject in range(6):
        session = np.repeat(rng.normal(0, 0.06, 3) + rng.normal(0, 0.1), 20) * later
        logs = (
            3 + session + 0.3 * (later & (design["condition"] == "peak")) + rng.normal(0, 0.05, len(design))
        )
        np.save(tmp_path / f"s{subject}.npy", simulate_meps(10**logs, seed=subject)[0])
    status, output = cli("mep", tmp_path, "--out", tmp_path / "out", *FLAGS)
    assert status == 0, output
    change = read_results(tmp_path / "out").query("measure == 'log_change'")
    means = change.groupby("condition")["value"].mean()
    assert (len(change), means["peak"] - means["sham"]) == (54, pytest.approx(0.3, abs=0.08))
    # In a balanced design, the mixed model's test of condition is the repeated-measures ANOVA's.
    expected = (
        AnovaRM(change, "value", "subject", ["condition"], aggregate_func="mean").fit().anova_table.iloc[0]
    )
    found = pd.read_csv(tmp_path / "out" / "change_anova.csv").set_index("term").loc["condition"]
    assert (found["statistic"], found["den_df"]) == pytest.approx((expected["F Value"], 10), rel=1e-3)
    assert len(pd.read_csv(tmp_path / "out" / "change_contrasts.csv")) >= 3
