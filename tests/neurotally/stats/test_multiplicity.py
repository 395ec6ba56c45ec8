import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from neurotally.stats.multiplicity import adjust_family, fdr, holm


@given(st.lists(st.floats(0, 1), min_size=1, max_size=20))
def test_fdr_matches_scipy_and_passes_over_missing_values(p):
    adjusted = fdr(np.array([np.nan, *p]))
    assert np.isnan(adjusted[0]) and adjusted[1:] == pytest.approx(stats.false_discovery_control(p))


def test_holm_by_hand():
    assert holm(np.array([0.04, 0.01, 0.03, 0.5])) == pytest.approx([0.09, 0.04, 0.09, 0.5])


@pytest.mark.parametrize(
    ("means", "df", "t"), [(3, 1, 9), (3, 2.5, 4), (5, 19, 3), (12, 300, 4.5), (4, np.inf, 1)]
)
def test_tukey_matches_the_studentised_range(means, df, t):
    pairs = means * (means - 1) // 2
    p, critical = adjust_family(np.full(pairs, t), np.full(pairs, df), method="tukey", n_means=means)
    assert p[0] == pytest.approx(stats.studentized_range.sf(t * 2**0.5, means, df), rel=1e-4)
    assert stats.studentized_range.sf(critical[0] * 2**0.5, means, df) == pytest.approx(0.05, rel=1e-4)
