import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.anova import AnovaRM

from lfp.evoked.analysis import ANALYSIS
from lfp.evoked.averages import average
from lfp.evoked.repeated import repeated_anova
from lfp.evoked.settings import EvokedSettings
from lfp.evoked.tables import result_rows
from neurotally import read_results
from neurotally.analysis import Cohort, Input
from neurotally.errors import InputError
from neurotally.results.schema import conform

TIMES = np.arange(-50, 126) / 250
BUMP = np.exp(-(((TIMES - 0.208) / 0.02) ** 2))


def value(rows, measure, channel="", epoch="response"):
    chosen = rows[(rows["measure"] == measure) & (rows["channel"] == channel) & (rows["epoch"] == epoch)]
    return chosen["value"].item()


@pytest.mark.realdata
def test_the_p3_of_the_eeglab_sample(cli, data, tmp_path):
    path = data / "lfp" / "eeglab_attention"
    assert (
        cli(
            "evoked", path, "--event", "square", "--components", "P3=0.3-0.5", "--out", tmp_path, "--jobs", 1
        )[0]
        == 0
    )
    rows = read_results(tmp_path)
    assert value(rows, "positive_peak", "Pz", "P3") == pytest.approx(31.1, abs=0.05)
    assert value(rows, "positive_peak_latency", "Pz", "P3") == pytest.approx(430, abs=0.5)
    assert value(rows, "gmfp_peak") == pytest.approx(10.0, abs=0.05)
    assert value(rows, "gmfp_peak_latency") == pytest.approx(383, abs=0.5)


@pytest.mark.realdata
def test_the_field_power_of_a_tms_evoked_potential(cli, data, tmp_path):
    assert cli("evoked", data / "lfp" / "tms_eeg_tep", "--out", tmp_path, "--jobs", 1)[0] == 0
    assert value(read_results(tmp_path), "gmfp_peak") == pytest.approx(2.663, abs=0.0005)
    power = pd.read_csv(tmp_path / "gmfp.csv")
    assert {0.009, 0.045, 0.118, 0.207} <= set(power["t_s"][power["peak"]])
    assert power["gmfp"][power["t_s"].between(-0.5, -0.05)].mean() == pytest.approx(0.378, abs=0.001)


def test_means_and_peaks_of_a_known_wave():
    trials = np.tile([7 + 10 * BUMP, -4 * BUMP, TIMES], (4, 1, 1))
    found = average(trials, EvokedSettings(rate=250, tmin=-0.2, components="late=0.3-0.4"))
    rows = result_rows(found, 0.02)
    assert (value(rows, "positive_peak", "1"), value(rows, "negative_peak_latency", "2")) == pytest.approx(
        (10, 208)
    )
    assert value(rows, "mean_amplitude", "3", "late") == pytest.approx(0.35 + 0.1)
    bins = rows[(rows["level"] == "bin") & (rows["channel"] == "3")]
    np.testing.assert_allclose(bins["value"], np.arange(25) * 0.02 + 0.008 + 0.1)
    assert "edge" in rows.query("measure == 'positive_peak' and channel == '3'")["qc"].iloc[0]
    with pytest.raises(InputError, match="the window 'P3' is 300 to 500 s"):
        average(trials, EvokedSettings(rate=250, tmin=-0.2, components="P3=300-500"))


def test_trials_are_sorted_by_the_phase_of_the_artifact(tmp_path):
    time = np.arange(40000) / 500
    data = np.random.default_rng(0).normal(0, 0.1, (2, len(time)))
    data += [[1000], [-300]] * np.sin(2 * np.pi * 6 * time) * (time < 70)
    quarters = np.arange(36) % 4 + 1
    onsets = np.append(2 + 1.5 * np.arange(36) + quarters / 24, [74, 77])
    for onset, size in zip(onsets, [*quarters, 5, 5], strict=True):
        data[1, round(onset * 500) :][:100] += size * np.hanning(100)
    pd.DataFrame({"time": onsets}).to_csv(tmp_path / "t.csv", index=False)
    settings = EvokedSettings(rate=500, trials=tmp_path / "t.csv", pulses="trials", tacs=6, phase_channel="1")
    found = average(data, settings)
    assert found.counts == {"90": 9, "180": 9, "270": 9, "360": 9, "off": 2}
    np.testing.assert_allclose([wave[1].max() for wave in found.waves.values()], [1, 2, 3, 4, 5], atol=0.2)


