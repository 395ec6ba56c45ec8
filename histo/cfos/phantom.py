"""The parts of a simulated section: nuclei, tissue texture, and the things that are mistaken for nuclei."""

import cv2
import numpy as np

Shape = tuple[int, int]


def blur(plane: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian blur."""
    return cv2.GaussianBlur(plane, (0, 0), max(sigma, 0.1))


def texture(shape: Shape, scale: float, rng: np.random.Generator) -> np.ndarray:
    """Gaussian noise of about unit variance, smooth over ``scale`` pixels."""
    step = max(int(scale / 1.5), 1)
    coarse = rng.standard_normal((shape[0] // step + 2, shape[1] // step + 2), dtype=np.float32)
    coarse = blur(coarse, scale / step) * np.float32(max(3.545 * scale / step, 1))
    return cv2.resize(coarse, None, fx=step, fy=step, interpolation=cv2.INTER_CUBIC)[: shape[0], : shape[1]]


def scatter(
    shape: Shape, count: int, spacing: float, rng: np.random.Generator, *, touching: float = 0.0
) -> np.ndarray:
    """Up to ``count`` rows and columns, ``spacing`` apart or more; a share ``touching`` abut an earlier one."""
    points = np.empty((count, 2))
    placed = 0
    for _ in range(20 * count):
        if placed == count:
            break
        if placed and rng.random() < touching:
            angle, distance = rng.uniform(0, 2 * np.pi), spacing * rng.uniform(1, 1.2)
            point = points[rng.integers(placed)] + distance * np.array([np.sin(angle), np.cos(angle)])
        else:
            point = rng.uniform(0, shape)
        inside = 0 <= point[0] <= shape[0] - 1 and 0 <= point[1] <= shape[1] - 1
        if inside and (np.hypot(*(points[:placed] - point).T) >= spacing).all():
            points[placed] = point
            placed += 1
    return points[:placed]


def nuclei(
    shape: Shape,
    centres: np.ndarray,
    diameters: np.ndarray,
    levels: np.ndarray,
    rng: np.random.Generator,
    *,
    elongation: float = 1.4,
    dome: float = 0.3,
    hollow: float = 0.0,
    lobes: float = 0.04,
) -> np.ndarray:
    """Ellipses with ``lobes``, dimmer at the rim by ``dome`` and at a nucleolus by up to ``hollow``."""
    plane = np.zeros(shape, np.float32)
    for (row, column), diameter, level in zip(centres, diameters, levels, strict=True):
        reach = int(diameter * elongation**0.5 * (0.55 + lobes)) + 2
        top, left = max(int(row) - reach, 0), max(int(column) - reach, 0)
        patch = plane[top : int(row) + reach + 1, left : int(column) + reach + 1]
        y, x = np.ogrid[top : top + patch.shape[0], left : left + patch.shape[1]]
        turned = ((x - column) + 1j * (y - row)) * np.exp(2j * np.pi * rng.random()) / (diameter / 2)
        stretch = rng.uniform(1, elongation) ** 0.5
        radius = np.hypot(turned.real / stretch, turned.imag * stretch)
        angle = np.angle(turned)
        radius *= 1 + sum(
            lobes * rng.random() * 3 / n * np.cos(n * angle + rng.uniform(0, 7)) for n in (3, 4, 7)
        )
        body = np.clip((1 - radius) * diameter / 2 + 0.5, 0, 1) * (1 - dome * np.minimum(radius, 1) ** 2)
        body *= 1 - hollow * rng.random() * np.exp(-(np.abs(turned - rng.uniform(0, 0.4)) ** 2) / 0.2)
        np.maximum(patch, level * body, out=patch)
    return plane


def specks(shape: Shape, count: int, diameter: float, rng: np.random.Generator) -> np.ndarray:
    """Debris and puncta, up to a third as wide as a nucleus of this ``diameter``; at most 1."""
    sizes = diameter * rng.uniform(0.1, 0.33, count)
    return nuclei(shape, rng.uniform(0, shape, (count, 2)), sizes, rng.uniform(0.2, 1, count), rng)


def fibres(shape: Shape, count: int, diameter: float, rng: np.random.Generator) -> np.ndarray:
    """Winding vessels, fibres and scratches, at least four nuclei long; at most 1."""
    plane = np.zeros(shape, np.uint8)
    for _ in range(count):
        heading = rng.uniform(0, 7) + np.cumsum(rng.normal(0, 0.2, rng.integers(5, 30)))
        steps = diameter * np.column_stack([np.cos(heading), np.sin(heading)])
        path = (rng.uniform(0, shape[::-1]) + np.cumsum(steps, axis=0)).astype(np.int32)
        width = max(round(diameter * rng.uniform(0.1, 0.7)), 1)
        cv2.polylines(plane, [path], False, (int(rng.integers(80, 256)),), width, cv2.LINE_AA)
    return blur(plane / np.float32(255), diameter / 12)


def depth_in_tissue(shape: Shape, diameter: float, rng: np.random.Generator) -> np.ndarray:
    """About how far each pixel lies inside a ragged tissue edge, in nuclear diameters; negative on glass."""
    y, x = np.indices(shape, dtype=np.float32)
    angle = rng.uniform(0, 7)
    across = (y - shape[0] / 2) * np.sin(angle) + (x - shape[1] / 2) * np.cos(angle)
    ragged = 1.5 * texture(shape, 4 * diameter, rng) + 0.12 * texture(shape, diameter / 2, rng)
    return np.asarray((across + rng.uniform(0.1, 0.35) * min(shape)) / diameter + ragged, np.float32)
