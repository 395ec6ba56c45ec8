"""Olympus FluoView OIB, an archive with one TIFF for each plane."""

from collections.abc import Mapping
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from typing import Any

import oiffile
from numpy.typing import NDArray

from histo.images.calibration import microns
from histo.images.scene import Level, PixelSize, Scene


def read_scenes(path: Path, resources: ExitStack) -> list[Scene]:
    """The file's one scene, without its reference images."""
    file = resources.enter_context(oiffile.OifFile(path))
    series, settings = file.series[0], file.mainfile
    members = dict(zip(map(tuple, series.indices), series, strict=True))
    plane = lru_cache(maxsize=1)(file.asarray)
    resources.callback(plane.cache_clear)
    first = plane(series[0])

    def read(index: Mapping[str, int], y: slice, x: slice) -> NDArray:
        return plane(members[tuple(index.get(axis, 0) for axis in series.axes)])[y, x]

    reference = settings["Reference Image Parameter"]
    depth = settings.get("Axis 3 Parameters Common", {})
    sizes = dict(zip(series.axes, series.shape, strict=True))
    channels = [settings.get(f"Channel {i + 1} Parameters", {}) for i in range(sizes.get("C", 1))]
    return [
        Scene(
            path=path,
            sizes=sizes | {"Y": first.shape[0], "X": first.shape[1]},
            dtype=first.dtype,
            levels=[Level(first.shape[0], first.shape[1], read)],
            pixel_size=PixelSize(
                microns(reference.get("WidthConvertValue"), reference.get("WidthUnit")),
                microns(reference.get("HeightConvertValue"), reference.get("HeightUnit")),
                microns(depth.get("Interval"), depth.get("PixUnit")),
            ),
            stored_names=[_name(channel) for channel in channels],
            bit_depth=int(reference.get("ValidBitCounts", 0)),
            acquisition=_acquisition(file, series, channels),
        )
    ]


def _name(channel: dict[str, Any]) -> str:
    dye = str(channel.get("DyeName") or "")
    return str(channel.get("CH Name", "")) if dye in ("", "None", "(null)") else dye


def _acquisition(file: Any, series: Any, channels: list[dict[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if (name := series[0].removesuffix(".tif") + ".pty") in file.glob("*.pty"):
        common = oiffile.SettingsFile(file.open_file(name)).get("Acquisition Parameters Common", {})
        found["objective"] = " ".join(str(common.get("ObjectiveLens Name", "")).split())
    for i, channel in enumerate(channels, 1):
        found[f"channel {i} voltage"] = channel.get("AnalogPMTVoltage")
        found[f"channel {i} gain"] = channel.get("AnalogPMTGain")
        found[f"channel {i} laser level"] = channel.get("LaserNDLevel")
    return found
