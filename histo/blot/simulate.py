"""Simulated blots with known band volumes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage
from scipy.special import expit

from histo.blot.sheet import LADDER, SAMPLE


@dataclass(frozen=True, kw_only=True)
class Look:
    """How a blot came out. Lengths are in lane spacings, and levels in heights of a band of amount 1.

    ``smile`` is the rise of the outer lanes in the lowest row, ``bend`` a lane's sideways drift, ``fan`` the
    outer lanes' spread, ``dip`` the hollow in a band's middle, and ``exposure`` the share of the detector's range
    that a band of amount 1 takes. ``pitch`` is in pixels and ``tilt`` in degrees.
    """

    pitch: float = 50
    width: float = 0.75
    thickness: float = 0.16
    tilt: float = 2
    smile: float = 0.25
    bend: float = 0.15
    fan: float = 0.1
    dip: float = 0.1
    uneven: float = 0.3
    noise: float = 0.01
    specks: int = 15
    exposure: float = 0.25
    dark: bool = True
    bits: int = 16


def random_look(seed: int) -> Look:
    """A look from the range that the validation covers."""
    rng = np.random.default_rng([seed, 1])
    return Look(
        pitch=rng.uniform(30, 80),
        width=rng.uniform(0.6, 0.9),
        thickness=rng.uniform(0.11, 0.3),
        tilt=rng.uniform(-5, 5),
        smile=rng.uniform(-0.2, 0.5),
        bend=rng.uniform(-0.25, 0.25),
        fan=rng.uniform(0, 0.15),
        dip=rng.uniform(0, 0.3),
        uneven=rng.uniform(0.2, 0.5),
        noise=rng.uniform(0.005, 0.02),
        specks=int(rng.integers(40)),
        exposure=0.2,
        dark=bool(rng.integers(2)),
        bits=int(rng.choice([8, 16])),
    )


def simulate_blot(
    amounts: ArrayLike, *, kinds: Sequence[str] | None = None, look: Look | None = None, seed: int = 0
) -> NDArray:
    """An image whose bands have volumes in proportion to ``amounts``, which is rows × samples.

    ``kinds`` says of every lane whether it is a "sample", a "ladder" or "empty". Each band has its own width,
    thickness and place, a tail on one side, and more thickness the more it holds. The background is a slope,
    blotches, and a smear along each lane.
    """
    rng, look, table = np.random.default_rng(seed), look or Look(), np.atleast_2d(amounts)
    kinds = kinds or [SAMPLE] * table.shape[1]
    across, down = len(kinds) + 2, 1.6 * len(table) + 2.4
    y, x = np.indices((round(down * look.pitch), round(across * look.pitch)), dtype=np.float32) / look.pitch
    u, v = _gel_coordinates(x - across / 2, y - down / 2, look, len(kinds) / 2, down / 2)
    heights = 1.6 * (np.arange(len(table)) - (len(table) - 1) / 2)
    image = _background(x, y, look, rng)
    samples = iter(table.T)
    for lane, kind in enumerate(kinds):
        offset = u - (lane - (len(kinds) - 1) / 2) - rng.normal(0, 0.015)
        near = np.abs(offset) < 1
        if kind == SAMPLE:
            bands = list(zip(heights, next(samples), strict=True))
            smear = rng.uniform(0, 0.3) * look.uneven * (1 + 0.5 * np.sin(v[near] + rng.uniform(0, 6)))
            image[near] += smear * expit((look.width / 2 - np.abs(offset[near])) / 0.04)
        else:
            rungs = np.linspace(0.8 - down / 2, down / 2 - 0.8, 6) + rng.uniform(-0.1, 0.1, 6)
            bands = [(rung, rng.uniform(0.3, 0.9)) for rung in rungs if kind == LADDER]
        for height, amount in bands:
            image[near] += _band(offset[near], v[near] - height, amount, look, rng)
    _add_specks(image, look, rng)
    image += look.noise * np.sqrt(1 + np.maximum(image, 0)) * rng.standard_normal(image.shape)
    level = np.clip(0.05 + look.exposure * image, 0, 1)
    return np.rint((1 - level if look.dark else level) * (2**look.bits - 1)).astype(f"uint{look.bits}")


def _gel_coordinates(
    x: NDArray, y: NDArray, look: Look, right: float, bottom: float
) -> tuple[NDArray, NDArray]:
    cos, sin = np.cos(np.radians(look.tilt)), np.sin(np.radians(look.tilt))
    u, v = cos * x + sin * y, cos * y - sin * x
    depth, side = v / bottom, u / right
    return (
        u - look.bend * np.sin(2.5 * depth + 0.5) - look.fan * side * depth,
        v + look.smile * np.abs(side) ** 2.5 * (0.8 + 0.4 * depth),
    )


def _background(x: NDArray, y: NDArray, look: Look, rng: np.random.Generator) -> NDArray:
    level = rng.uniform(-1, 1) * x / x.max() + rng.uniform(-1, 1) * y / y.max()
    for _ in range(6):
        distance = np.hypot(x - rng.uniform(0, x.max()), y - rng.uniform(0, y.max()))
        level += rng.uniform(-1, 1) * np.exp(-0.5 * (distance / rng.uniform(0.8, 2.5)) ** 2)
    return 2 * look.uneven * (level - level.min()) / np.ptp(level)


def _band(u: NDArray, v: NDArray, amount: float, look: Look, rng: np.random.Generator) -> NDArray:
    half = look.width / 2 * rng.uniform(0.94, 1.06)
    sigma = look.thickness / 2.355 * rng.uniform(0.9, 1.1) * max(amount, 0.1) ** 0.15
    v = v - rng.normal(0, 0.02) - rng.normal(0, 0.02) * (u / half) ** 2 - rng.normal(0, 0.03) * u
    along = np.exp(-0.5 * (v / sigma) ** 2) + 0.12 * np.exp(-0.5 * ((v + sigma) / (1.5 * sigma)) ** 2)
    hollow = 1 - look.dip * np.exp(-2 * (u / half) ** 2) + rng.uniform(-0.1, 0.1) * u / half
    shape = along * hollow * expit((half - np.abs(u)) / 0.025)
    return shape * (amount * 1.064 * look.width * look.thickness * look.pitch**2 / shape.sum())


def _add_specks(image: NDArray, look: Look, rng: np.random.Generator) -> None:
    for sigma in (0.015 * look.pitch, 0.03 * look.pitch):
        points = np.zeros(image.shape, np.float32)
        count = look.specks // 2
        points.flat[rng.integers(image.size, size=count)] = rng.uniform(0.5, 2, count) * 2 * np.pi * sigma**2
        image += ndimage.gaussian_filter(points, sigma)
