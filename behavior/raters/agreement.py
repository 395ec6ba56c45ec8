"""How well two scores of the same recordings agree: moment by moment, and in percent freezing per bin."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from behavior.spans import Spans, intersection, merged, total


@dataclass(frozen=True)
class Rating:
    """One rater's bouts in one recording, and the time that they watched, in seconds from the first frame."""

    bouts: Spans
    watched: Spans

    @classmethod
    def of(cls, bouts: ArrayLike, watched: ArrayLike) -> Rating:
        """A rating from any starts and ends, which may overlap or be out of order."""
        return cls(intersection(bouts, watched), merged(watched))


@dataclass(frozen=True)
class Agreement:
    """A rater against a reference, over the time that both watched. What is undefined is NaN.

    Attributes
    ----------
    kappa, f1, accuracy
        Cohen's kappa, F1 for freezing, and the share of time in agreement.
    r, slope, intercept
        Pearson's r and the least-squares line of the rater's percent freezing on the reference's, by bin.
    bias, lower, upper
        The mean difference by bin, rater minus reference, and its 95% limits of agreement, in points.
    percents
        The reference's and the rater's percent freezing in each bin, as two columns.

    References
    ----------
    Bland and Altman (1986), Statistical methods for assessing agreement between two methods of clinical
    measurement, Lancet 327, 307.
    """

    seconds: float
    reference_pct: float
    rater_pct: float
    kappa: float
    f1: float
    accuracy: float
    r: float
    slope: float
    intercept: float
    bias: float
    lower: float
    upper: float
    percents: NDArray[np.float64]

    def __str__(self) -> str:
        binned = f", r {self.r:.3f}, slope {self.slope:.2f}, bias {self.bias:+.1f} points in {len(self.percents)} bins"
        return f"kappa {self.kappa:.3f}, F1 {self.f1:.3f}" + (binned if math.isfinite(self.r) else "")

    def figures(self) -> dict[str, float]:
        """Every statistic by name, and the number of bins."""
        return {name: value for name, value in vars(self).items() if name != "percents"} | {
            "bins": len(self.percents)
        }


def time_before(spans: Spans, times: ArrayLike) -> NDArray[np.float64]:
    """How much of the stretches lies before each time."""
    if not len(spans):
        return np.zeros(np.shape(times))
    ends = np.cumsum(spans[:, 1] - spans[:, 0])
    return np.interp(
        np.asarray(times, float), spans.ravel(), np.column_stack([np.r_[0, ends[:-1]], ends]).ravel()
    )


def kappa(both: ArrayLike, first: ArrayLike, second: ArrayLike, seconds: ArrayLike) -> NDArray[np.float64]:
    """Cohen's kappa from the time frozen by both raters, by each, and the time watched."""
    with np.errstate(divide="ignore", invalid="ignore"):
        shared, a, b = (np.divide(time, seconds) for time in (both, first, second))
        chance = a + b - 2 * a * b
        return np.where(chance > 1e-12, 2 * (shared - a * b) / chance, np.nan)


def compare_ratings(pairs: Sequence[tuple[Rating, Rating]], *, bin_length: float | None = 20.0) -> Agreement:
    """Pool the (reference, rater) pairs of several recordings. A bin counts if both watched half of it."""
    times = np.zeros(4)
    percents = [np.zeros((0, 2))]
    for reference, rater in pairs:
        watched = intersection(reference.watched, rater.watched)
        if not len(watched):
            continue
        first, second = intersection(reference.bouts, watched), intersection(rater.bouts, watched)
        times += [total(spans) for spans in (intersection(first, second), first, second, watched)]
        if bin_length is None:
            continue
        edges = np.arange(watched[0, 0], watched[-1, 1] + bin_length, bin_length)
        seen, *frozen = (np.diff(time_before(spans, edges)) for spans in (watched, first, second))
        enough = seen >= bin_length / 2
        percents.append(100 * np.column_stack(frozen)[enough] / seen[enough, None])
    both, a, b, seconds = times.tolist()
    binned = np.vstack(percents)
    x, y = binned.T
    r = slope = intercept = bias = spread = math.nan
    if len(binned):
        bias = float(np.mean(y - x))
    if len(binned) >= 3:
        spread = 1.96 * float(np.std(y - x, ddof=1))
        if np.ptp(x) > 1e-6:
            slope, intercept = np.polyfit(x, y, 1).tolist()
            r = float(np.corrcoef(x, y)[0, 1]) if np.ptp(y) > 1e-6 else math.nan
    whole = seconds or math.nan
    return Agreement(
        seconds=seconds,
        reference_pct=100 * a / whole,
        rater_pct=100 * b / whole,
        kappa=float(kappa(both, a, b, whole)),
        f1=2 * both / (a + b) if a + b else math.nan,
        accuracy=1 - (a + b - 2 * both) / whole,
        r=r,
        slope=slope,
        intercept=intercept,
        bias=bias,
        lower=bias - spread,
        upper=bias + spread,
        percents=binned,
    )
