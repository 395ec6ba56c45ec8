"""Candidate nuclei in one plane of the working grid, and the same nucleus seen in several planes."""

from pathlib import Path

import cv2
import numpy as np
from scipy import ndimage, special
from scipy.spatial import KDTree

from histo.cfos.grid import NUCLEUS, Window
from histo.cfos.network import HIDDEN, run_network
from histo.cfos.stains import Staining

FLOOR = -3.5  # log odds below which a peak is no candidate
FEATURES = (
    "odds",
    "mask",
    "ratio",
    "signal_to_texture",
    "size",
    "size_squared",
    "crowding",
    "counterstain",
    "spread",
    "cut_off",
)
FEATURE_COUNT = len(FEATURES) + HIDDEN
PEAK = np.dtype(
    [
        ("slab", "i4"),
        ("pixel", "i4", 2),
        ("position", "f8", 2),
        ("diameter", "f4"),
        ("excess", "f4"),
        ("intensity", "f4"),
        ("background", "f4"),
        ("features", "f4", FEATURE_COUNT),
    ]
)
_APART = 0.5  # centres nearer than this share of a diameter are one nucleus
_APART_IN_DEPTH = 0.6  # and views in two planes, which wander more
_CALIBRATION = 0.2  # log odds taken off, so that a confidence of 0.5 gives the counts of the training labels
_SPECK = 0.57  # of the typical diameter: what is narrower soon loses its confidence, however dark or bright
_POINT = 0.45  # a nucleus's mean excess is at least this share of its middle's; a point of light has a third
_GLARE = 0.05  # what is fainter than this share of a nucleus nearby is its light, out of focus
_GLARE_SPAN = 27  # grid pixels: two diameters to each side
_VALLEY = 0.7  # between two nuclei, one above the other, the signal falls below this share of the dimmer


def plane_peaks(
    planes: np.ndarray, part: Window, staining: Staining, network: Path
) -> tuple[np.ndarray, np.ndarray]:
    """The candidates in a part of a plane as `PEAK` records, and its signal above background at a nucleus's scale."""
    contrast, planes = staining.contrast(planes).within(part), planes[:, *part]
    seen = contrast.network_input()
    maps = run_network(seen, network)
    centre = np.ascontiguousarray(maps.centre)
    pixels = np.argwhere((centre > FLOOR) & (centre == cv2.dilate(centre, np.ones((3, 3), np.uint8))))
    at = tuple(pixels.T)
    peaks = np.zeros(len(pixels), PEAK)
    peaks["pixel"], peaks["position"] = pixels, _centroids(centre, pixels)
    peaks["diameter"] = NUCLEUS * np.exp(maps.size[at].clip(-1.2, 1.2))
    excess = cv2.GaussianBlur(contrast.excess, (7, 7), 1.2)
    peaks["excess"] = excess[at]

    amount = staining.amount(planes)
    peaks["intensity"] = disc_means(amount, peaks["position"], 0.4 * peaks["diameter"])
    peaks["background"] = _surroundings(amount, pixels)
    core = np.full(len(peaks), 0.3 * NUCLEUS)
    counterstain = np.zeros(len(peaks))
    if staining.kind == "dab":
        red, _, blue = staining.density(planes)
        red, blue = (disc_means(p, peaks["position"], core) - _surroundings(p, pixels) for p in (red, blue))
        counterstain = (red - blue) / (np.abs(red) + np.abs(blue) + 0.05)
    weaker, crowding = _rivals(peaks, centre[at])
    size = maps.size[at]
    ratio, to_texture = (disc_means(plane, peaks["position"], core) for plane in seen)
    spread = disc_means(seen[0], peaks["position"], np.full(len(peaks), 0.75 * NUCLEUS))
    to_border = np.minimum(peaks["position"], np.array(centre.shape) - 1 - peaks["position"]).min(axis=1)
    cut_off = np.clip(1 - to_border / (0.5 * NUCLEUS), 0, 1)
    odds = centre[at] - _CALIBRATION - _too_narrow(peaks["diameter"], _SPECK * NUCLEUS)
    # The network sees compressed contrast, in which a very bright speck looks as wide as a nucleus.
    middle, whole = (
        disc_means(contrast.excess, peaks["position"], np.full(len(peaks), radius * NUCLEUS))
        for radius in (0.185, 0.4)
    )
    odds -= 80 * (_POINT - np.divide(whole, middle, out=np.ones_like(whole), where=middle > 0)).clip(
        0, _POINT
    )
    # At a tissue edge a wisp stands out from the glass, but is fainter than the unstained tissue beside it.
    beside = _neighbourhoods(contrast.background, pixels, _ring(2.5)).max(axis=1)
    odds -= 4 * (contrast.background[at] + peaks["excess"] < beside)
    named = [
        odds,
        maps.mask[at],
        ratio,
        to_texture,
        size,
        size**2,
        crowding,
        counterstain,
        spread,
        cut_off,
    ]
    peaks["features"] = np.column_stack([*named, maps.hidden[:, at[0], at[1]].T])
    return peaks[~weaker], excess


def _too_narrow(diameters: np.ndarray, least: float) -> np.ndarray:
    """The log odds to take off: 1 for each tenth that a diameter falls short."""
    return np.asarray(10 * np.maximum(np.log(least / diameters), 0))


