"""A cluster permutation test of each predictor, given all the others, over all bins and predictors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainccinv

from lfp.stepwise.clusters import label_maps
from lfp.stepwise.design import Design, residual, span, standardize
from lfp.stepwise.surrogates import Shuffles, drift_weights, is_slow, to_cosines

FORMING_P = 0.01  # a bin joins a cluster below this p; it affects power only, not the error rate
SPARE_TRIALS = 8  # beyond one for each coefficient: two for the trend, and some left to shuffle
_STRONG = 6  # minus log10 of p
_CLEAR = 12  # F, about p = 0.0005
_CHUNK = 2**17  # bins of shuffled maps that are held at once


@dataclass(frozen=True)
class PermutationTest:
    """What the test found.

    Attributes
    ----------
    p
        Predictors × frequencies × times: the family-wise p of the cluster that a bin is in, else 1.
    sign
        Likewise, the direction of the effect; 1 for a predictor with several columns.
    schemes
        For each predictor, what was shuffled: "trials", "cosines", or "none" if it could not be tested.
    """

    p: NDArray[np.float64]
    sign: NDArray[np.int8]
    schemes: list[str]


def permutation_test(
    design: Design,
    power: NDArray,
    *,
    strength: NDArray,
    bin_weights: NDArray,
    breaks: Sequence[int] = (),
    permutations: int = 1000,
    drift: bool = True,
    seed: int = 0,
) -> PermutationTest:
    """Test where each predictor explains power that no other predictor, and no drift, explains.

    The part of a predictor that the others leave is shuffled, never the signal, so real effects, drift and
    the correlation between bins all stay in the null distribution (O'Gorman 2005; "Smith" in Winkler et al.
    2014). A predictor in random order is permuted over trials; a slow one, such as a block, also over cosines of
    similar speed. Each shuffle gives its largest cluster mass (Maris and Oostenveld 2007). Masses are ranked
    within their predictor, as slow predictors have far larger ones by chance, and the best rank over
    predictors is the reference (Westfall and Young 1993).

    Parameters
    ----------
    design, power
        The predictors, and trials × frequencies × times, in the order of recording.
    strength
        For each predictor, minus log10 of its smallest p in any bin. Of predictors that are redundant
        with one another the strongest is tested, and strong ones are allowed a curved effect.
    bin_weights
        Frequencies × times: how much a bin adds to a cluster's mass.
    breaks
        Time bins that no cluster joins to the one before.
    drift
        Whether the order of trials means anything. If not, all predictors are permuted over trials.
    """
    trials, shape, count = len(power), power.shape[1:], len(design.terms)
    responses = to_cosines(standardize(power.reshape(trials, -1))[0])
    shuffles = Shuffles(trials, permutations, seed)
    largest, observed = np.zeros((count, shuffles.count)), np.zeros((count, *shape))
    sign, schemes = np.zeros((count, *shape), np.int8), ["none"] * count
    for term, (own, nuisance) in enumerate(_partitions(design, strength, trend=drift)):
        if not own.size:
            continue
        model = _Partial(own, nuisance, responses, whiten=drift)
        schemes[term] = "cosines" if drift and is_slow(own) else "trials"
        masses, largest[term] = _cluster_masses(model.over_trials(shuffles), bin_weights, breaks)
        if schemes[term] == "cosines":
            # Cosines allow for drift and trials for outliers, so each quantile is the worse of the two.
            slow = _cluster_masses(model.over_cosines(shuffles), bin_weights, breaks)[1]
            largest[term, np.argsort(slow)] = np.maximum(np.sort(slow), np.sort(largest[term]))
            largest[term, 0] = max(largest[term, 0], np.abs(masses).max())
        observed[term], sign[term] = np.abs(masses), np.sign(masses)
    return PermutationTest(_family_p(observed, largest), sign, schemes)


def _partitions(design: Design, strength: NDArray, *, trend: bool) -> Iterator[tuple[NDArray, NDArray]]:
    """For each predictor, the columns to shuffle and an orthonormal basis of what it is tested against."""
    trials = len(design.matrix)
    smooth = np.linalg.qr(np.vander(np.linspace(-1, 1, trials), 3 if trend else 1, increasing=True))[0]
    blocks = [standardize(design.block(term))[0] for term in range(len(design.terms))]
    order = list(np.argsort(-strength, kind="stable"))
    curves = {term: _curve(blocks[term]) for term in order if strength[term] > _STRONG}
    for term, block in enumerate(blocks):
        place = order.index(term)
        others = [smooth, *(blocks[other] for other in order[:place])]
        nuisance = span(np.hstack(others))
        left = residual(block, nuisance)
        # A weaker predictor may not take all that is left of this one, nor a curve nearly all.
        optional = [(blocks[other], False) for other in order[place + 1 :]]
        optional += [(curve, True) for other, curve in curves.items() if other != term and curve.size]
        for columns, is_curve in optional:
            added = span(residual(columns, nuisance))
            less = residual(left, added)
            crowded = nuisance.shape[1] + added.shape[1] + block.shape[1] > 2 * trials / 3
            if np.sum(less**2) > (0.02 if is_curve else 1e-9) * np.sum(left**2) and not (
                is_curve and crowded
            ):
                nuisance, left = np.hstack([nuisance, added]), less
                others.append(columns)
        _, sizes, contrasts = np.linalg.svd(left, full_matrices=False)
        estimable = (contrasts if len(contrasts) > 1 else np.abs(contrasts))[sizes > 1e-6].T
        yield _unexplained(block, np.hstack(others)) @ estimable / sizes[sizes > 1e-6], nuisance


def _unexplained(block: NDArray, others: NDArray) -> NDArray:
    """A predictor less the columns that clearly predict it.

    Taking out chance correlations too would blur a rare value over other trials, and the shuffles would
    then meet an outlying trial less squarely than the predictor itself can.
    """
    for _ in range(others.shape[1]):
        sizes = np.sum(others**2, axis=0)
        explained = np.sum((others.T @ block) ** 2, axis=1) / np.where(sizes > 1e-12, sizes, np.inf)
        best = explained.argmax()
        if explained[best] <= _CLEAR * np.sum(block**2) / len(block):
            break
        direction = others[:, [best]] / np.sqrt(sizes[best])
        block, others = residual(block, direction), residual(others, direction)
    return block


def _curve(block: NDArray) -> NDArray:
    """Columns that let a numeric predictor's effect bend, lest a correlated one be credited with the bend."""
    if block.shape[1] > 1:
        return block[:, :0]
    levels = np.unique(block)
    knots = levels[1:-1] if len(levels) <= 8 else np.quantile(block, [0.1, 0.3, 0.5, 0.7, 0.9])
    return standardize(np.maximum(block - knots, 0))[0]


