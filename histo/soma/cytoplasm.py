"""Dividing a soma's surroundings into boutons, clean cytoplasm and bouton-free background."""

from dataclasses import dataclass

import numpy as np

from histo.soma import filters
from histo.soma.stack import Spacing, Stack

SURROUND = 10.0  # µm beyond the soma in which background is taken
_SIGMA = 0.35  # µm: about a bouton's own width, which makes it stand out best from noise
_MARGIN = 0.7  # µm kept from the membrane and the nucleus, whose blur reaches that far
_CLEAREST = 0.1  # the share of the surrounding tissue that counts as free of boutons


@dataclass(frozen=True)
class Compartments:
    """Masks of the stack's shape. ``ring`` is the perinuclear cytoplasm, Golgi included."""

    boutons: np.ndarray
    cytoplasm: np.ndarray
    ring: np.ndarray


def find_boutons(
    smoothed: np.ndarray, spacing: Spacing, *, size: float, noise: float, floor: np.ndarray
) -> np.ndarray:
    """What is bright, but narrower than ``size`` µm or in no more than two sections 1 µm apart.

    This is the rule of Jinno and Kosaka, as used by Kajita and Mushiake (2021): a cell body is whatever can
    hold a cylinder ``size`` wide and three such sections tall. ``floor`` is the level of anything known to be
    no bouton, since a rim of cytoplasm may itself be that thin.
    """
    excess = smoothed - np.maximum(filters.opening(smoothed, spacing, size / 2, axial=size / 2), floor)
    return (excess > np.maximum(4 * noise, 0.3 * floor)) & (
        excess > 0.35 * filters.dilate(excess, spacing, size / 2)
    )


def divide_soma(
    stack: Stack, soma: np.ndarray, nucleus: np.ndarray, *, focus: int, background: float, bouton_size: float
) -> Compartments:
    """Find the boutons in and around one soma, and the cytoplasm that neither they nor the Golgi light up."""
    spacing = stack.spacing
    smoothed = filters.smooth(stack.signal, spacing, _SIGMA)
    # Light spreads about twice as far along z, so distances there count half.
    from_membrane = filters.depth_inside(soma, spacing, reach=3, z_weight=0.5)
    from_nucleus = filters.depth_inside(~nucleus, spacing, reach=3, z_weight=0.5)
    clearance = np.minimum(from_membrane, from_nucleus)
    if not clearance.any():
        return Compartments(*np.zeros((3, *soma.shape), bool))
    interior = clearance >= min(_MARGIN, np.percentile(clearance[clearance > 0], 70))
    noise = filters.pixel_noise(stack.signal, interior) * filters.noise_left(spacing, _SIGMA)
    level, tolerance = _plateau(smoothed[_least_blurred(stack, interior, focus)], background, noise)

    boutons = find_boutons(smoothed, spacing, size=bouton_size, noise=noise, floor=soma * np.float32(level))
    if not stack.is_plane:
        boutons &= from_membrane < bouton_size / 2  # deeper in, a bright spot is Golgi
    near_bouton = filters.dilate(boutons, spacing, 0.4)
    near_bright = filters.dilate(smoothed > level + 1.6 * tolerance, spacing, 0.4)
    even = interior & (np.abs(smoothed - level) <= tolerance)
    clean = even & ~near_bouton & ~near_bright
    ring = (
        soma & ~near_bouton & (from_nucleus > 0) & (filters.depth_inside(~nucleus, spacing, reach=3) <= 1.5)
    )
    return Compartments(boutons, clean if clean.sum() >= 0.05 * interior.sum() else even, ring)


def _least_blurred(stack: Stack, interior: np.ndarray, focus: int) -> np.ndarray:
    """The interior around the equator, where the cell's walls are upright, less where the marker fades."""
    belt = interior & (np.abs(np.arange(len(interior)) - focus) * stack.spacing.z <= 2)[:, None, None]
    if belt.sum() < 0.05 * interior.sum():
        return interior
    if stack.marker is not None:
        planes = belt.any(axis=(1, 2))
        marker = filters.smooth(stack.marker[planes], stack.spacing, 0.5)
        belt[planes] &= marker >= np.percentile(marker[belt[planes]], 40)
    return belt


def _plateau(values: np.ndarray, background: float, noise: float) -> tuple[float, float]:
    """The level at which most of the cytoplasm lies, and how far noise and texture stray from it."""
    ordered = np.sort(values)
    span = max(len(ordered) // 3, 1)
    start = int(np.argmin(ordered[span - 1 :] - ordered[: len(ordered) - span + 1]))
    level = float(ordered[start + span // 2])
    tolerance = max(2.5 * noise, 0.2 * abs(level - background), 1e-6)
    for _ in range(3):
        level = float(ordered[np.abs(ordered - level) <= tolerance].mean())
    return level, tolerance


def bouton_load(signal: np.ndarray, spacing: Spacing) -> np.ndarray:
    """How bright each pixel's neighbourhood is, without using the pixel's own value.

    The darkest pixels would be those with the most negative noise. So each pixel is judged by the opposite
    colour of a chessboard laid over the plane.
    """
    black = np.add.outer(*map(np.arange, signal.shape[1:])) % 2 == 0
    sigma = max(0.45, 0.8 * spacing.xy)
    on_black, on_white = (2 * filters.smooth(signal * colour, spacing, sigma) for colour in (black, ~black))
    return np.where(black, on_white, on_black)


def find_background(stack: Stack, soma: np.ndarray, focus: int) -> np.ndarray:
    """The tissue around a soma that boutons light up least, within 2 µm of the plane ``focus``."""
    spacing, reach = stack.spacing, int(2 / stack.spacing.z)
    slab = slice(max(focus - reach, 0), focus + reach + 1)
    signal = stack.signal[slab]
    distance = filters.depth_inside(~soma[slab], spacing, reach=SURROUND + 1)
    tissue = (distance > 1.5) & (distance < SURROUND)
    load = bouton_load(signal, spacing)
    chosen = np.zeros_like(soma)
    if not tissue.any():
        return chosen
    floor = np.median(filters.opening(load, spacing, 1.0)[tissue])
    holes = filters.dilate(
        filters.opening(load < 0.3 * floor, spacing, 1.0), spacing, 1.5
    )  # vessels, bare slide
    if stack.nuclei is not None:
        stain = filters.smooth(stack.nuclei[slab], spacing, 0.5)
        low, high = np.percentile(stain, [20, 98])
        holes |= filters.dilate(filters.opening(stain > low + 0.3 * (high - low), spacing, 1.0), spacing, 0.7)
    if (tissue & ~holes).sum() > 0.2 * tissue.sum():
        tissue &= ~holes
    chosen[slab] = tissue & (load <= np.quantile(load[tissue], _CLEAREST))
    return chosen
