"""One field of view of an image file: its axes and calibration, and windows of its pixels on demand."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from neurotally.errors import InputError
from neurotally.limits import check_read_size

Color = tuple[float, float, float]
PlaneReader = Callable[[Mapping[str, int], slice, slice], NDArray]
"""Reads rows and columns of the plane at an index on every other axis: YX, or YXS if the scene has axis S."""

RGB_NAMES = ("red", "green", "blue")
ALL = slice(None)
TILES_NOTE = "Unmerged tiles are separate scenes. If they overlap, merge them first, or cells count twice."
_BLOCK = 2048  # the side of the windows in which a large plane is gone through


@dataclass(frozen=True)
class PixelSize:
    """The size of a voxel in µm; ``None`` where the file does not say."""

    x: float | None = None
    y: float | None = None
    z: float | None = None


@dataclass(frozen=True)
class Level:
    """A scene at one stored resolution."""

    height: int
    width: int
    read: PlaneReader


@contextmanager
def decoding(path: Path) -> Iterator[None]:
    """Turn whatever a decoder raises for a damaged file into one line."""
    try:
        yield
    except InputError:
        raise
    except PermissionError:
        raise InputError(
            "cannot be opened. Close it in other programs, and check its permissions.", path
        ) from None
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"is damaged, cut short or not a supported image ({cause}). Copy or export it again.", path
        ) from error


@dataclass(kw_only=True, eq=False)
class Scene:
    """One image of a file, which may hold several. Pixels are read only when asked for.

    Attributes
    ----------
    name, index
        Its name in the file, and its place there, from 0.
    label
        Its name for a ``scene`` column: empty if the file has no other scene.
    sizes
        Lengths by axis letter: ``X``, ``Y``, ``Z``, ``C`` for channels, ``S`` for red, green and blue, ``T``
        for time, and the file's own letters for others. Axes of length 1 are left out.
    pixel_size
        ``x``, ``y`` and ``z`` in µm, each ``None`` if unknown.
    bit_depth
        The bits that the detector filled if the file says so, else those of ``dtype``.
    min_is_white
        The file asks for low values to be shown as white. Values are read as stored, as ImageJ measures them.
    acquisition
        Objective, exposure, gain and laser settings, where the file stores them.
    notes
        What the reader had to assume.
    """

    path: Path
    sizes: dict[str, int]
    dtype: np.dtype
    levels: Sequence[Level] = field(repr=False)
    name: str = ""
    index: int = 0
    label: str = ""
    pixel_size: PixelSize = PixelSize()
    stored_names: Sequence[str | None] = ()
    stored_colors: Sequence[Color | None] = ()
    bit_depth: int = 0
    min_is_white: bool = False
    acquisition: dict[str, str | float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    closed: bool = field(default=False, repr=False)
    lock: threading.Lock = field(default_factory=threading.Lock, repr=False)

    def __post_init__(self) -> None:
        self.sizes = {axis: int(size) for axis, size in self.sizes.items() if size != 1}
        self.dtype = np.dtype(self.dtype).newbyteorder("=")
        if not 0 < self.bit_depth <= self.dtype.itemsize * 8:
            self.bit_depth = self.dtype.itemsize * 8
        if "Z" not in self.sizes:
            self.pixel_size = PixelSize(self.pixel_size.x, self.pixel_size.y)
        self.acquisition = {
            key: float(f"{value:.6g}") if isinstance(value, float) else value
            for key, value in self.acquisition.items()
            if value not in (None, "")
        }

    @property
    def shape(self) -> tuple[int, int, int]:
        """Planes, rows and columns."""
        return self.sizes.get("Z", 1), self.sizes.get("Y", 1), self.sizes.get("X", 1)

    @cached_property
    def is_rgb(self) -> bool:
        """Whether this is a colour picture. A grey picture that was saved as RGB is not."""
        return "S" in self.sizes and "C" not in self.sizes and not self._is_grey

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """A distinct name for each channel: the file's own, or ``channel 1`` and so on."""
        if self.is_rgb:
            return RGB_NAMES
        count = self.sizes.get("C", 1)
        stored = [*self.stored_names, *[None] * count][:count]
        names = [(name or "").strip() or f"channel {number}" for number, name in enumerate(stored, 1)]
        if self._samples > 1:
            names = [f"{name} {color}" for name in names for color in RGB_NAMES]
        return tuple(distinct(names))

    @property
    def colors(self) -> tuple[Color | None, ...]:
        """Each channel's display colour as red, green and blue from 0 to 1, where the file has one."""
        if self._samples > 1:
            return ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)) * self.sizes.get("C", 1)
        return (*self.stored_colors, *[None] * len(self.channels))[: len(self.channels)]

    @property
    def saturation(self) -> float | None:
        """The highest value that the detector could give; ``None`` for floating-point images."""
        return None if self.dtype.kind == "f" else float(min(2**self.bit_depth - 1, np.iinfo(self.dtype).max))

    def saturation_in(self, pixels: NDArray) -> float | None:
        """The saturation level, given some of the pixels.

        Exports often hold 8, 10, 12 or 14 bits in 16 without saying so. That shows as pixels piled up at
        exactly such a ceiling, or at the same ceiling shifted to fill 16 bits, with none above it.
        """
        if self.saturation is None or not pixels.size:
            return self.saturation
        top = float(pixels.max())
        if top > self.saturation:  # the stated depth is wrong
            return float(np.iinfo(self.dtype).max)
        ceilings = {(2**bits - 1) << shift for bits in (8, 10, 12, 14, 15) for shift in (0, 16 - bits)}
        return top if top in ceilings and np.count_nonzero(pixels == top) > 2 else self.saturation

    def read(
        self, channel: int = 0, *, z: slice = ALL, y: slice = ALL, x: slice = ALL, level: int = 0
    ) -> NDArray:
        """A window of one channel, counted from 0, as a ZYX array. Slices work as in NumPy."""
        return self.read_at({}, channel, z=z, y=y, x=x, level=level)

    def read_rgb(self, *, z: slice = ALL, y: slice = ALL, x: slice = ALL, level: int = 0) -> NDArray:
        """A window of a colour picture, as a ZYX array with a last axis of red, green and blue."""
        return self.read_at({}, None, z=z, y=y, x=x, level=level)

    def read_at(
        self,
        position: Mapping[str, int],
        channel: int | None,
        *,
        z: slice = ALL,
        y: slice = ALL,
        x: slice = ALL,
        level: int = 0,
    ) -> NDArray:
        """`read`, or `read_rgb` if ``channel`` is ``None``, at a position on other axes, such as ``{"T": 2}``."""
        if channel is None and "S" not in self.sizes:
            if self.sizes.get("C") == 3:  # a colour picture that was converted to three channels
                return np.stack(
                    [self.read_at(position, i, z=z, y=y, x=x, level=level) for i in range(3)], axis=-1
                )
            raise InputError("is not a colour (RGB) image. Choose one of its channels.", self.path)
        if channel is not None and not 0 <= channel < len(self.channels):
            raise IndexError(f"channel {channel} is not among the {len(self.channels)} counted from 0")
        source = self.levels[level]
        planes, rows, columns = range(self.shape[0])[z], range(source.height)[y], range(source.width)[x]
        shape = (len(planes), len(rows), len(columns), *([3] if channel is None else []))
        check_read_size(shape, self.dtype.itemsize, self.path)
        result = np.empty(shape, self.dtype)
        if not result.size:
            return result
        stored, sample = (0, 0) if channel is None else divmod(channel, self._samples)
        index = {**dict.fromkeys(self.sizes, 0), **position, "C": stored}
        with self.lock, decoding(self.path):
            if self.closed:
                raise InputError("has been closed. Read its pixels inside the with block.", self.path)
            for place, plane in enumerate(planes):
                window = source.read({**index, "Z": plane}, _span(rows), _span(columns))
                if "S" in self.sizes:
                    window = window[..., :3] if channel is None else window[..., sample]
                result[place] = window[:: rows.step, :: columns.step]
        return result

    def overview(self, channel: int | None = 0, *, max_size: int = 1024) -> tuple[NDArray, float]:
        """A small maximum projection of a channel, or of the colour picture if ``channel`` is ``None``.

        Returns
        -------
        picture : ndarray
            Block means, at most ``max_size`` pixels each way, made in little memory.
        step : float
            How many pixels of the scene one of its pixels spans.
        """
        sides = [max(level.height, level.width) for level in self.levels]
        level = max((i for i, side in enumerate(sides) if side >= max_size), default=0)
        source, step = self.levels[level], math.ceil(sides[level] / max_size)
        picture = self.shrunk({}, channel, ALL, slice(0, source.height), slice(0, source.width), level, step)
        return picture, step * sides[0] / sides[level]

    def shrunk(
        self,
        position: Mapping[str, int],
        channel: int | None,
        z: slice,
        y: slice,
        x: slice,
        level: int,
        step: int,
    ) -> NDArray:
        """Means over blocks of ``step`` pixels each way, of a window's maximum projection."""
        side = max(_BLOCK // step, 1) * step
        bands = []
        for top in range(y.start, y.stop, side):
            blocks = []
            for left in range(x.start, x.stop, side):
                rows, columns = slice(top, min(top + side, y.stop)), slice(left, min(left + side, x.stop))
                planes = (
                    self.read_at(position, channel, z=slice(i, i + 1), y=rows, x=columns, level=level)[0]
                    for i in range(self.shape[0])[z]
                )
                projection = next(planes)
                for plane in planes:
                    np.maximum(projection, plane, out=projection)
                blocks.append(_block_means(projection, step))
            bands.append(np.concatenate(blocks, axis=1))
        return np.concatenate(bands)

    @property
    def _samples(self) -> int:
        return 3 if "S" in self.sizes and not self._is_grey else 1

    @cached_property
    def _is_grey(self) -> bool:
        """Whether red, green and blue are equal throughout. A colour picture ends the search at once."""
        level, height, width = len(self.levels) - 1, self.levels[-1].height, self.levels[-1].width
        if "C" in self.sizes:
            return False
        for plane in range(self.shape[0]):
            for top in range(0, height, _BLOCK):
                for left in range(0, width, _BLOCK):
                    rows, columns = slice(top, top + _BLOCK), slice(left, left + _BLOCK)
                    block = self.read_rgb(z=slice(plane, plane + 1), y=rows, x=columns, level=level)
                    if any(not np.array_equal(block[..., 0], block[..., i]) for i in (1, 2)):
                        return False
        return True


def distinct(names: Sequence[str]) -> list[str]:
    """The names, with their number from 1 added to those that occur more than once."""
    folded = [name.casefold() for name in names]
    return [f"{name} ({i})" if folded.count(name.casefold()) > 1 else name for i, name in enumerate(names, 1)]


def _span(indices: range) -> slice:
    return slice(min(indices[0], indices[-1]), max(indices[0], indices[-1]) + 1)


def _block_means(plane: NDArray, step: int) -> NDArray:
    if step == 1:
        return plane
    height, width = plane.shape[:2]
    if height % step or width % step:
        plane = np.pad(
            plane, [(0, -height % step), (0, -width % step), *[(0, 0)] * (plane.ndim - 2)], mode="edge"
        )
    rows = plane.reshape(-1, step, *plane.shape[1:]).sum(axis=1, dtype=np.float32)
    means = np.add.reduceat(rows, np.arange(0, width, step), axis=1) / step**2
    return (means if plane.dtype.kind == "f" else np.rint(means)).astype(plane.dtype)