def _neighbourhoods(plane: np.ndarray, pixels: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    rows, columns = ((pixels[:, None, i] + offsets[:, i]).clip(0, plane.shape[i] - 1) for i in (0, 1))
    return np.asarray(plane[rows, columns])


def _square(reach: int) -> np.ndarray:
    return np.argwhere(np.ones((2 * reach + 1, 2 * reach + 1))) - reach


def disc_samples(plane: np.ndarray, pixels: np.ndarray, radius: float) -> np.ndarray:
    """The values of a plane within a disc around each pixel, one row for each."""
    return _neighbourhoods(plane, pixels, _disc(radius))


def _disc(radius: float) -> np.ndarray:
    offsets = _square(int(radius))
    return np.asarray(offsets[np.hypot(*offsets.T) <= radius])


def _centroids(centre: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    offsets = _disc(2.3)
    weights = special.expit(_neighbourhoods(centre, pixels, offsets).astype(float)) ** 2
    shifted = pixels + weights @ offsets / weights.sum(axis=1, keepdims=True)
    return np.asarray(shifted.clip(0, np.array(centre.shape) - 1))


def disc_means(plane: np.ndarray, positions: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The mean of a plane within a soft-edged disc at each position."""
    pixels, offsets = np.rint(positions).astype(int), _square(int(radii.max(initial=0)) + 1)
    dy, dx = (
        (pixels - positions).astype(np.float32)[:, None, i] + offsets[:, i].astype(np.float32) for i in (0, 1)
    )
    weights = np.clip(radii[:, None] + 0.5 - np.sqrt(dy**2 + dx**2), 0, 1)
    return np.asarray((weights * _neighbourhoods(plane, pixels, offsets)).sum(axis=1) / weights.sum(axis=1))


def _ring(diameters: float) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    return np.asarray(np.rint(np.column_stack([np.sin(angles), np.cos(angles)]) * NUCLEUS * diameters), int)


def _surroundings(plane: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """The median on two rings around each pixel, one and a half and two diameters away."""
    offsets = np.concatenate([_ring(1.5), _ring(2)])
    return np.asarray(np.median(_neighbourhoods(plane, pixels, offsets), axis=1))


def _ranked_pairs(
    peaks: np.ndarray, rank: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs within ``reach`` of each other in the plane: the stronger, the weaker, and their distance."""
    first, second = KDTree(peaks["position"]).query_pairs(reach, output_type="ndarray").T
    swap = rank[second] > rank[first]
    strong, weak = np.where(swap, second, first), np.where(swap, first, second)
    return strong, weak, np.hypot(*(peaks["position"][strong] - peaks["position"][weak]).T)


def _rivals(peaks: np.ndarray, odds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which peaks are a stronger one's double, and how closely a stronger one presses on each."""
    strong, weak, distance = _ranked_pairs(peaks, odds, 2 * NUCLEUS)
    weaker, crowding = np.zeros(len(peaks), bool), np.zeros(len(peaks))
    weaker[weak[distance < _APART * peaks["diameter"][strong]]] = True
    np.maximum.at(crowding, weak, (1 - distance / (2 * NUCLEUS)) * special.expit(odds[strong]))
    return weaker, crowding


def once_in_depth(peaks: np.ndarray, excess: np.ndarray, slab_depth: float | None) -> np.ndarray:
    """Keep the best view of each nucleus in a stack.

    Views at one place belong to one nucleus unless the signal dips between them, which needs no z step. If
    ``slab_depth`` is known, in grid pixels, views too near in depth for two nuclei are one in any case.
    """
    glare = cv2.dilate(excess.max(axis=0), cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (_GLARE_SPAN,) * 2))
    peaks = peaks[peaks["excess"] > _GLARE * glare[*peaks["pixel"].T]]
    rank = peaks["excess"] * special.expit(peaks["features"][:, 0])
    strong, weak, distance = _ranked_pairs(peaks, rank, _APART_IN_DEPTH * peaks["diameter"].max(initial=0))
    near = distance < _APART_IN_DEPTH * np.maximum(peaks["diameter"][strong], peaks["diameter"][weak])
    near &= peaks["slab"][strong] != peaks["slab"][weak]
    strong, weak, distance = strong[near], weak[near], distance[near]
    places = np.column_stack([peaks["slab"], peaks["position"]])
    start, way = places[strong].T, (places[weak] - places[strong]).T
    lowest = np.full(len(strong), np.inf)
    for share in np.linspace(0, 1, 13)[1:-1]:
        place = start + share * way
        place[0] = np.rint(place[0])
        lowest = np.minimum(lowest, ndimage.map_coordinates(excess, place, order=1, mode="nearest"))
    same = lowest > _VALLEY * np.minimum(peaks["excess"][strong], peaks["excess"][weak])
    if slab_depth:
        same |= np.hypot(distance, way[0] * slab_depth) < _APART_IN_DEPTH * peaks["diameter"][strong]
    return np.delete(peaks, weak[same])


def doubt_fragments(peaks: np.ndarray) -> None:
    """Lower the odds of what is much narrower than the other nuclei of a stack.

    In one plane a small profile may be the cap of a nucleus, and the network allows for that. A stack shows
    each nucleus at its widest, so there a small one is more likely a fragment or debris, unless it is
    bright enough to be a whole nucleus condensed.
    """
    odds = peaks["features"][:, 0]
    clear = peaks[odds > 1]
    if len(clear) >= 5:
        condensed = np.cbrt(np.maximum(peaks["excess"] / np.median(clear["excess"]), 1))
        odds -= _too_narrow(peaks["diameter"] * condensed, 0.85 * float(np.median(clear["diameter"])))