def test_a_column_of_degrees_is_binned(tmp_path):
    pd.DataFrame({"Phase": [-10, 5, 170, 200, None]}).assign(x=1).to_csv(tmp_path / "t.csv", index=False)
    settings = EvokedSettings(rate=250, tmin=-0.2, trials=tmp_path / "t.csv", split_by="phase", phase_bins=2)
    assert average(np.tile(BUMP, (5, 1)), settings).counts == {"180": 2, "360": 2}


def test_anova_equals_statsmodels_and_the_paired_t_test():
    values = np.random.default_rng(0).normal(size=(7, 3, 4))
    long = pd.DataFrame(
        {"y": values[..., 2].ravel(), "subject": np.repeat(range(7), 3), "c": np.tile(range(3), 7)}
    )
    expected = AnovaRM(long, "y", "subject", ["c"]).fit().anova_table["F Value"].item()
    found = repeated_anova(values)
    assert found["statistic"][2] == pytest.approx(expected)
    theirs = mne.stats.f_mway_rm(values, [3], effects="A")[0]
    np.testing.assert_allclose(found["statistic"], theirs)
    pair = repeated_anova(values[:, :2])
    np.testing.assert_allclose(pair["p"], stats.ttest_rel(values[:, 0], values[:, 1]).pvalue)
    largest = stats.permutation_test(
        (np.ones(7),),
        lambda signs: np.abs(
            stats.ttest_1samp(signs[:, None] * (values[:, 0] - values[:, 1]), 0).statistic
        ).max(),
        permutation_type="samples",
        alternative="greater",
    )
    assert pair["p_permutation"].min() == pytest.approx(largest.pvalue)


def test_the_corrected_test_holds_its_error_rate():
    rng = np.random.default_rng(0)
    nulls = (rng.normal(size=(8, 3, 30)).cumsum(axis=2) for _ in range(200))
    false = [repeated_anova(null, permutations=100)["p_permutation"].min() <= 0.05 for null in nulls]
    assert 0.01 < np.mean(false) < 0.09


def test_a_cohort_finds_the_planted_channel_and_time(tmp_path):
    rng, montage = np.random.default_rng(0), mne.channels.make_standard_montage("biosemi16")
    codes = np.column_stack([np.arange(20), np.zeros(20, int), np.arange(20) % 2 + 1])
    settings, outcomes = EvokedSettings(), {}
    for subject in range(6):
        data = rng.normal(size=(20, 16, len(TIMES)))
        data[1::2, montage.ch_names.index("Pz")] += 4 * BUMP
        names = montage.ch_names if subject % 2 else [name.upper() for name in montage.ch_names]
        epochs = mne.EpochsArray(
            data * 1e-6,
            mne.create_info(names, 250.0, "eeg"),
            codes,
            -0.2,
            {"low": 1, "high": 2},
            verbose="error",
        )
        epochs.save(tmp_path / f"s{subject}-epo.fif", verbose="error")
        outcomes[f"s{subject}"] = ANALYSIS.run(Input(tmp_path / f"s{subject}-epo.fif"), settings)

    def joined(part):
        return pd.concat([part(each).assign(source=name, subject=name) for name, each in outcomes.items()])

    info = {name: each.info for name, each in outcomes.items()}
    rows = conform(joined(lambda each: each.rows))
    summary = ANALYSIS.combine(
        Cohort(rows, info, pd.DataFrame(), lambda name: joined(lambda each: each.tables[name])), settings
    )
    assert "differs by condition (high, low)" in summary.sections[0].findings[0]
    tests = summary.tables["channel_tests"].query("measure == 'mean_amplitude'")
    found = tests[tests["p_permutation"] <= 0.05]
    assert (len(tests), set(found["channel"].str.upper())) == (400, {"PZ"})
    assert 0.2 in set(found["t_start_s"]) <= {0.18, 0.2, 0.22}
    grand = summary.tables["grand_averages"].query("condition == 'high'")
    assert grand["amplitude"].max() == pytest.approx(4, abs=0.4)
