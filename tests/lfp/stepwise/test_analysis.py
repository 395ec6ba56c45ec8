import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lfp.stepwise.analysis import stepwise_tables
from lfp.stepwise.simulate import Rhythm, simulate_trials, write_sample
from lfp.wavelets import morlet_coefficients, octave_frequencies
from neurotally.errors import InputError, InputWarning

SAMPLE = {"rate": 250, "tmin": -1, "unit": "uV", "permutations": 100}
FLAGS = [word for key, value in SAMPLE.items() for word in (f"--{key}", value)]


@pytest.fixture
def sample(tmp_path):
    write_sample(tmp_path, "m", effect=False, seed=0)
    return tmp_path / "m.npy", pd.read_csv(tmp_path / "m_trials.csv")


def significant(tables):
    return tables["clusters"].query("p_permutation < 0.05")


def test_the_command_finds_the_planted_effect_and_maps_it(cli, tmp_path):
    for seed, name in enumerate("ab"):
        write_sample(tmp_path / "in", name, effect=False, seed=seed)
    sites, out = tmp_path / "sites.csv", tmp_path / "out"
    sites.write_text("file,AP,ML\na,1,2\nb,3,5\n", encoding="utf-8")
    status, output = cli(
        "stepwise",
        tmp_path / "in",
        *FLAGS,
        "--frequencies",
        25,
        90,
        "--sites",
        sites,
        "--out",
        out,
        "--jobs",
        1,
    )
    assert status == 0, output
    found = significant({"clusters": pd.read_csv(out / "clusters.csv")})
    assert found[["source", "predictor", "sign"]].to_numpy().tolist() == [
        ["a.npy", "tone_db", 1],
        ["b.npy", "tone_db", 1],
    ]
    assert found.eval("-0.1 <= t_start_s <= 0.1 and f_low_hz < 36 and f_high_hz > 54").all()
    counted = pd.read_csv(out / "results.csv").query("measure == 'modulated_bins'")["value"].sum()
    assert (
        counted == pd.read_csv(out / "counts_by_band.csv")["n_bins"].sum() == found["n_bins_confirmed"].sum()
    )
    assert (out / "rank_sum.csv").exists()
    assert "cluster of LFP power at 2 of 2 sites" in (out / "report.html").read_text(encoding="utf-8")


def test_the_sample_s_groups_differ_in_theta(tmp_path):
    means = []
    for seed in range(8):
        write_sample(tmp_path, "m", effect=seed < 4, seed=seed)
        rows = stepwise_tables(tmp_path / "m.npy", **SAMPLE, frequencies=(3, 7), predictors="side")["results"]
        means.append(rows.query("measure == 'band_power'")["value"].mean())
    assert stats.ttest_ind(means[:4], means[4:], alternative="greater").pvalue < 0.005


def test_band_power_is_the_band_s_variance(sample):
    path, _ = sample
    np.save(path, 300 + np.random.default_rng(0).normal(scale=10, size=(80, 500)))
    rows = stepwise_tables(path, **SAMPLE, frequency_bins="bands", frequencies=(30, 70))["results"]
    rows = rows.query("measure == 'band_power' and band == 'low_gamma'")
    assert (len(rows), set(rows["epoch"]), set(rows["tone_db"])) == (
        160,
        {"before", "after"},
        {"50", "60", "70", "80"},
    )
    assert np.mean(10 ** (rows["value"] / 10)) == pytest.approx(100 * 30 / 125, rel=0.06)


def test_the_paper_s_preset_regresses_shares_of_energy(sample):
    path, table = sample
    signals, hertz = np.load(path).astype(float), octave_frequencies(7, 97)
    energy = np.abs(morlet_coefficients(signals - signals.mean(axis=1, keepdims=True), 250, hertz)) ** 2
    share = (energy / energy.sum(axis=1, keepdims=True))[:, (hertz >= 37.798) & (hertz < 47.622)].mean(axis=1)
    share = share.reshape(80, 20, 25).mean(axis=2)
    expected = stats.linregress(table["tone_db"], share[:, 14] / share.mean(axis=0).std())
    bins = stepwise_tables(path, **SAMPLE, preset="paper", frequencies=(7, 97), predictors="tone_db")["bins"]
    assert bins.groupby("band")["f_low_hz"].nunique()[["alpha", "beta", "low_gamma"]].eq(3).all()
    [row] = bins.query("term == 'tone_db' and t_start_s == 0.4 and f_low_hz == 37.798").itertuples()
    assert (row.coefficient, row.t) == pytest.approx(
        (expected.slope, expected.slope / expected.stderr), rel=0.02
    )


