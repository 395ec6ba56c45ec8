"""Zeiss CZI. Mosaic tiles are laid at their stored positions, so each scene is one picture."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray
from pylibCZIrw import czi

from histo.images.calibration import hex_color, microns, number
from histo.images.scene import Level, PixelSize, Scene
from neurotally.limits import parse_xml

_DTYPES = {
    "Gray8": "u1",
    "Gray16": "u2",
    "Gray32Float": "f4",
    "Bgr24": "u1",
    "Bgr48": "u2",
    "Bgr96Float": "f4",
}
_AXES = "BVHIRTCZ"
_CACHE_BYTES = 256 * 2**20
_SMALLEST_LEVEL = 1024


def read_scenes(path: Path, resources: ExitStack) -> list[Scene]:
    """The scenes of a CZI."""
    cache = czi.CacheOptions(type=czi.CacheType.Standard, max_memory_usage=_CACHE_BYTES)
    file = resources.enter_context(czi.open_czi(str(path), cache_options=cache))
    root = parse_xml(file.raw_metadata or "<ImageDocument/>", path)
    pixel_types = list(file.pixel_types.values())
    is_color = any(name.startswith("Bgr") for name in pixel_types)
    metadata = _describe(root)
    names = {number(s.get("Index")): s.get("Name") for s in root.iterfind(".//Dimensions/S/Scenes/Scene")}
    rectangles = file.scenes_bounding_rectangle_no_pyramid or {None: file.total_bounding_rectangle_no_pyramid}
    planes = _stored_planes(file)
    scenes = []
    for index, rectangle in rectangles.items():
        stored = planes[index]
        sizes = {axis: len(stored[axis]) for axis in _AXES if stored.get(axis)}
        steps = [1]
        while max(rectangle.w, rectangle.h) // (4 * steps[-1]) >= _SMALLEST_LEVEL:
            steps.append(4 * steps[-1])
        own: dict[str, Any] = {
            key: _of_channels(metadata[key], stored) for key in ("stored_names", "stored_colors")
        }
        scenes.append(
            Scene(
                path=path,
                name=names.get(index) or "",
                sizes=sizes | {"Y": rectangle.h, "X": rectangle.w, "S": 3 if is_color else 1},
                dtype=np.result_type(*(_DTYPES[name] for name in pixel_types)),
                levels=[_level(file, index, rectangle, stored, step, is_color) for step in steps],
                **(metadata | own),
            )
        )
    return scenes


def _stored_planes(file: Any) -> dict[int | None, dict[str, list[int]]]:
    """Each scene's indices on each axis. Scenes may differ in depth, and the library fills the gap with black."""
    found: dict[int | None, dict[str, set[int]]] = defaultdict(lambda: defaultdict(set))

    def add(_: int, block: Any) -> bool:
        place = block.coordinate.to_dict()
        for scene in (place.get("S"), None):
            for axis, index in place.items():
                found[scene][axis].add(index)
        return True

    file.enumerate_subblocks(add)
    return {scene: {axis: sorted(indices) for axis, indices in axes.items()} for scene, axes in found.items()}


def _of_channels(values: list[Any], stored: dict[str, list[int]]) -> list[Any]:
    return [values[index] if index < len(values) else None for index in stored.get("C", [0])]


def _level(
    file: Any, scene: int | None, rectangle: Any, stored: dict[str, list[int]], step: int, is_color: bool
) -> Level:
    def read(index: Mapping[str, int], y: slice, x: slice) -> NDArray:
        height, width = y.stop - y.start, x.stop - x.start
        window = file.read(
            roi=(rectangle.x + x.start * step, rectangle.y + y.start * step, width * step, height * step),
            plane={axis: stored[axis][index.get(axis, 0)] for axis in _AXES if axis in stored},
            scene=scene,
            zoom=1 / step,
            # Where a brightfield slide was not scanned there is glass, not dark stain.
            background_pixel=(1, 1, 1) if is_color else (0, 0, 0),
        )
        return (
            np.broadcast_to(window[..., ::-1], (height, width, 3)) if is_color else window[..., 0]
        )  # from BGR

    return Level(max(rectangle.h // step, 1), max(rectangle.w // step, 1), read)


def _describe(root: Element) -> dict[str, Any]:
    channels = root.findall("Metadata/Information/Image/Dimensions/Channels/Channel")
    shown = {node.get("Id"): node for node in root.iterfind("Metadata/DisplaySetting/Channels/Channel")}
    objective = root.find("Metadata/Information/Instrument/Objectives/Objective")
    acquisition: dict[str, Any] = {}
    if objective is not None:
        acquisition["objective"] = objective.get("Name") or objective.findtext("Manufacturer/Model")
    for i, channel in enumerate(channels, 1):
        exposure = number(channel.findtext("ExposureTime"))
        acquisition[f"channel {i} exposure (ms)"] = exposure and exposure / 1e6
        acquisition[f"channel {i} gain"] = number(channel.findtext("DetectorSettings/Gain"))
        acquisition[f"channel {i} laser attenuation"] = number(
            channel.findtext(".//LightSourceSettings/Attenuation")
        )
        acquisition[f"channel {i} light intensity"] = channel.findtext(".//LightSourceSettings/Intensity")
    distances = [root.findtext(f"Metadata/Scaling/Items/Distance[@Id='{axis}']/Value") for axis in "XYZ"]
    return {
        "pixel_size": PixelSize(*(microns(distance, "m") for distance in distances)),
        "stored_names": [channel.get("Name") for channel in channels],
        "stored_colors": [
            hex_color(shown.get(channel.get("Id"), channel).findtext("Color") or channel.findtext("Color"))
            for channel in channels
        ],
        "bit_depth": int(number(root.findtext("Metadata/Information/Image/ComponentBitCount")) or 0),
        "acquisition": acquisition,
    }
