import numpy as np
import pytest

from neurotally.stats import simulate


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def cells(rng):
    """Four against four animals; three regions in two sections, with unequal numbers of cells."""
    return simulate.cells(rng, regions=3, sections=2, n_cells=rng.integers(4, 12, 48), region_sd=7, effect=20)