def test_two_alignments_of_a_continuous_recording_with_a_dead_channel():
    rng = np.random.default_rng(0)
    size = rng.integers(2, size=50)
    trials = simulate_trials(50, rng, rhythms=[Rhythm((30, 60), 1.5 * size, (1.5, 1.8))], window=(-1, 3))
    raw = mne.io.RawArray(
        1e-4 * np.stack([trials.ravel(), 0 * trials.ravel()]),
        mne.create_info(["A", "B"], 250, "seeg"),
        verbose="error",
    )
    table = pd.DataFrame({"sample": 1.0 + 4 * np.arange(50), "test": 2.5 + 4 * np.arange(50), "size": size})
    options = {
        "align": ["sample", "test"],
        "window": (-0.5, 0.5),
        "frequencies": (4, 90),
        "permutations": 100,
    }
    with pytest.warns(InputWarning, match="Channel B was left out"):
        tables = stepwise_tables(raw, table=table, **options)
    [cluster] = significant(tables).itertuples()
    assert (cluster.channel, cluster.event, cluster.sign) == ("A", "test", 1)
    assert -0.1 <= cluster.t_start_s <= 0
    assert 0.3 <= cluster.t_end_s <= 0.4
    assert not tables["bins"]["edge"].any()


def test_an_untidy_table(sample):
    path, table = sample
    table = table.assign(
        trial=range(80), empty=np.nan, same=1, twin=table["side"].map({"left": 0, "right": 1})
    )
    table.loc[2, "tone_db"], table.loc[5, "side"] = np.nan, "NA"
    with pytest.warns(InputWarning) as caught:
        tables = stepwise_tables(path, table=table, **SAMPLE, categorical="tone_db")
    notes = " ".join(str(warning.message) for warning in caught)
    for words in (
        "numbers the trials",
        "is empty",
        "2 of 80 trials",
        "never enter: same",
        "another: side, twin",
    ):
        assert words in notes
    assert tables["dropped_trials"]["trial"].tolist() == [3, 6]
    assert set(significant(tables)["predictor"]) == {"tone_db"}
    bins = tables["bins"]
    assert set(bins.query("predictor == 'tone_db'")["term"]) == {"tone_db_60", "tone_db_70", "tone_db_80"}
    assert bins.query("f_low_hz == 1")["edge"].all()
    assert not bins.query("f_low_hz > 20 and -0.8 < t_start_s < 0.7")["edge"].any()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda table: table[:79], {}, "79 rows"),
        (lambda table: table.join(pd.DataFrame(np.eye(80)[:, :72])), {}, "too few trials for 74 predictors"),
        (lambda table: table.assign(tone_db=1, side="left"), {}, "no predictor varies"),
        (lambda table: table, {"predictors": "tone"}, "Did you mean 'tone_db'"),
        (lambda table: table, {"frequencies": (150, 200)}, "no bin lies between"),
        (lambda table: table, {"time_bin": 3}, "no whole bin"),
        (lambda table: table, {"p_enter": 0.2}, "p_enter must be below p_remove"),
    ],
)
def test_refusals(sample, change, options, message):
    path, table = sample
    with pytest.raises(InputError, match=message):
        stepwise_tables(path, table=change(table), **SAMPLE, **options)


@pytest.mark.realdata
def test_contrast_is_found_in_monkey_gamma_and_random_predictors_are_not(data):
    folder = data / "lfp" / "monkey_contrast"
    table = pd.read_csv(folder / "trials.csv").join(
        pd.DataFrame(np.random.default_rng(0).normal(size=(515, 22)))
    )
    tables = stepwise_tables(
        folder / "lfp.npy", table=table, rate=250, tmin=-1.498, unit="uV", permutations=200
    )
    assert set(significant(tables)["predictor"]) == {"contrast"}
    gamma = tables["bins"].query("predictor == 'contrast' and f_low_hz > 38 and p_permutation < 0.05")
    assert gamma["t_start_s"].min() >= -0.1
    assert len(gamma.query("t_start_s >= 0 and t_end_s <= 2 and t > 0")) == 80
