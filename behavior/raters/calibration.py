"""Fitting the threshold and the minimum bout to human scores, and the file that keeps the result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from behavior.freezing.bouts import MIN_BOUT, THRESHOLDS, Criterion, find_bouts, lasting, still_spans
from behavior.raters.agreement import Agreement, Rating, compare_ratings, kappa, time_before
from behavior.spans import Spans, intersection, total
from behavior.trace import Trace
from neurotally.atomic import jsonable, write_json
from neurotally.errors import InputError
from neurotally.limits import parse_json
from neurotally.tables.text import read_text

FORMAT = "neurotally-freezing-calibration"
FORMAT_VERSION = 1

_FACTORS = 2 ** (np.arange(-20, 21) / 4)  # of the standard threshold
_MIN_BOUTS = (0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0)  # s
_BLOCKS = 5  # of a single recording
_LEAST = 3.0  # s of freezing, and of movement
_TIE = 0.002  # in kappa


class Calibration(BaseModel):
    """A criterion fitted to human scores, with how well it did on what it was not fitted to."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    method: Literal["video", "tracks"]
    threshold: float = Field(gt=0)
    min_bout: float = Field(ge=0)
    bridge: float = Field(0.0, ge=0)
    recordings: int = 0
    held_out_by: Literal["recording", "time"] = "recording"
    held_out: dict[str, float | None] = {}

    @property
    def criterion(self) -> Criterion:
        """What it sets."""
        return Criterion(self.threshold, self.min_bout, self.bridge)


@dataclass(frozen=True)
class Fit:
    """A calibration, its agreement with the human on held-out time, and that of the standard criterion."""

    calibration: Calibration
    held_out: Agreement
    standard: Agreement
    warnings: tuple[str, ...]


def calibrate(
    scored: Sequence[tuple[Trace, Rating]],
    *,
    min_bout: float | None = None,
    bridge: float = 0.0,
    bin_length: float = 20.0,
) -> Fit:
    """Find the threshold and minimum bout with the highest kappa against a human's ratings.

    Agreement is cross-validated: each recording, or each fifth of a single one, is scored by the criterion
    fitted to the rest. Of criteria that agree equally well, the one nearest to the standard is taken.

    Parameters
    ----------
    scored
        Each trace with a human's rating of it.
    min_bout
        Keeps the minimum bout at this many seconds instead of fitting it.
    """
    scored = [
        (trace, Rating.of(own.bouts, intersection(own.watched, trace.scored()))) for trace, own in scored
    ]
    scored = [(trace, rating) for trace, rating in scored if len(rating.watched)]
    frozen, watched = (sum(total(getattr(r, name)) for _, r in scored) for name in ("bouts", "watched"))
    if min(frozen, watched - frozen) < _LEAST:
        raise InputError(
            f"the human scores hold {frozen:.1f} s of freezing and {watched - frozen:.1f} s of movement where the "
            f"animal is in view. Score at least {_LEAST:g} s of each, and better a few minutes."
        )
    method = scored[0][0].method
    if method == "eztrack" or any(trace.method != method for trace, _ in scored):
        raise InputError("calibrate on videos or on tracks, not on both, and not with ezTrack's rule.")
    standard = Criterion(THRESHOLDS[method], MIN_BOUT if min_bout is None else min_bout, bridge)
    thresholds = [float(f"{standard.threshold * factor:.3g}") for factor in _FACTORS]
    lengths = _MIN_BOUTS if min_bout is None else (min_bout,)
    grid = [Criterion(threshold, length, bridge) for threshold in thresholds for length in lengths]
    folds = scored if len(scored) > 1 else [(scored[0][0], block) for block in _blocks(scored[0][1])]
    times = np.array([_overlaps(trace, rating, grid) for trace, rating in folds])
    pooled = times.sum(axis=0)

    def against_human(criteria: Sequence[Criterion]) -> Agreement:
        pairs = [
            (rating, Rating.of(find_bouts(trace, criterion), rating.watched))
            for (trace, rating), criterion in zip(folds, criteria, strict=True)
        ]
        return compare_ratings(pairs if len(scored) > 1 else [_rejoined(pairs)], bin_length=bin_length)

    best = _best(pooled, grid, standard)
    held_out = against_human([_best(pooled - own, grid, standard) for own in times])
    calibration = Calibration(
        method=method,
        threshold=best.threshold,
        min_bout=best.min_bout,
        bridge=bridge,
        recordings=len(scored),
        held_out_by="recording" if len(scored) > 1 else "time",
        held_out=jsonable(held_out.figures()),
    )
    doubts = {
        "Only one recording was scored, so agreement on other animals may be lower.": len(scored) == 1,
        "Held-out kappa is under 0.6. Check that the scores belong to these recordings and count from their "
        "first frame.": not held_out.kappa >= 0.6,
        "The threshold is at the end of the range that was searched.": best.threshold
        in thresholds[:: len(thresholds) - 1],
    }
    warnings = tuple(text for text, applies in doubts.items() if applies)
    return Fit(calibration, held_out, against_human([standard] * len(folds)), warnings)


