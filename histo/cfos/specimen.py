"""An image as the detector needs it: windows of pixels on demand, its scale, and how it was stained."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import cv2
import numpy as np

from histo.cfos.grid import Grid, Window
from histo.cfos.network import run_network, shipped_network
from histo.cfos.stains import Counterstain, Kind, Staining, estimate_staining
from neurotally.errors import InputError

DIAMETER = 11.0  # µm: midway between the 8 and 16 µm that the detector was trained to expect
FEWEST_PIXELS = 3.0  # across a nucleus
_SAMPLE = 320  # grid pixels on a side of the windows from which staining is judged

Reader = Callable[[int, slice, slice], np.ndarray]
"""Reads a plane's rows and columns as channels × rows × columns: one channel, or red, green and blue."""


@dataclass(frozen=True, kw_only=True)
class Specimen:
    """One channel, or one colour picture, in which to find nuclei. Lengths are in µm."""

    read: Reader
    shape: tuple[int, int, int]
    pixel_size: float
    diameter: float = DIAMETER
    z_step: float | None = None
    kind: Kind | Literal["auto"] = "auto"
    counterstain: Counterstain | Literal["auto"] = "auto"
    channel: str = ""
    flags: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.diameter_px < FEWEST_PIXELS:
            raise InputError(
                f"a nucleus of {self.diameter:g} µm spans only {self.diameter_px:.2g} pixels of "
                f"{self.pixel_size:g} µm, and counting needs {FEWEST_PIXELS:g}. Check --pixel-size and "
                "--diameter (both in µm), or image at a higher magnification."
            )
        if self.diameter_px > min(self.shape[1:]):
            raise InputError(
                f"the image ({self.shape[2]} × {self.shape[1]} pixels of {self.pixel_size:g} µm) is smaller than "
                f"a nucleus of {self.diameter:g} µm. Check --pixel-size and --diameter (both in µm)."
            )

    @property
    def diameter_px(self) -> float:
        """The typical nucleus in pixels of the image."""
        return self.diameter / self.pixel_size

    @cached_property
    def grid(self) -> Grid:
        """The working grid."""
        return Grid.for_nuclei(self.shape[1:], self.diameter_px)

    @cached_property
    def slabs(self) -> list[range]:
        """The planes that are averaged: a quarter of a nucleus thick, or one by one if the z step is unknown."""
        planes = self.shape[0]
        each = max(round(self.diameter / 4 / self.z_step), 1) if self.z_step else 1
        return [
            range(part[0], part[-1] + 1) for part in np.array_split(range(planes), max(planes // each, 1))
        ]

    def planes(self, slab: range, window: Window, grid: Grid | None = None) -> np.ndarray:
        """A window of a slab on the working grid, or another, as channels × rows × columns."""

        def read(rows: slice, columns: slice) -> np.ndarray:
            if len(slab) == 1:
                return self.read(slab[0], rows, columns)
            return np.asarray(sum(self.read(z, rows, columns) / np.float32(len(slab)) for z in slab))

        return (grid or self.grid).resample(read, window)

    @cached_property
    def samples(self) -> list[np.ndarray]:
        """Up to nine windows spread over the image, each from the most varied of up to eight slabs."""
        spans = []
        for size in self.grid.shape:
            count = min(-(-size // _SAMPLE), 3)
            side = min(_SAMPLE, size // count)
            starts = [int((i + 0.5) * size / count - side / 2) for i in range(count)]
            spans.append([slice(start, start + side) for start in starts])
        every = -(-len(self.slabs) // 8)
        slabs = self.slabs[every // 2 :: every]
        return [
            max((self.planes(slab, (rows, columns)) for slab in slabs), key=np.std)
            for rows in spans[0]
            for columns in spans[1]
        ]

    @cached_property
    def raw_sample(self) -> np.ndarray:
        """Values of the last channel as they are stored, from nine windows of the middle plane."""
        rows, columns = (
            [slice(n * i // 3, min(n * i // 3 + 384, n * (i + 1) // 3)) for i in range(3)]
            for n in self.shape[1:]
        )
        return np.concatenate(
            [self.read(self.shape[0] // 2, y, x)[-1].ravel() for y in rows for x in columns]
        )

    @cached_property
    def staining(self) -> Staining:
        """The staining, recognised unless ``kind`` says what it is."""
        kind = self.kind
        if kind == "auto":
            colour = len(self.read(0, slice(0, 1), slice(0, 1))) == 3
            kind = (
                "dab"
                if colour
                else "brightfield"
                if _is_brightfield(self.samples, self.raw_sample.dtype)
                else "fluorescent"
            )
        if kind != "fluorescent":
            return estimate_staining(kind, self.samples, self.counterstain)
        levels = np.unique(np.nan_to_num(self.raw_sample[::13], posinf=0, neginf=0)).astype(float)
        return Staining(grey_step=float(np.diff(levels).min()) if len(levels) > 3 else 0.0)


def array_specimen(
    image: np.ndarray,
    *,
    pixel_size: float,
    diameter: float = DIAMETER,
    z_step: float | None = None,
    kind: Kind | Literal["auto"] = "auto",
) -> Specimen:
    """A specimen from a YX or ZYX array, with a last axis of red, green and blue if it is in colour."""
    colour = image.ndim > 2 and image.shape[-1] in (3, 4)
    if image.ndim - colour not in (2, 3):
        raise InputError(
            f"an image is YX or ZYX, with a last axis for RGB if in colour; got shape {image.shape}."
        )
    if colour and kind == "fluorescent":
        raise InputError(
            "an RGB image is not one fluorescent channel. Pass the channel, such as image[..., 1]."
        )
    if not colour and kind == "dab":
        raise InputError("DAB is told from its counterstain by colour. For a grey image, use 'brightfield'.")
    stack = image[..., :3] if colour else image[..., None]
    stack = stack if stack.ndim == 4 else stack[None]
    if colour and (kind == "brightfield" or nearly_grey(np.moveaxis(stack[:, ::3, ::3], -1, 0))):
        stack, kind = stack[..., 2:], "brightfield" if kind == "dab" else kind
    return Specimen(
        read=lambda z, rows, columns: np.moveaxis(stack[z, rows, columns], -1, 0),
        shape=stack.shape[:3],
        pixel_size=pixel_size,
        diameter=diameter,
        z_step=z_step,
        kind=kind,
    )


def nearly_grey(planes: np.ndarray) -> bool:
    """Whether red, green and blue, on the first axis, differ by no more than a grey JPEG's stray tints."""
    spread = np.ptp(planes, axis=0)
    return not (np.quantile(spread, 0.9) > 0 or spread.max() > 0.04 * planes.max())


def exposure(samples: list[np.ndarray]) -> tuple[float, float]:
    """The typical level of the dimmest channel as a share of the camera's range, and of the brightest places."""
    pixels = np.concatenate([cv2.blur(sample.min(axis=0), (3, 3)).ravel()[::7] for sample in samples])
    level, brightest = np.percentile(pixels, [50, 99.9])
    full = next((top for top in (1, 255, 4095, 16383) if brightest <= top * 1.001), 65535)
    if brightest <= 0 or (full == 1 and level < 0.05):
        return 0.0, 0.0
    return float(level / full), float(level / brightest)


def _is_brightfield(samples: list[np.ndarray], dtype: np.dtype) -> bool:
    """Whether a grey image has dark nuclei on a pale ground.

    Unstained nuclei are dark in fluorescence too, so dark nuclei alone do not settle it: the ground must be
    well lit, and near the brightest that the image holds.
    """
    of_range, of_brightest = exposure(samples)
    if of_range < 0.2 or of_brightest < 0.4:
        return False
    level = float(np.median([np.median(sample[0, ::4, ::4]) for sample in samples]))
    peak = max(float(cv2.blur(sample[0], (5, 5)).max()) for sample in samples)
    offset = dtype.itemsize > 1 and 1 < level < 256  # in 16 bits, this is as likely a camera's dark level
    if of_range > 0.5 and level > 0.75 * peak and not offset:
        return True
    if _grain(samples) > 0.03:
        return False
    return _nuclei_seen(samples, estimate_staining("brightfield", samples)) > _nuclei_seen(
        samples, Staining()
    )


def _nuclei_seen(samples: list[np.ndarray], staining: Staining) -> int:
    network = shipped_network(staining.kind)
    return sum(
        int((run_network(staining.contrast(s).network_input(), network).centre > 1).sum()) for s in samples
    )


def _grain(samples: list[np.ndarray]) -> float:
    """Noise from pixel to pixel as a share of the level. Transmitted light has little."""
    steps = [np.abs(np.diff(s[0], 2)) / np.maximum(s[0][:, 1:-1], 1e-6) for s in samples]
    return float(np.median(np.concatenate([step.ravel() for step in steps])) / (0.6745 * 6**0.5))
