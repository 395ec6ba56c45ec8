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
_CHUNK = 2**18  # bins of shuffled maps that are held at once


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
    2014). A predictor in random order is permuted over trials; a slow one, such as a block, over cosines of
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
        slow = drift and is_slow(own)
        schemes[term] = "cosines" if slow else "trials"
        for draws, excess in _excess_maps(own, nuisance, responses, shuffles, slow=slow, drift=drift):
            maps = excess.reshape(-1, *shape)
            labels = label_maps(maps, breaks)
            inside = np.nonzero(labels)
            clusters = labels[inside]
            masses = np.bincount(clusters, np.abs(maps[inside]) * bin_weights[inside[1:]], minlength=1)
            np.maximum.at(largest[term, draws], inside[0], masses[clusters])
            if draws.start == 0:
                observed[term], sign[term] = masses[labels[0]], np.sign(maps[0])
    return PermutationTest(_family_p(observed, largest), sign, schemes)


def _partitions(design: Design, strength: NDArray, *, trend: bool) -> Iterator[tuple[NDArray, NDArray]]:
    """For each predictor, orthonormal bases of what is its own and of what it is tested against."""
    trials = len(design.matrix)
    smooth = np.linalg.qr(np.vander(np.linspace(-1, 1, trials), 3 if trend else 1))[0]
    blocks = [standardize(design.block(term))[0] for term in range(len(design.terms))]
    order = list(np.argsort(-strength, kind="stable"))
    curves = {term: _curve(blocks[term]) for term in order if strength[term] > 6}
    for term, block in enumerate(blocks):
        place = order.index(term)
        nuisance = span(np.hstack([smooth, *(blocks[other] for other in order[:place])]))
        own = residual(block, nuisance)
        # A weaker predictor may not take all that is left of this one, nor a curve nearly all.
        optional = [(blocks[other], 1e-9) for other in order[place + 1 :]]
        optional += [(curve, 0.02) for other, curve in curves.items() if other != term]
        for columns, least in optional:
            added = span(residual(columns, nuisance))
            left = residual(own, added)
            room = trials - nuisance.shape[1] - added.shape[1] - block.shape[1]
            if np.sum(left**2) > least * np.sum(own**2) and (least < 0.02 or room > trials / 3):
                nuisance, own = np.hstack([nuisance, added]), left
        basis = span(own)
        yield (basis * np.sign(basis.T @ own) if own.shape[1] == 1 else basis), nuisance


def _curve(block: NDArray) -> NDArray:
    """Columns that let a numeric predictor's effect bend, lest a correlated one be credited with the bend."""
    if block.shape[1] > 1:
        return block[:, :0]
    levels = np.unique(block)
    knots = levels[1:-1] if len(levels) <= 8 else np.quantile(block, [0.1, 0.3, 0.5, 0.7, 0.9])
    return standardize(np.maximum(block - knots, 0))[0]


def _excess_maps(
    own: NDArray, nuisance: NDArray, responses: NDArray, shuffles: Shuffles, *, slow: bool, drift: bool
) -> Iterator[tuple[slice, NDArray[np.float32]]]:
    """Draws × bins: by how much the partial F exceeds its threshold, with the effect's sign, else 0."""
    basis, weights = to_cosines(nuisance), np.ones(len(own))
    if drift:
        weights = drift_weights(residual(responses, basis), 1 - np.sum(basis**2, axis=1))
        basis = np.linalg.qr(basis * weights[:, None])[0]
    noise = residual(responses * weights[:, None], basis)
    noise = (noise / np.maximum(np.linalg.norm(noise, axis=0), 1e-9)).astype(np.float32)
    weighted = residual(to_cosines(own) * weights[:, None], basis)
    df = own.shape[1]
    threshold = float(betainccinv(df / 2, (len(own) - basis.shape[1] - df) / 2, FORMING_P))
    step = max(_CHUNK // (noise.shape[1] * df), 1)
    for first in range(0, shuffles.count, step):
        draws = slice(first, first + step)
        stand_ins = shuffles.of_cosines(weighted, draws) if slow else shuffles.of_trials(own, draws) * weights
        flat = residual(stand_ins.reshape(-1, len(own)).T, basis).T.reshape(stand_ins.shape)
        whitener = np.linalg.inv(np.linalg.cholesky(flat @ flat.swapaxes(1, 2) + 1e-14 * np.eye(df)))
        r = ((whitener @ flat).reshape(-1, len(own)).astype(np.float32) @ noise).reshape(len(flat), df, -1)
        explained = np.minimum(np.einsum("pdb,pdb->pb", r, r), 1 - 1e-6)
        excess = np.maximum(explained - threshold, 0) / (1 - explained)
        if df == 1:
            excess = np.copysign(excess, r[:, 0])
        yield draws, excess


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