def _blocks(rating: Rating) -> list[Rating]:
    """A rating cut into parts with equal time watched."""
    ends = rating.watched.ravel()
    edges = np.interp(
        np.linspace(0, total(rating.watched), _BLOCKS + 1), time_before(rating.watched, ends), ends
    )
    return [Rating.of(rating.bouts, intersection(rating.watched, edges[i : i + 2])) for i in range(_BLOCKS)]


def _rejoined(pairs: list[tuple[Rating, Rating]]) -> tuple[Rating, Rating]:
    human, program = (
        Rating.of(np.vstack([part.bouts for part in parts]), np.vstack([part.watched for part in parts]))
        for parts in zip(*pairs, strict=True)
    )
    return human, program


def _overlaps(trace: Trace, rating: Rating, grid: list[Criterion]) -> NDArray[np.float64]:
    """For each criterion, the seconds frozen by both, by the human and by the program, and those watched."""
    stills: dict[float, Spans] = {}
    times = []
    for criterion in grid:
        if criterion.threshold not in stills:
            stills[criterion.threshold] = still_spans(trace, criterion.threshold)
        bouts = lasting(stills[criterion.threshold], trace, criterion)
        both, own = (total(time_before(spans, bouts)) for spans in (rating.bouts, rating.watched))
        times.append((both, total(rating.bouts), own, total(rating.watched)))
    return np.array(times)


def _best(times: NDArray[np.float64], grid: list[Criterion], standard: Criterion) -> Criterion:
    kappas = np.nan_to_num(kappa(*times.T), nan=-1)
    equal = [criterion for criterion, own in zip(grid, kappas, strict=True) if own >= kappas.max() - _TIE]
    return min(
        equal,
        key=lambda c: abs(np.log2(c.threshold / standard.threshold)) + abs(c.min_bout - standard.min_bout),
    )


def save_calibration(calibration: Calibration, path: Path) -> None:
    """Write a calibration as JSON, for the ``calibration`` setting."""
    write_json(path, {"format": FORMAT, "format_version": FORMAT_VERSION} | calibration.model_dump())


def load_calibration(path: Path) -> Calibration:
    """Read a calibration, from its file or from the folder that ``calibrate freezing`` wrote."""
    path = path / "calibration.json" if path.is_dir() else path
    stored = parse_json(read_text(path), path)
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError(
            "is not a calibration. Give the file that 'neurotally calibrate freezing' wrote.", path
        )
    try:
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError("was saved by a newer Neurotally. Upgrade to use it.", path)
        return Calibration.model_validate(stored)
    except (ValidationError, KeyError, TypeError):
        raise InputError("the calibration is damaged. Calibrate again.", path) from None
