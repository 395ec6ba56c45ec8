"""Many least-squares models at once, each changed a term at a time with the sweep operator.

Goodnight (1979), A tutorial on the SWEEP operator, The American Statistician 33, 149-158.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

_ALIASED = 1e-10  # a column of which the model leaves less than this share is redundant
_EXACT = 1e-13  # a smaller share of the response's variance is rounding error


@dataclass
class Models:
    """One model for each response, on standardised columns.

    Attributes
    ----------
    gram
        Responses × (columns + 1)², the response last. Once the model's columns are swept, their block is
        minus the inverse Gram matrix, the last column holds coefficients, and the corner holds the SSE.
    swept
        Responses × columns.
    included
        Responses × terms. A column of an included term stays unswept while it is redundant.
    term_of
        The term of each column.
    """

    gram: NDArray[np.float64]
    swept: NDArray[np.bool_]
    included: NDArray[np.bool_]
    term_of: NDArray[np.intp]

    @classmethod
    def constant(cls, columns: NDArray, responses: NDArray, term_of: NDArray[np.intp]) -> "Models":
        """Models with no term, from centred columns and responses of norm 1 or 0."""
        width, count = columns.shape[1], responses.shape[1]
        gram = np.empty((count, width + 1, width + 1))
        gram[:, :-1, :-1] = columns.T @ columns
        gram[:, -1, :-1] = gram[:, :-1, -1] = responses.T @ columns
        gram[:, -1, -1] = 1.0
        return cls(gram, np.zeros((count, width), bool), np.zeros((count, term_of.max() + 1), bool), term_of)

    @property
    def sse(self) -> NDArray[np.float64]:
        """Each model's unexplained share of variance."""
        return np.maximum(self.gram[:, -1, -1], _EXACT)

    def toggle(self, rows: NDArray[np.intp], terms: NDArray[np.intp]) -> None:
        """For each of these responses, add its term if it is out and remove it if it is in."""
        self.included[rows, terms] ^= True
        wanted = self.included[rows][:, self.term_of]
        # Removals come first, because they can free a column that was redundant.
        for due in (self.swept[rows] & ~wanted, ~self.swept[rows] & wanted):
            while (some := np.flatnonzero(due.any(axis=1))).size:
                columns = due[some].argmax(axis=1)
                due[some, columns] = False
                self._sweep(rows[some], columns)

    def tests(self, rows: NDArray[np.intp], trials: int) -> tuple[NDArray, NDArray, NDArray]:
        """F and its two degrees of freedom for toggling each term. A term that adds no rank has F = NaN."""
        swept, included, sse = self.swept[rows], self.included[rows], self.sse[rows, None]
        firsts = np.searchsorted(self.term_of, np.arange(included.shape[1]))
        pivots = np.abs(self.gram[rows[:, None], firsts, firsts])
        df = ((pivots > _ALIASED) | swept[:, firsts]).astype(int)
        change = self.gram[rows[:, None], firsts, -1] ** 2 / np.maximum(pivots, _ALIASED)
        # That holds for a term of one column in a model of full rank. The others are tried on a copy.
        waiting = included[:, self.term_of] & ~swept
        awkward = (np.bincount(self.term_of) > 1) | (included & waiting.any(axis=1, keepdims=True))
        for term in np.flatnonzero(awkward.any(axis=0)).tolist():
            some = np.flatnonzero(awkward[:, term])
            columns = np.flatnonzero((self.term_of == term) | waiting[some].any(axis=0))
            change[some, term], df[some, term] = self._try(rows[some], term, columns)
        error_df = trials - 1 - swept.sum(axis=1, keepdims=True) - np.where(included, 0, df)
        larger_sse = np.maximum(np.where(included, sse, sse - change), _EXACT)
        f = change / np.maximum(df, 1) * error_df / larger_sse
        return np.where(df > 0, f, np.nan), df, error_df

    def _try(self, rows: NDArray[np.intp], term: int, columns: NDArray[np.intp]) -> tuple[NDArray, NDArray]:
        """How much the SSE and the rank would change."""
        kept = np.append(columns, -1)
        swept = self.swept[np.ix_(rows, columns)]
        copy = Models(
            self.gram[np.ix_(rows, kept, kept)], swept.copy(), self.included[rows], self.term_of[columns]
        )
        copy.toggle(np.arange(len(rows)), np.full(len(rows), term))
        return np.abs(copy.sse - self.sse[rows]), np.abs(copy.swept.sum(axis=1) - swept.sum(axis=1))

    def _sweep(self, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> None:
        possible = self.swept[rows, columns] | (self.gram[rows, columns, columns] > _ALIASED)
        rows, columns = rows[possible], columns[possible]
        line, pivots = self.gram[rows, columns], self.gram[rows, columns, columns][:, None]
        self.gram[rows] -= np.einsum("bi,bj->bij", line, line / pivots)
        self.gram[rows, columns] = self.gram[rows, :, columns] = line / np.abs(pivots)
        self.gram[rows, columns, columns] = -1 / pivots[:, 0]
        self.swept[rows, columns] ^= True


def extreme_term(
    f: NDArray, df: NDArray, error_df: NDArray, allowed: NDArray[np.bool_], *, best: bool
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """In each row, the allowed term with the smallest p if ``best``, else the largest, and that p.

    Among terms with equal degrees of freedom F decides, so p, which is slow to compute and may underflow,
    is needed for few of them. Of terms that tie, the first enters and the last leaves. p is NaN if none is
    allowed.
    """
    rows = np.arange(len(f))
    chosen, p = np.zeros(len(f), dtype=np.intp), np.full(len(f), np.nan)
    for size in np.flatnonzero(np.bincount(df[allowed])[1:]) + 1:
        rivals = allowed & (df == size)
        merit = np.where(rivals, f if best else -f, -np.inf)
        top = merit.max(axis=1, keepdims=True)
        tied = merit >= top - 1e-9 * np.abs(top)
        term = tied.argmax(axis=1) if best else f.shape[1] - 1 - tied[:, ::-1].argmax(axis=1)
        own = np.where(rivals.any(axis=1), fdtrc(size, error_df[rows, term], f[rows, term]), np.nan)
        wins = np.isnan(p) | (own < p if best else own > p)
        chosen[wins], p[wins] = term[wins], own[wins]
    return chosen, p
