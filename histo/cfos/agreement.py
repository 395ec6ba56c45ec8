"""Agreement between two sets of points, matched one to one."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree


@dataclass(frozen=True)
class Agreement:
    """How many cells were found, how many a person marked, and how many are in both. Adds up over images."""

    found: int = 0
    marked: int = 0
    matched: int = 0

    def __add__(self, other: "Agreement") -> "Agreement":
        return Agreement(self.found + other.found, self.marked + other.marked, self.matched + other.matched)

    @property
    def f1(self) -> float:
        """The harmonic mean of precision and recall; 1 when both sets are empty."""
        return 2 * self.matched / (self.found + self.marked) if self.found + self.marked else 1.0

    @property
    def precision(self) -> float:
        """The share of found cells that were marked."""
        return self.matched / self.found if self.found else 1.0

    @property
    def recall(self) -> float:
        """The share of marked cells that were found."""
        return self.matched / self.marked if self.marked else 1.0

    def __str__(self) -> str:
        return (
            f"F1 {self.f1:.3f} (precision {self.precision:.3f}, recall {self.recall:.3f}; "
            f"{self.found} found, {self.marked} marked)"
        )


def match_points(
    first: np.ndarray, second: np.ndarray, radius: float, *, cost: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Indices of as many one-to-one pairs within ``radius`` as there can be, the closest where there is a choice.

    ``cost``, from 0 to 1 for each of ``second``, makes some partners less welcome than others.
    """
    if not len(first) or not len(second):
        return np.empty(0, int), np.empty(0, int)
    across = np.sort(first[:, 0])  # a few clicks among many cells: only those in line with one can match
    stretch = np.searchsorted(across, second[:, 0] - 1.01 * radius).clip(max=len(across) - 1)
    close = np.flatnonzero(np.abs(across[stretch] - second[:, 0]) <= 1.01 * radius)
    tree = KDTree(second[close], balanced_tree=False, compact_nodes=False)
    near = KDTree(first).sparse_distance_matrix(tree, radius, output_type="ndarray")
    near["j"] = close[near["j"]]
    weights = 1 + near["v"] / radius + (0 if cost is None else cost[near["j"]])
    own = np.arange(len(first))  # each point may also stay single, at a price above any chain of swaps
    graph = sparse.csr_array(
        (
            np.r_[weights, np.full(len(first), 1000.0)],
            (np.r_[near["i"], own].astype(np.int32), np.r_[near["j"], len(second) + own].astype(np.int32)),
        )
    )
    rows, columns = min_weight_full_bipartite_matching(graph)
    paired = columns < len(second)
    return rows[paired], columns[paired]


def agreement(found: np.ndarray, marked: np.ndarray, radius: float) -> Agreement:
    """Compare found with marked points, a match being within ``radius`` in their common unit."""
    return Agreement(len(found), len(marked), len(match_points(marked, found, radius)[0]))
