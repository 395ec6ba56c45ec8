"""OME-Zarr 0.4 and 0.5: one image, a bioformats2raw collection, or a plate."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import zarr
from numpy.typing import NDArray

from histo.images.calibration import hex_color, microns
from histo.images.scene import RGB_NAMES, Level, PixelSize, Scene
from neurotally.errors import InputError
from neurotally.limits import check_read_size

_LETTERS = {"time": "T", "channel": "C"}
_DEEPEST = 3  # a plate's row, column and field


def read_scenes(path: Path, resources: ExitStack) -> list[Scene]:
    """Every multiscale image in the folder, but not their label images."""
    if not any((path / name).is_file() for name in (".zgroup", "zarr.json")):
        raise InputError("is a folder but not an OME-Zarr image. Give an image file.", path)
    return [_scene(path, group) for group in _images(zarr.open_group(path, mode="r"), _DEEPEST)]


def _attributes(group: Any) -> dict[str, Any]:
    return group.attrs.get("ome") or dict(group.attrs)


def _images(group: Any, depth: int) -> Iterator[Any]:
    if "multiscales" in _attributes(group):
        yield group
    elif depth:
        for _, child in sorted(group.groups(), key=lambda item: (len(item[0]), item[0])):
            yield from _images(child, depth - 1)


def _scene(path: Path, group: Any) -> Scene:
    attributes = _attributes(group)
    image = attributes["multiscales"][0]
    described = [{"name": axis} if isinstance(axis, str) else axis for axis in image.get("axes", "tczyx")]
    axes = [_LETTERS.get(axis.get("type", ""), axis["name"].upper()) for axis in described]
    arrays = [group[dataset["path"]] for dataset in image["datasets"]]
    check_read_size(arrays[0].chunks, arrays[0].dtype.itemsize, path)
    sizes = dict(zip(axes, arrays[0].shape, strict=True))
    scales = [
        step["scale"]
        for holder in (image["datasets"][0], image)
        for step in holder.get("coordinateTransformations", [])
        if "scale" in step
    ]
    steps = {
        letter: microns(scales[0][i] * (scales[1][i] if len(scales) > 1 else 1), axis.get("unit"))
        for i, (letter, axis) in enumerate(zip(axes, described, strict=True))
        if scales
    }
    channels = attributes.get("omero", {}).get("channels", [])
    names = [str(channel.get("label") or "") for channel in channels]
    is_color = sizes.get("C") == 3 and tuple(name.casefold() for name in names) in (RGB_NAMES, tuple("rgb"))
    if is_color:
        sizes["S"] = sizes.pop("C")
    # Levels that also halve the depth would need their own plane numbers.
    same_planes = [a for a in arrays if a.shape[:-2] == arrays[0].shape[:-2]]
    name = str(image.get("name") or "").strip("/")
    return Scene(
        path=path,
        name=group.path if "/" in group.path else name,
        sizes=sizes,
        dtype=arrays[0].dtype,
        levels=[_level(array, axes, is_color) for array in same_planes],
        pixel_size=PixelSize(*(steps.get(axis) for axis in "XYZ")),
        stored_names=[] if is_color else names,
        stored_colors=[] if is_color else [hex_color(channel.get("color")) for channel in channels],
    )


def _level(array: Any, axes: list[str], is_color: bool) -> Level:
    kept = [axis for axis in axes if axis in "YX" or (is_color and axis == "C")]
    order = [kept.index(axis) for axis in "YXC" if axis in kept]

    def read(index: Mapping[str, int], y: slice, x: slice) -> NDArray:
        window = {**index, "Y": y, "X": x} | ({"C": slice(None)} if is_color else {})
        return array[tuple(window.get(axis, 0) for axis in axes)].transpose(order)

    return Level(array.shape[axes.index("Y")], array.shape[axes.index("X")], read)
