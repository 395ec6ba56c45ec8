"""The random-effects matrix Z, laid out as equal, independent blocks.

Random effects that share no row, such as those of different animals, are independent. Padding each such set
to one width turns the sparse algebra of a mixed model into NumPy's batched algebra on small dense matrices.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from neurotally.errors import InputError
from neurotally.stats.columns import as_factor, group_codes
from neurotally.stats.models.design_matrix import DesignMatrix
from neurotally.stats.models.formula import RandomTerm

MAX_ENTRIES = 40_000_000  # of the blocks together; a fit holds about six such arrays
SINGULAR = 1e-4  # lme4's tolerance, on the relative standard deviation


@dataclass(frozen=True)
class Grouping:
    """One random term.

    Attributes
    ----------
    codes
        Each row's group.
    whitening
        Makes the term's columns orthonormal on average, so that slopes fit equally well in any unit.
    slots
        Its columns of `RandomEffects.values`.
    places
        Groups × effects: where in a block its effects lie.
    """

    term: RandomTerm
    effects: list[str]
    codes: np.ndarray
    whitening: np.ndarray
    slots: slice
    places: np.ndarray

    @property
    def n_groups(self) -> int:
        return int(self.codes.max()) + 1


@dataclass(frozen=True)
class RandomEffects:
    """Z: row ``i`` has ``values[i]`` at ``places[i]`` of the block ``block[i]``.

    The parameters θ are the lower triangles of each term's Cholesky factor, as in lme4, and ψ are the same
    entries of the covariances themselves.
    """

    groupings: list[Grouping]
    block: np.ndarray
    places: np.ndarray
    values: np.ndarray
    n_blocks: int
    width: int

    @cached_property
    def index(self) -> np.ndarray:
        """Rows × slots: the column of Z of each value."""
        return self.block[:, None] * self.width + self.places

    @cached_property
    def pair_index(self) -> np.ndarray:
        """Rows × slots × slots: where in the flattened blocks of Z'Z each product of values falls."""
        return self.index[:, :, None] * self.width + self.places[:, None, :]

    @cached_property
    def entries(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and column of each parameter in the slots × slots factor."""
        pairs = [
            (row, column)
            for grouping in self.groupings
            for column in range(grouping.slots.start, grouping.slots.stop)
            for row in range(column, grouping.slots.stop)
        ]
        rows, columns = np.array(pairs, dtype=int).reshape(-1, 2).T
        return rows, columns

    @cached_property
    def patterns(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each ψ, the rows and columns of a block's covariance at which it stands."""
        places = [column for grouping in self.groupings for column in grouping.places.T]
        return [
            (places[a], places[a]) if a == b else (np.r_[places[a], places[b]], np.r_[places[b], places[a]])
            for a, b in zip(*self.entries, strict=True)
        ]

    def start(self) -> np.ndarray:
        """The θ of uncorrelated effects with unit variance."""
        return np.equal(*self.entries).astype(float)

    def factor(self, theta: np.ndarray) -> np.ndarray:
        """The slots × slots Cholesky factor."""
        factor = np.zeros((self.values.shape[1],) * 2)
        factor[self.entries] = theta
        return factor

    def gram(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The blocks of Z'WZ, for a Z that holds these values."""
        products = (values * weights[:, None])[:, :, None] * values[:, None, :]
        total = np.bincount(self.pair_index.ravel(), products.ravel(), self.n_blocks * self.width**2)
        return total.reshape(self.n_blocks, self.width, self.width).astype(float, copy=False)

    def gather(self, values: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """Z'v, as blocks × width."""
        total = np.bincount(
            self.index.ravel(), (values * vector[:, None]).ravel(), self.n_blocks * self.width
        )
        return total.reshape(self.n_blocks, self.width)

    def gather_columns(self, values: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """Z'X, as blocks × width × columns."""
        starts = np.arange(len(values) + 1) * values.shape[1]
        z = sparse.csr_array(
            (values.ravel(), self.index.ravel(), starts), (len(values), self.n_blocks * self.width)
        )
        return (z.T @ matrix).reshape(self.n_blocks, self.width, matrix.shape[1])

    def spread(self, values: np.ndarray, effects: np.ndarray) -> np.ndarray:
        """Zu, for effects as blocks × width."""
        return np.einsum("ij,ij->i", values, effects.ravel()[self.index])

    def covariances(self, theta: np.ndarray) -> list[np.ndarray]:
        """Each term's covariance, in the units of the user's columns."""
        factors = [g.whitening @ self.factor(theta)[g.slots, g.slots] for g in self.groupings]
        return [factor @ factor.T for factor in factors]

    def singular(self, theta: np.ndarray) -> list[Grouping]:
        """The terms with a variance of zero or a correlation of ±1."""
        diagonal = np.abs(np.diag(self.factor(theta)))
        return [grouping for grouping in self.groupings if diagonal[grouping.slots].min() < SINGULAR]


def random_effects(terms: tuple[RandomTerm, ...], frame: pd.DataFrame) -> RandomEffects:
    """Lay out the random terms of a formula."""
    names = {name for term in terms for name in term.groups}
    factors = pd.DataFrame({name: as_factor(frame[name]) for name in names}, index=frame.index)
    codes = [group_codes(factors, term.groups) for term in terms]
    designs = [DesignMatrix(term.effects, frame) for term in terms]
    sizes = [len(design.names) for design in designs]
    block = _blocks(codes, sizes, len(frame))
    groupings, places, values = [], [np.empty((len(frame), 0), dtype=int)], [np.empty((len(frame), 0))]
    width = slot = 0
    for term, code, design, size in zip(terms, codes, designs, sizes, strict=True):
        if code.max() == 0:
            raise InputError(
                f"'{term.name}' has only one level, so its variance cannot be estimated. Remove it."
            )
        matrix = design.matrix(frame, centred=False)
        design.require_estimable(matrix)
        whitening = np.linalg.inv(np.linalg.cholesky(matrix.T @ matrix / len(frame))).T
        rank = _rank_in_block(code, block)
        layout = width + np.arange((rank.max() + 1) * size).reshape(-1, size)
        groupings.append(Grouping(term, design.names, code, whitening, slice(slot, slot + size), layout))
        places.append(layout[rank[code]])
        values.append(matrix @ whitening)
        width, slot = width + layout.size, slot + size
    n_blocks = int(block.max()) + 1
    if n_blocks * width**2 > MAX_ENTRIES:
        raise InputError(
            f"The random terms link {width:,} effects with each other, which is too many to fit. Average over "
            "the finest grouping first, or remove its term."
        )
    return RandomEffects(groupings, block, np.hstack(places), np.hstack(values), n_blocks, width)


def _blocks(codes: list[np.ndarray], sizes: list[int], n_rows: int) -> np.ndarray:
    """Each row's block. All share one when padding would cost more than it saves."""
    if not codes:
        return np.zeros(n_rows, dtype=int)
    starts = np.cumsum([0, *(code.max() + 1 for code in codes)])
    ends = np.concatenate([code + start for code, start in zip(codes, starts[:-1], strict=True)])
    links = sparse.coo_array(
        (np.ones(len(ends), bool), (np.tile(codes[0], len(codes)), ends)), (starts[-1],) * 2
    )
    count, component = connected_components(links, directed=False)
    block = component[codes[0]].astype(int)
    width = np.dot(sizes, [_rank_in_block(code, block).max() + 1 for code in codes])
    return block if count * width**2 <= np.dot(sizes, np.diff(starts)) ** 2 else np.zeros(n_rows, dtype=int)


def _rank_in_block(code: np.ndarray, block: np.ndarray) -> np.ndarray:
    """For each group, how many groups of its block come before it."""
    home = np.empty(code.max() + 1, dtype=int)
    home[code] = block
    order = np.argsort(home, kind="stable")
    rank = np.empty_like(home)
    rank[order] = np.arange(len(home)) - np.searchsorted(home[order], home[order])
    return rank
