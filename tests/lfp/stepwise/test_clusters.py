import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from skimage.measure import label

from lfp.stepwise.clusters import label_maps, modulated_clusters
from lfp.stepwise.design import encode
from lfp.stepwise.permutation import permutation_test

TRIALS, SHAPE = 100, (4, 6)
BLOCKS = np.arange(TRIALS) // 17 % 2


def test_the_paper_s_rule():
    direction = np.array([[[1, 0, 0, 1, 1], [0, 1, 0, 0, 0], [0, -1, 0, 1, 1]]])
    model_p = np.full((3, 5), 1e-5)
    model_p[0, 4] = 1e-3
    assert modulated_clusters(direction, model_p)[0].tolist() == [
        [1, 0, 0, 0, 0],
        [0, 1, 0, 0, 0],
        [0, 0, 0, 2, 2],
    ]
    assert modulated_clusters(direction, model_p, breaks=[4]).max() == 1


@given(arrays(np.int8, (3, 4, 5), elements=st.integers(-1, 1)))
def test_labels_agree_with_scikit_image(maps):
    expected = np.array(
        [np.where(each, label(each, connectivity=2) + 100 * i, 0) for i, each in enumerate(maps)]
    )
    found = label_maps(maps)
    pairs = set(zip(found.ravel(), expected.ravel(), strict=True))
    assert len(pairs) == len(np.unique(found)) == len(np.unique(expected))


def run(table, power, *, strength=None, permutations=100, **options):
    design = encode(pd.DataFrame(table))
    strength = np.zeros(len(table)) if strength is None else np.array(strength)
    return permutation_test(
        design, power, strength=strength, bin_weights=np.ones(SHAPE), permutations=permutations, **options
    )


def noise(rng, shared=0.0):
    return rng.normal(size=(TRIALS, *SHAPE)) + np.reshape(shared, (-1, 1, 1))


def test_blocks_under_drift_are_rarely_significant_unless_drift_is_ignored():
    rng = np.random.default_rng(0)
    sites = [noise(rng, 0.3 * rng.normal(size=TRIALS).cumsum()) for _ in range(100)]
    assert sum(run({"rule": BLOCKS}, site).p.min() < 0.05 for site in sites) <= 9
    assert sum(run({"rule": BLOCKS}, site, drift=False).p.min() < 0.05 for site in sites[:20]) >= 6


def test_a_blocked_effect_is_found_under_drift_with_its_sign():
    rng = np.random.default_rng(1)
    power = noise(rng, 0.2 * rng.normal(size=TRIALS).cumsum())
    power[:, 1:3, 2:5] -= 2.5 * BLOCKS[:, None, None]
    found = run({"rule": BLOCKS, "random": rng.normal(size=TRIALS)}, power, permutations=500)
    assert found.schemes[0] == "cosines"
    assert found.p[0, 1:3, 2:5].max() < 0.01
    assert (found.sign[0, 1:3, 2:5] == -1).all()
    assert found.p[1].min() > 0.05


def test_a_correlated_predictor_is_not_credited_with_a_curved_effect():
    rng, hits = np.random.default_rng(2), np.zeros(2)
    for _ in range(40):
        real = rng.normal(size=TRIALS)
        table = {"real": real, "high": real + 0.3 * rng.normal(size=TRIALS) > 0.7}
        hits += run(table, noise(rng, 3 * np.maximum(real, 0)), strength=[20, 3]).p.min(axis=(1, 2)) < 0.05
    assert hits[0] == 40
    assert hits[1] <= 4


def test_p_can_be_small_among_many_predictors():
    rng = np.random.default_rng(3)
    table = dict(enumerate(rng.normal(size=(20, TRIALS))))
    assert run(table, noise(rng, table[0])).p[0].min() == pytest.approx(1 / 101)


def test_of_redundant_predictors_the_strongest_is_tested():
    rng = np.random.default_rng(4)
    dose = rng.integers(3, size=TRIALS)
    table = {
        "name": np.array(list("abc"))[dose],
        "twin": -dose,
        "dose": dose,
        "one": 1,
        "order": np.arange(TRIALS),
    }
    found = run(table, noise(rng, dose), strength=[1, 0, 5, 0, 0])
    assert [scheme != "none" for scheme in found.schemes] == [True, False, True, False, False]
    assert (found.p.min(axis=(1, 2)) < 0.05).tolist() == [False, False, True, False, False]
