"""Learning a lab's criterion from the cells that it marked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy import special

from histo.cfos.agreement import Agreement, agreement, match_points
from histo.cfos.counted_area import infer_counted
from histo.cfos.criterion import Criterion
from histo.cfos.detection import MIN_CONFIDENCE, Candidates
from histo.cfos.peaks import FEATURES
from neurotally.errors import InputError

FEWEST_POINTS = 20
MATCH = 0.5  # diameters between a mark and its cell
_FOLDS = 5
_RIDGE = (3.0, 25.0)  # on the named features and on the hidden layer, which has more room to overfit


@dataclass(frozen=True)
class Example:
    """An image's candidates and all the positive cells in the part of it that was counted.

    Attributes
    ----------
    points
        x and y in pixels, and for a stack the plane (NaN if unknown), one row for each cell.
    area
        A shapely shape outside which nothing was counted; ``None`` for the whole image.
    complete
        Whether all of that was counted. If not, parts in which clear nuclei have no marks are left out.
    """

    candidates: Candidates
    points: np.ndarray
    area: Any = None
    complete: bool = False


@dataclass(frozen=True)
class Lesson:
    """A learnt criterion and its agreement with the marks.

    Attributes
    ----------
    before
        By the confidence that the candidates came with.
    after
        Cross-validated: each image, or each strip if there are under three images, is judged by a criterion
        learnt from the others.
    partly_counted
        For each example, whether some of it was taken not to have been counted.
    """

    criterion: Criterion
    before: Agreement
    after: Agreement
    partly_counted: tuple[bool, ...]


@dataclass(frozen=True)
class _Labelled:
    """Candidates and marks where cells were counted, with positions in diameters."""

    features: np.ndarray
    confidence: np.ndarray
    places: np.ndarray
    marks: np.ndarray
    positive: np.ndarray

    def keep(self, candidates: np.ndarray, marks: np.ndarray | slice = slice(None)) -> "_Labelled":
        kept = (part[candidates] for part in (self.features, self.confidence, self.places))
        features, confidence, places = kept
        return _Labelled(features, confidence, places, self.marks[marks], self.positive[candidates])


def learn_criterion(examples: Sequence[Example], *, min_confidence: float = MIN_CONFIDENCE) -> Lesson:
    """Fit a criterion to marked cells, in a fraction of a second.

    This is logistic regression on the network's last layer and on each candidate's size, contrast and colour,
    with a ridge penalty that draws it towards the shipped criterion, so that a few marks change little.
    ``min_confidence`` is the threshold behind `Lesson.before`; the new criterion is meant for the default.
    """
    kinds = sorted({example.candidates.staining.kind for example in examples})
    if "fluorescent" in kinds and len(kinds) > 1:
        raise InputError(
            "the images mix fluorescence and brightfield. Train one model for each, or give --staining."
        )
    whole = [_label(example) for example in examples]
    points = sum(len(image.marks) for image in whole)
    if points < FEWEST_POINTS:
        raise InputError(
            f"training needs at least {FEWEST_POINTS} marked cells, and got {points}. Mark more."
        )
    odds = np.concatenate([image.features[image.positive, 0] for image in whole])
    if len(odds) < 0.5 * points:
        raise InputError(
            f"only {len(odds)} of the {points} points lie on anything like a nucleus. Check that they are x and y "
            "in pixels of these images, and check --channel, --pixel-size and --diameter."
        )
    images = [
        image if example.complete else _counted_part(image, float(np.quantile(odds, 0.4)))
        for image, example in zip(whole, examples, strict=True)
    ]
    before = sum((_agreement(image, image.confidence >= min_confidence) for image in images), Agreement())
    after = _cross_validate(images)
    facts = {
        "images": len(images),
        "points": points,
        "f1": round(after.f1, 3),
        "f1_before": round(before.f1, 3),
    }
    criterion = _fit(images).model_copy(
        update={
            "diameter": examples[0].candidates.diameter,
            "staining": kinds[-1],
            "training": facts,
        }
    )
    partly = tuple(len(part.places) < len(image.places) for part, image in zip(images, whole, strict=True))
    return Lesson(criterion, before, after, partly)


def _label(example: Example) -> _Labelled:
    candidates, points = example.candidates, np.asarray(example.points, float)
    points = points if len(points) else np.empty((0, 3))
    xyz = np.column_stack([points, np.full(len(points), np.nan)])[:, :3]
    axes = 2 if np.isnan(xyz[:, 2]).any() else 3
    places, marks = candidates.places[:, :axes], candidates.in_diameters(xyz)[:, :axes]
    doubt = 1 - special.expit(candidates.features[:, 0])
    positive = np.zeros(len(places), bool)
    positive[match_points(marks, places, MATCH, cost=doubt)[1]] = True
    image = _Labelled(candidates.features, candidates.table["confidence"].to_numpy(), places, marks, positive)
    if example.area is None:
        return image
    inside = shapely.contains_xy(example.area, candidates.table["x_px"], candidates.table["y_px"])
    return image.keep(inside, shapely.contains_xy(example.area, *xyz[:, :2].T))


def _counted_part(image: _Labelled, clear: float) -> _Labelled:
    passed_over = ~image.positive & (image.features[:, 0] >= clear)
    return image.keep(infer_counted(image.places[:, :2], image.marks[:, :2], passed_over) | image.positive)


def _agreement(image: _Labelled, counted: np.ndarray) -> Agreement:
    return agreement(image.places[counted], image.marks, MATCH)


def _cross_validate(images: list[_Labelled]) -> Agreement:
    """Agreement when every candidate is judged by a criterion that was learnt without its fold."""
    if sum(len(image.marks) > 0 for image in images) >= 3:
        turns = np.argsort(np.argsort([-len(image.marks) for image in images], kind="stable")) % _FOLDS
        folds = [
            (np.full(len(i.places), t), np.full(len(i.marks), t)) for i, t in zip(images, turns, strict=True)
        ]
    else:
        folds = [_strips(image) for image in images]
    counted = [np.zeros(len(image.places), bool) for image in images]
    for fold in range(_FOLDS):
        criterion = _fit(
            [
                image.keep(own != fold, marks != fold)
                for image, (own, marks) in zip(images, folds, strict=True)
            ]
        )
        for image, (own, _), verdict in zip(images, folds, counted, strict=True):
            verdict[own == fold] = criterion.confidence(image.features[own == fold]) >= MIN_CONFIDENCE
    return sum(map(_agreement, images, counted), Agreement())


def _strips(image: _Labelled) -> tuple[np.ndarray, np.ndarray]:
    across = image.marks[:, 0] if len(image.marks) else np.r_[0, image.places[:, 0]]
    edges = np.quantile(across, np.arange(1, _FOLDS) / _FOLDS)
    return np.searchsorted(edges, image.places[:, 0]), np.searchsorted(edges, image.marks[:, 0])


def _fit(images: list[_Labelled]) -> Criterion:
    features = np.concatenate([image.features for image in images]).astype(float)
    positive = np.concatenate([image.positive for image in images])
    if not positive.any():
        return Criterion()
    mean, spread = features.mean(axis=0), np.maximum(features.std(axis=0), 0.05)
    design = np.column_stack([(features - mean) / spread, np.ones(len(features))])
    ridge = np.full(design.shape[1], _RIDGE[1])
    ridge[: len(FEATURES)], ridge[-1] = _RIDGE[0], 0.1
    change = _ridge_logistic(design, positive, features[:, 0], ridge)
    weights = np.array(Criterion().weights) + change[:-1] / spread
    bias = change[-1] - change[:-1] @ (mean / spread)
    # Count as many cells as were marked, including for marks that no candidate lies under.
    odds = np.sort(features @ weights + bias)[::-1]
    marked = sum(len(image.marks) for image in images)
    bias -= np.clip(odds[min(max(marked - 1, 0), len(odds) - 1) : marked + 1].mean(), -0.7, 0.7)
    return Criterion(weights=tuple(weights.round(6).tolist()), bias=round(float(bias), 6))


def _ridge_logistic(
    design: np.ndarray, outcome: np.ndarray, offset: np.ndarray, ridge: np.ndarray
) -> np.ndarray:
    """Penalised logistic regression with an offset, which scikit-learn lacks."""
    from scipy import optimize

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds = offset + design @ weights
        value = (np.logaddexp(0, odds) - outcome * odds).sum() + 0.5 * ridge @ weights**2
        return value, design.T @ (special.expit(odds) - outcome) + ridge * weights

    return np.asarray(optimize.minimize(loss, np.zeros(design.shape[1]), jac=True, method="L-BFGS-B").x)
