import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from behavior.spans import contains, difference, intersection, merged, total

SPANS = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), max_size=6)


def seconds(spans):
    return {second for start, end in spans for second in range(int(start), int(end))}


@given(SPANS, SPANS)
def test_spans_behave_as_sets(first, second):
    assert seconds(intersection(first, second)) == seconds(first) & seconds(second)
    assert seconds(difference(first, second)) == seconds(first) - seconds(second)
    assert total(merged(first)) == len(seconds(first))
    assert set(np.flatnonzero(contains(merged(first), np.arange(31)))) == seconds(first)
