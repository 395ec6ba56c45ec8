import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import ndimage, sparse, stats

from lfp.plf.analysis import ANALYSIS
from lfp.plf.clusters import paired_cluster_test, scalp_neighbours
from lfp.plf.simulate import simulate_locking
from lfp.recordings.channels import scalp_positions
from lfp.recordings.model import Channel
from neurotally.analysis import Cohort
from neurotally.errors import InputError

PAIRS = np.array([[0, 1], [1, 2], [0, 3]])


def smooth_noise(seed, shape=(8, 4, 6, 15)):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), (0, 0.5, 1, 1))


def test_clusters_and_exact_p_values_equal_mnes():
    data = smooth_noise(0)
    data[:, :2, 2:5, 4:9] += 0.2
    links = sparse.coo_array((np.ones(6), (PAIRS.ravel(), PAIRS[:, ::-1].ravel())), shape=(4, 4))
    t, clusters, p, _ = mne.stats.permutation_cluster_1samp_test(
        data,
        stats.t.isf(0.025, 7),
        n_permutations="all",
        adjacency=mne.stats.combine_adjacency(links, 6, 15),
        verbose="error",
    )
    found = paired_cluster_test(data, neighbours=PAIRS)
    mass = np.array([t[cluster].sum() for cluster in clusters])
    order = np.argsort(-np.abs(mass))
    np.testing.assert_allclose(found.t, t, atol=1e-9)
    np.testing.assert_allclose(found.mass, mass[order])
    np.testing.assert_allclose(found.p, p[order], atol=1.01 / 128)  # MNE may count the observed pattern twice
    assert (found.labels[clusters[order[0]]] == 1).all()
    assert found.p[0] < 0.05


def test_noise_gives_uniform_p():
    tests = [paired_cluster_test(smooth_noise(seed, (7, 2, 6, 15))) for seed in range(150)]
    p = np.array([test.p.min(initial=1) for test in tests])
    assert np.mean(p <= 0.05) <= 0.09
    assert np.mean(p <= 0.5) == pytest.approx(0.5, abs=0.12)


def test_missing_and_constant_points_join_no_cluster():
    data = smooth_noise(1) + 1
    data[0, 0], data[:, 1] = np.nan, 0
    found = paired_cluster_test(data, neighbours=PAIRS)
    assert not found.labels[:2].any()
    assert found.labels[2:].all()


def test_neighbours_are_adjacent_on_the_scalp():
    names = ["F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4", "CA1"]
    pairs = {
        frozenset(names[i] for i in pair)
        for pair in scalp_neighbours(scalp_positions([*map(Channel, names)]))
    }
    assert {frozenset(pair) for pair in (("C3", "Cz"), ("Fz", "Cz"), ("P3", "C3"))} <= pairs
    assert frozenset(("F3", "P3")) not in pairs
    assert not any("CA1" in pair for pair in pairs)


def test_a_study_finds_the_planted_cluster_across_subjects(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "lfp.plf.analysis.locking_figure", lambda *_: Figure((1, 1))
    )  # twelve are slow to draw
    times = np.arange(-60, 110) / 100
    for subject in range(6):
        tms = simulate_locking(times, 20, span=(0.1, 0.5), seed=subject)
        sham = simulate_locking(times, 20, concentration=0, seed=10 + subject)
        np.save(tmp_path / f"m{subject}.npy", np.concatenate([tms, sham]))
    (tmp_path / "trials.csv").write_text("kind\n" + "tms\n" * 20 + "sham\n" * 20)
    (tmp_path / "subjects.csv").write_text("subject\n" + "\n".join(f"m{i}" for i in range(6)))
    (tmp_path / "study.toml").write_text(
        'subjects = "subjects.csv"\n[analyses.plf]\ninputs = "{subject}.npy"\nrate = 100\ntmin = -0.6\n'
        'frequencies = [6, 25]\nsplit_by = "kind"\ncompare = ["TMS", "sham"]\n'
    )
    status, output = cli("run", tmp_path, "--jobs", 1)
    assert status == 0, output
    best = pd.read_csv(tmp_path / "results" / "plf" / "clusters.csv").iloc[0]
    assert (best["sign"], best["p_permutation"]) == (1, 1 / 32)
    assert best["f_low_hz"] < 11 < best["f_high_hz"]
    assert -0.2 < best["t_start_s"] < 0.3 < best["t_end_s"] < 0.9


def cohort_of_sessions(trials):
    """Seven subjects with the same locking in both sessions; the last lacks the second."""
    rng, rows, maps = np.random.default_rng(0), [], []
    for subject, (session, count) in [(s, each) for s in range(7) for each in trials.items()][:-1]:
        names = {"source": f"{subject}{session}", "subject": str(subject), "channel": "1"}
        rows.append(names | {"session": session, "measure": "n_trials", "value": count, "qc": ""})
        z = 1 + (count - 1) * rng.normal(0.4, 0.02, 20)
        place = {"frequency_hz": np.repeat([5.0, 6.0], 10), "t_s": np.tile(np.arange(10) / 50, 2)}
        maps.append(pd.DataFrame(names | place | {"condition": "", "n_trials": count, "rayleigh_z": z}))
    return Cohort(pd.DataFrame(rows), {}, pd.DataFrame(), lambda _: pd.concat(maps))


def test_unequal_trial_counts_are_warned_of_and_ppc_is_immune():
    cohort, values = cohort_of_sessions({"a": 60, "b": 20}), {"compare": ("a", "b"), "compare_by": "Session"}
    biased = ANALYSIS.combine(cohort, ANALYSIS.settings(**values))
    assert "numbers of trials" in biased.notes[-1]
    assert "lack of a condition: 6" in biased.notes[0]
    assert biased.tables["clusters"]["p_permutation"][0] < 0.05
    fair = ANALYSIS.combine(cohort, ANALYSIS.settings(**values, cluster_measure="ppc"))
    assert fair.tables["cluster_points"].empty


def test_a_condition_that_is_not_there_is_named():
    with pytest.raises(InputError, match="Did you mean 'sham'"):
        ANALYSIS.combine(
            cohort_of_sessions({"tms": 9, "sham": 9}),
            ANALYSIS.settings(compare=("tms", "shem"), compare_by="session"),
        )
