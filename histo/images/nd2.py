"""Nikon ND2. Each stage position is a scene."""

import math
import re
from collections.abc import Mapping
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from typing import Any

import nd2
import numpy as np
from numpy.typing import NDArray

from histo.images.calibration import byte_color, microns
from histo.images.scene import Level, PixelSize, Scene
from neurotally.errors import InputError
from neurotally.limits import check_read_size


def read_scenes(path: Path, resources: ExitStack) -> list[Scene]:
    """The scenes of an ND2."""
    file = resources.enter_context(nd2.ND2File(path))
    sizes = dict(file.sizes)
    loops = {axis: size for axis, size in sizes.items() if axis not in "CYXS"}
    if file.attributes.sequenceCount < math.prod(loops.values()):
        raise InputError(
            "was stopped before all its planes were taken. Crop it to the complete ones in NIS.", path
        )
    frame_shape = [sizes.get(axis, 1) for axis in "CYXS"]
    if file.attributes.compressionType:
        check_read_size(frame_shape, file.dtype.itemsize, path)
    # A frame holds all channels, and a compressed one is decoded whole.
    frame = lru_cache(maxsize=1)(lambda number: file.read_frame(number).reshape(frame_shape))
    resources.callback(frame.cache_clear)

    def level(position: int) -> Level:
        def read(index: Mapping[str, int], y: slice, x: slice) -> NDArray:
            place = [position if axis == "P" else index[axis] for axis in loops]
            window = frame(int(np.ravel_multi_index(place, list(loops.values()))) if loops else 0)[
                index["C"], y, x
            ]
            return window[..., ::-1] if "S" in sizes else window[..., 0]  # colour is stored as BGR

        return Level(frame_shape[1], frame_shape[2], read)

    names = [
        point.name for loop in file.experiment if loop.type == "XYPosLoop" for point in loop.parameters.points
    ]
    metadata = _describe(file)
    return [
        Scene(
            path=path,
            name=(names[position] or "") if position < len(names) else "",
            sizes={axis: size for axis, size in sizes.items() if axis != "P"},
            dtype=file.dtype,
            levels=[level(position)],
            **metadata,
        )
        for position in range(sizes.get("P", 1))
    ]


def _describe(file: Any) -> dict[str, Any]:
    found: dict[str, Any] = {"bit_depth": file.attributes.bitsPerComponentSignificant}
    if not (channels := getattr(file.metadata, "channels", None)):
        return found
    volume = channels[0].volume
    # An axis that was never calibrated reports 1 µm.
    sizes = [
        microns(size) if known else None
        for size, known in zip(volume.axesCalibration, volume.axesCalibrated, strict=True)
    ]
    text = file.text_info.get("capturing", "")
    acquisition = {"objective": channels[0].microscope.objectiveName}
    for name, pattern in (
        ("exposure", r"Exposure: *([^\r\n]+)"),
        ("gain", r"(?:Gain|HV)\b[^:\r\n]*\}?: *([\d.,]+)"),
        ("laser power", r"Power\}?: *([\d.,]+)"),
    ):
        acquisition[name] = "; ".join(re.findall(pattern, text or file.text_info.get("description", "")))
    return found | {
        "pixel_size": PixelSize(*sizes),
        "stored_names": [entry.channel.name for entry in channels],
        "stored_colors": [byte_color(entry.channel.color) for entry in channels],
        "acquisition": acquisition,
    }