class _Partial:
    """One predictor against all else, in cosines over trials, weighted so that drift counts for little."""

    def __init__(self, own: NDArray, nuisance: NDArray, responses: NDArray, *, whiten: bool) -> None:
        self.own, self.basis, self.weights = own, to_cosines(nuisance), np.ones(len(own))
        if whiten:
            self.weights = drift_weights(residual(responses, self.basis), 1 - np.sum(self.basis**2, axis=1))
            self.basis = np.linalg.qr(self.basis * self.weights[:, None])[0]
        noise = residual(responses * self.weights[:, None], self.basis)
        self.noise = (noise / np.maximum(np.linalg.norm(noise, axis=0), 1e-9)).astype(np.float32)
        trials, df = own.shape
        self.threshold = float(betainccinv(df / 2, (trials - self.basis.shape[1] - df) / 2, FORMING_P))
        self.step = max(_CHUNK // (noise.shape[1] * df), 1)

    def over_trials(self, shuffles: Shuffles) -> Iterator[NDArray]:
        """The maps of `excess`, some draws at a time, for the predictor in random orders."""
        for first in range(0, shuffles.count, self.step):
            yield self.excess(shuffles.of_trials(self.own, slice(first, first + self.step)) * self.weights)

    def over_cosines(self, shuffles: Shuffles) -> Iterator[NDArray]:
        """Likewise, for stand-ins that are as slow as the predictor."""
        weighted = residual(to_cosines(self.own) * self.weights[:, None], self.basis)
        for first in range(0, shuffles.count, self.step):
            yield self.excess(shuffles.of_cosines(weighted, slice(first, first + self.step)))

    def excess(self, stand_ins: NDArray) -> NDArray[np.float32]:
        """Draws × bins: by how much the partial F exceeds its threshold, with the effect's sign, else 0."""
        draws, df, trials = stand_ins.shape
        rows = stand_ins.reshape(-1, trials)
        left = (rows - rows @ self.basis @ self.basis.T).reshape(stand_ins.shape)
        unit = np.linalg.inv(np.linalg.cholesky(left @ left.swapaxes(1, 2) + 1e-12 * np.eye(df))) @ left
        r = (unit.reshape(-1, trials).astype(np.float32) @ self.noise).reshape(draws, df, -1)
        explained = np.clip(np.einsum("pdb,pdb->pb", r, r), self.threshold, 1 - 1e-6)
        excess = (explained - np.float32(self.threshold)) / (1 - explained)
        return np.copysign(excess, r[:, 0]) if df == 1 else excess


def _cluster_masses(
    batches: Iterator[NDArray], bin_weights: NDArray, breaks: Sequence[int]
) -> tuple[NDArray, NDArray]:
    """A map of the signed mass of each bin's cluster in draw 0, and the largest mass in every draw."""
    firsts, largest = [], []
    for batch in batches:
        labels = label_maps(batch.reshape(-1, *bin_weights.shape), breaks).reshape(batch.shape)
        draws, bins = np.divmod(np.flatnonzero(batch != 0), batch.shape[1])
        clusters = labels[draws, bins]
        masses = np.bincount(clusters, batch[draws, bins] * bin_weights.ravel()[bins], minlength=1)
        firsts.append(masses[labels[0]])
        largest.append(np.zeros(len(batch)))
        np.maximum.at(largest[-1], draws, np.abs(masses[clusters]))
    return firsts[0].reshape(bin_weights.shape), np.concatenate(largest)


def _family_p(observed: NDArray, largest: NDArray) -> NDArray[np.float64]:
    """For each mass, the share of draws in which any predictor does as well for its own distribution."""

    def merit(masses: NDArray, null: NDArray) -> NDArray:
        # The fraction breaks ties between predictors, without which p could not go below their number
        # divided by the number of draws.
        rank = np.searchsorted(np.sort(null), masses, side="left")
        return rank + masses / (masses + np.quantile(null, 0.98) + 1e-300) * (1 - 1e-9)

    best = np.sort(np.max([merit(null, null) for null in largest], axis=0))
    merits = np.array([merit(masses, null) for masses, null in zip(observed, largest, strict=True)])
    return (len(best) - np.searchsorted(best, merits, side="left")) / len(best)
