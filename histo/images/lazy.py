"""A scene as a pyramid of arrays that read only what a viewer shows."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from histo.images.scene import Scene

_SMALLEST = 1024
_KEPT_PIXELS = 4096**2  # a level this small is made once and kept


class LazyArray:
    """One channel at one resolution: YX, or ZYX for a stack, with a last axis of 3 for colour."""

    def __init__(
        self, scene: Scene, channel: int | None, level: int, step: int, position: Mapping[str, int]
    ) -> None:
        self._scene, self._channel, self._level, self._step, self._position = (
            scene,
            channel,
            level,
            step,
            position,
        )
        source = scene.levels[level]
        self._grid = (scene.shape[0], math.ceil(source.height / step), math.ceil(source.width / step))
        self._kept: tuple[int, NDArray] | None = None
        self.shape = self._grid[scene.shape[0] == 1 :] + ((3,) if channel is None else ())
        self.dtype, self.ndim, self.size = scene.dtype, len(self.shape), math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray:
        return np.asarray(self[...], dtype)

    def __getitem__(self, key: Any) -> NDArray:
        keys = list(key) if isinstance(key, tuple) else [key]
        gap = next((i for i, item in enumerate(keys) if item is Ellipsis), len(keys))
        keys[gap : gap + 1] = [slice(None)] * (self.ndim - len(keys) + (gap < len(keys)))
        if self._grid[0] == 1:
            keys.insert(0, 0)
        wanted = [np.arange(size)[item] for size, item in zip(self._grid, keys, strict=False)]
        planes, rows, columns = (np.atleast_1d(indices) for indices in wanted)
        result = np.empty((len(planes), len(rows), len(columns), *[3] * (self._channel is None)), self.dtype)
        if result.size:
            y, x = (slice(int(indices.min()), int(indices.max()) + 1) for indices in (rows, columns))
            for place, plane in enumerate(planes):
                result[place] = self._window(int(plane), y, x)[rows - y.start][:, columns - x.start]
        return result[(*(slice(None) if np.ndim(indices) else 0 for indices in wanted), *keys[3:])]

    def _window(self, plane: int, y: slice, x: slice) -> NDArray:
        if self._step == 1 or math.prod(self._grid[1:]) > _KEPT_PIXELS:
            return self._read(plane, y, x)
        kept = self._kept
        if kept is None or kept[0] != plane:
            kept = self._kept = plane, self._read(plane, slice(0, self._grid[1]), slice(0, self._grid[2]))
        return kept[1][y, x]

    def _read(self, plane: int, y: slice, x: slice) -> NDArray:
        source, step = self._scene.levels[self._level], self._step
        rows = slice(y.start * step, min(y.stop * step, source.height))
        columns = slice(x.start * step, min(x.stop * step, source.width))
        z = slice(plane, plane + 1)
        return self._scene.shrunk(self._position, self._channel, z, rows, columns, self._level, step)


def pyramid(
    scene: Scene, channel: int | None, *, position: Mapping[str, int] | None = None
) -> list[LazyArray]:
    """A channel, or the colour picture for ``None``, from full size down to about 1,024 pixels.

    Levels stored in the file are used, and those between and beyond them are block means. The file must stay
    open. ``position`` chooses on further axes, such as ``{"T": 2}``.
    """
    sides = [max(level.height, level.width) for level in scene.levels]
    arrays = []
    for level, side in enumerate(sides):
        following = sides[level + 1] if level + 1 < len(sides) else 0
        step = 1
        while True:
            arrays.append(LazyArray(scene, channel, level, step, position or {}))
            if side / step <= _SMALLEST:
                return arrays
            step *= 2
            if side / step < 1.5 * following:
                break
    return arrays
