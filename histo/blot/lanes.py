"""Find the lanes of a straightened blot, and match them to those of its sheet."""

from collections.abc import Iterator
from itertools import pairwise, product
from statistics import mode

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.signal import find_peaks

from histo.blot.sheet import EMPTY, LADDER, SAMPLE, Lanes
from neurotally.errors import InputError

# How deep a dip must be to part two lanes. Deep ones are tried first, since a band may dip in its middle.
_DIPS = (0.6, 0.35, 0.15, 0.07)
_UNEVEN = 0.25  # of the spacing of lanes


def place_lanes(strength: NDArray, lanes: Lanes, width: float, thickness: float) -> tuple[NDArray, float]:
    """The x of every sample's lane, and the spacing of lanes.

    Lanes are counted from the image alone. The first and the last sample must show a band, because nothing
    else says which subject is in which lane. A ladder may be invisible, as it often is in chemiluminescence.
    """
    counts, tally = {}, []
    for spans in _readings(strength, width, thickness):
        ladders = _look_like_ladders(strength, spans, thickness)
        matches = _matches(spans, ladders, lanes.kinds)
        if len(matches) == 1:
            slots, centres = matches[0], spans.mean(axis=1)
            pitch = np.ptp(centres) / np.ptp(slots) if len(slots) > 1 else 1.4 * width
            return np.interp(lanes.samples.index, slots, centres), float(pitch)
        counts[len(spans)] = _describe(spans, ladders)
        tally.append(len(spans))
    raise InputError(
        f"shows {counts[mode(tally)]}, but its sheet lists {lanes.describe()}. List every lane, with "
        "'ladder' or 'empty' where there is no sample. If the sheet is right, "
        "draw an outline around the samples or a box on each band."
    )


def _readings(strength: NDArray, width: float, thickness: float) -> Iterator[NDArray]:
    """Ways to cut the blot into lanes: by all rows together, then by the fullest row, where lanes wander."""
    extent = np.count_nonzero(strength, axis=1)
    shared = extent > min(1.3 * width, 0.6 * extent.max())  # a lone smudge or label makes no lane
    pooled = [_spans(strength[shared].sum(axis=0), dip, width) for dip in _DIPS]
    yield from pooled
    fullest = np.argmax(np.sqrt(strength).sum(axis=1))
    row = strength[max(int(fullest - thickness), 0) : int(fullest + thickness) + 1].sum(axis=0)
    for dip in _DIPS:
        spans = _spans(row, dip, width)
        middles = pooled[2].mean(axis=1)[:, None]  # lanes that this row lacks still count
        others = pooled[2][
            ((middles < spans[:, 0] - width / 4) | (middles > spans[:, 1] + width / 4)).all(axis=1)
        ]
        yield np.array(sorted([*spans.tolist(), *others.tolist()]))


def _spans(profile: NDArray, dip: float, width: float) -> NDArray:
    """The left and right edge, at half height, of each hump that dips by this share on both sides."""
    padded = np.pad(ndimage.gaussian_filter1d(profile, width / 25), 1)
    peaks, _ = find_peaks(np.log(padded + 1e-3 * padded.max()), prominence=-np.log(1 - dip))
    cuts = [0, *(a + np.argmin(padded[a:b]) for a, b in pairwise(peaks)), len(padded)]
    spans = []
    for start, stop in pairwise(cuts):
        high = np.flatnonzero(padded[start:stop] >= padded[start:stop].max() / 2) + start - 1
        spans.append((high[0], high[-1] + 1))
    edges = np.array(spans)
    sizes = edges[:, 1] - edges[:, 0]
    return edges[sizes >= 0.4 * min(width, np.median(sizes))]


def _look_like_ladders(strength: NDArray, spans: NDArray, thickness: float) -> NDArray[np.bool_]:
    """Which lanes have most of their bands, and three or more, where no neighbour has any."""
    profiles = np.array([np.median(strength[:, left:right], axis=1) for left, right in spans])
    covered = ndimage.maximum_filter1d(profiles, int(thickness) | 1, axis=1) > 0
    found = np.zeros(len(spans), bool)
    for lane, profile in enumerate(profiles if len(spans) > 2 else []):
        peaks, _ = find_peaks(profile, prominence=0.1 * profile.max(), distance=thickness)
        others = covered[[other for other in (lane - 1, lane + 1) if 0 <= other < len(spans)]].any(axis=0)
        found[lane] = np.count_nonzero(~others[peaks]) >= max(3, len(peaks) / 2)
    return found


def _matches(spans: NDArray, ladders: NDArray[np.bool_], kinds: tuple[str, ...]) -> list[NDArray]:
    """Every way to lay the sheet's evenly spaced lanes over those seen, as the sheet's lane for each."""
    loaded = np.array(kinds)
    samples, markers = np.flatnonzero(loaded == SAMPLE), np.flatnonzero(loaded == LADDER)
    gaps = np.diff(spans.mean(axis=1))
    if not len(gaps):
        return [samples] * (len(samples) == 1)
    # At either end, only a lane that looks like a ladder is taken for one.
    firsts = markers[markers < samples[0]] if ladders[0] else samples[:1]
    lasts = markers[markers > samples[-1]] if ladders[-1] else samples[-1:]
    found = []
    for first, last in product(firsts, lasts):
        steps = gaps * (last - first) / gaps.sum()
        slots = first + np.append(0, np.cumsum(np.rint(steps))).astype(int)
        if (
            slots[-1] == last
            and (np.abs(steps - np.rint(steps)) < _UNEVEN).all()
            and steps.min() > 0.5
            and np.ptp(spans, axis=1).max() < (1 + _UNEVEN) * gaps.sum() / (last - first)
            and EMPTY not in loaded[slots]
            and {samples[0], samples[-1]} <= set(slots)
            and _gaps_agree(loaded, slots)
        ):
            found.append(slots)
    return found


def _gaps_agree(loaded: NDArray, slots: NDArray) -> bool:
    """Whether most samples were seen. Otherwise a sheet of far too many lanes could fit."""
    return bool(2 * np.sum(loaded[slots] == SAMPLE) >= np.sum(loaded == SAMPLE))


def _describe(spans: NDArray, ladders: NDArray[np.bool_]) -> str:
    gaps = np.diff(spans.mean(axis=1))
    skipped = int(np.maximum(np.rint(gaps / np.median(gaps)) - 1, 0).sum()) if len(gaps) else 0
    extras = [f"{ladders.sum()} like a ladder"] * bool(ladders.any())
    extras += [f"with room for {skipped} more between them"] * bool(skipped)
    return f"bands in {len(spans)} lane{'s' * (len(spans) != 1)}" + f" ({', '.join(extras)})" * bool(extras)
