"""A scene as napari layers: named, coloured, true to scale, and lazy if it is large."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from histo.images.choices import resolve_pixel_size, resolve_z_step
from histo.images.lazy import pyramid
from histo.images.scene import Scene
from napari_neurotally.colours import DARK
from neurotally.errors import InputError

LayerData = tuple[Any, dict[str, Any], str]

_WHOLE_SIDE = 2048  # an image up to this size, and within the bytes below, is read at once
_WHOLE_BYTES = 2**28
_COLOURS = ("green", "magenta", "cyan", "yellow", "red")  # the first two suit colour-blind eyes too


@dataclass(frozen=True)
class Picture:
    """A scene with the voxel size at which it is shown, in µm; ``None`` where that is unknown."""

    scene: Scene
    pixel_size: float | None
    z_step: float | None

    @classmethod
    def of(cls, scene: Scene, *, pixel_size: float | None = None, z_step: float | None = None) -> "Picture":
        """With the sizes that an analysis would use, given these settings."""
        try:
            across = resolve_pixel_size(scene, pixel_size)
        except InputError:  # an analysis says why, when one is run
            across = None
        known = across and scene.shape[0] > 1 and (z_step or scene.pixel_size.z)
        return cls(scene, across, resolve_z_step(scene, z_step) if known else None)

    @property
    def is_stack(self) -> bool:
        """Whether its layers have a z axis."""
        return self.scene.shape[0] > 1

    @property
    def scale(self) -> np.ndarray:
        """World units per voxel, as (z, y, x)."""
        return np.array([self.z_step or 1, self.pixel_size or 1, self.pixel_size or 1], float)

    def placement(self, ndim: int = 2) -> dict[str, Any]:
        """The arguments that lay a layer with this many axes over the image, with its data in voxels."""
        sizes = [*[None] * ndim, self.z_step if self.is_stack else None, self.pixel_size, self.pixel_size][
            -ndim:
        ]
        return {
            "scale": [size or 1 for size in sizes],
            "units": ["µm" if size else "pixel" for size in sizes],
        }

    def voxel(self, world: Sequence[float]) -> np.ndarray:
        """A position in the viewer as (z, y, x) voxels, with z a whole plane."""
        place = np.array([world[-3] if self.is_stack else 0, *world[-2:]]) / self.scale
        place[0] = np.clip(round(place[0]), 0, self.scene.shape[0] - 1)
        return place

    def holds(self, voxel: np.ndarray) -> bool:
        """Whether a position lies within the image."""
        return bool(np.all((voxel > -0.5) & (voxel < np.subtract(self.scene.shape, 0.5))))

    @cached_property
    def is_pale(self) -> bool:
        """Whether its ground is light, as in brightfield, so that marks on it must be dark."""
        channel, levels = next(iter(self._pyramids.items()))
        low, middle, high = _percentiles(self._middle_plane(levels), [0.1, 50, 99.9])
        if channel is None:
            return middle > 110
        return len(self._pyramids) == 1 and (middle - low > 0.55 * (high - low)) != self.scene.min_is_white

    def ink(self, colour: str) -> str:
        """One of the usual colours, or its dark counterpart on a pale picture."""
        return DARK.get(colour, colour) if self.is_pale else colour

    def layers(self) -> list[LayerData]:
        """A layer for each channel, or one for a colour picture. Reads pixels, so it may take a while."""
        return [self._layer(channel) for channel in self._pyramids]

    def prepare_zoom(self, progress: Callable[[float], None]) -> None:
        """Make the middle levels of a large section, each of which reads all of it the first time."""
        levels = [level for levels in self._pyramids.values() for level in levels[-2:0:-1]]
        for number, level in enumerate(() if self.is_stack else levels):
            progress(number / len(levels))
            level[:1, :1]

    @cached_property
    def _pyramids(self) -> dict[int | None, list[Any]]:
        scene = self.scene
        in_colour = scene.is_rgb and scene.dtype == np.uint8
        return {
            channel: pyramid(scene, channel)
            for channel in ([None] if in_colour else range(len(scene.channels)))
        }

    def _middle_plane(self, levels: list[Any]) -> np.ndarray:
        """Reading the coarsest level also keeps it, for the first drawing."""
        return np.asarray(levels[-1][len(levels[-1]) // 2] if self.is_stack else levels[-1])

    def _layer(self, channel: int | None) -> LayerData:
        scene, levels = self.scene, self._pyramids[channel]
        others = [axis for axis in scene.sizes if axis not in "CZYXS"]
        sample = self._middle_plane(levels)
        if others:
            levels = _with_axes(scene, channel, others, {})
        elif max(scene.shape[1:]) <= _WHOLE_SIDE and levels[0].size * scene.dtype.itemsize <= _WHOLE_BYTES:
            levels = [sample := np.asarray(levels[0])]
        axes = [axis.lower() for axis in (*others, *"Z" * self.is_stack, *"YX")]
        options = self.placement(len(axes)) | {"multiscale": len(levels) > 1, "axis_labels": axes}
        options |= (
            {"name": "image", "rgb": True} if channel is None else _channel_look(scene, channel, sample)
        )
        return levels if len(levels) > 1 else levels[0], options, "image"


def _percentiles(sample: np.ndarray, shares: list[float]) -> list[float]:
    values = sample.ravel()[:: max(sample.size // 10**6, 1) | 1]
    values = values[np.isfinite(values)]
    return np.percentile(values if values.size else [0], shares).tolist()


def _channel_look(scene: Scene, channel: int, sample: np.ndarray) -> dict[str, Any]:
    low, high, top = _percentiles(sample, [0.1, 99.9, 100])
    return {
        "name": scene.channels[channel],
        "rgb": False,
        "colormap": _colormap(scene, channel),
        "contrast_limits": (low, high if high > low else max(top, low + 1)),
        "blending": "additive" if channel else "translucent_no_depth",
    }


def _colormap(scene: Scene, channel: int) -> str:
    if len(scene.channels) == 1:
        return "gray_r" if scene.min_is_white else "gray"
    colour = scene.colors[channel]
    if colour and any(colour):
        return "#" + "".join(f"{round(255 * part):02x}" for part in colour)
    nuclear = [bool(re.search(r"(?i)dapi|hoechst", name)) for name in scene.channels]
    return "blue" if nuclear[channel] else _COLOURS[nuclear[:channel].count(False) % len(_COLOURS)]


def _with_axes(scene: Scene, channel: int | None, axes: list[str], position: dict[str, int]) -> list[Any]:
    """A pyramid with time, or any other further axes, in front."""
    import dask.array as da

    if not axes:
        levels = pyramid(scene, channel, position=position)
        chunks = (1,) * (scene.shape[0] > 1) + (_WHOLE_SIDE,) * (3 if channel is None else 2)
        return [da.from_array(level, chunks, name=False, meta=np.empty(0, scene.dtype)) for level in levels]
    steps = [
        _with_axes(scene, channel, axes[1:], position | {axes[0]: i}) for i in range(scene.sizes[axes[0]])
    ]
    return [da.stack(level) for level in zip(*steps, strict=True)]
