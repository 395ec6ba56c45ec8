"""Leica LIF. Each stage position or unmerged tile is a scene of its own."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import liffile
import numpy as np
from numpy.typing import NDArray

from histo.images.calibration import microns, number
from histo.images.scene import TILES_NOTE, Level, PixelSize, Scene
from histo.images.strided import read_strided
from neurotally.limits import MAX_TEXT_BYTES, parse_xml

_AXES = {1: "X", 2: "Y", 3: "Z", 4: "T", 5: "λ", 6: "A", 7: "N", 8: "Q", 9: "Λ", 10: "M", 11: "L"}
_RGB_TAGS = ["1", "2", "3"]
_LOOKUP_TABLES = {
    "Red": (1.0, 0.0, 0.0),
    "Green": (0.0, 1.0, 0.0),
    "Blue": (0.0, 0.0, 1.0),
    "Cyan": (0.0, 1.0, 1.0),
    "Magenta": (1.0, 0.0, 1.0),
    "Yellow": (1.0, 1.0, 0.0),
    "Gray": (1.0, 1.0, 1.0),
}


def read_scenes(path: Path, resources: ExitStack) -> list[Scene]:
    """The scenes of a LIF. Tiles that LAS X has also merged are left out, as they would be counted twice."""
    _check_xml(path)
    file = resources.enter_context(liffile.LifFile(path))
    images = [image for image in file.images if not image.is_flim]
    merged = {image.path.rpartition("_Merg")[0] for image in images}
    return [
        scene
        for image in images
        if not ("M" in image.sizes and image.path in merged)
        for scene in _scenes(path, image)
    ]


def _check_xml(path: Path) -> None:
    """Hold the header, UTF-16 after 13 bytes, to the limits before liffile parses it."""
    with path.open("rb") as file:
        length = 2 * int.from_bytes(file.read(13)[9:], "little")
        if length > min(path.stat().st_size, MAX_TEXT_BYTES):
            raise EOFError("its header ends early")
        parse_xml(file.read(length).decode("utf-16-le"), path)


def _scenes(path: Path, image: Any) -> Iterator[Scene]:
    description = image.xml_element.find("Data/Image/ImageDescription")
    axes = {_AXES.get(int(node.get("DimID")), "?"): node for node in description.iter("DimensionDescription")}
    strides = {axis: int(node.get("BytesInc")) for axis, node in axes.items()}
    sizes = {
        axis: int(axes[axis].get("NumberOfElements")) for axis in sorted(axes, key=lambda a: -strides[a])
    }
    channels = list(description.iter("ChannelDescription"))
    is_color = sorted(channel.get("ChannelTag", "") for channel in channels) == _RGB_TAGS
    if is_color:
        channels.sort(key=lambda channel: channel.get("ChannelTag"))
    starts = [image.memory_block.offset + int(channel.get("BytesInc")) for channel in channels]
    last = max(starts) + sum((sizes[axis] - 1) * strides[axis] for axis in sizes) + image.dtype.itemsize
    if image.memory_block.offset < 0 or last > min(
        path.stat().st_size, image.memory_block.offset + image.memory_block.size
    ):
        raise EOFError(f"the pixels of '{image.name}' end early")
    tiles = sizes.pop("M", 1)
    names, acquisition = _settings(image.xml_element, channels)
    for tile in range(tiles):
        offsets = [start + tile * strides.get("M", 0) for start in starts]
        yield Scene(
            path=path,
            name=image.path if tiles == 1 else f"{image.path} tile {tile + 1}",
            sizes=sizes | {"S": 3} if is_color else {"C": len(channels)} | sizes,
            dtype=image.dtype,
            levels=[
                Level(
                    sizes.get("Y", 1),
                    sizes.get("X", 1),
                    _reader(path, offsets, strides, image.dtype, is_color),
                )
            ],
            pixel_size=PixelSize(*(_step(axes.get(axis)) for axis in "XYZ")),
            stored_names=names,
            stored_colors=[_LOOKUP_TABLES.get(channel.get("LUTName", "")) for channel in channels],
            bit_depth=max(int(channel.get("Resolution", 0)) for channel in channels),
            acquisition=acquisition,
            notes=[TILES_NOTE] if tiles > 1 else [],
        )


def _reader(path: Path, offsets: list[int], strides: dict[str, int], dtype: np.dtype, is_color: bool) -> Any:
    """Pixels are uncompressed, and the header gives each axis's stride in bytes."""
    steps = (strides.get("Y", 0), strides.get("X", 0))

    def read_channel(offset: int, index: Mapping[str, int], y: slice, x: slice) -> NDArray:
        corner = {**index, "Y": y.start, "X": x.start}
        shape = (y.stop - y.start, x.stop - x.start)
        offset += sum(corner.get(axis, 0) * stride for axis, stride in strides.items() if axis != "M")
        return read_strided(path, offset, shape, steps, dtype)

    def read(index: Mapping[str, int], y: slice, x: slice) -> NDArray:
        if is_color:
            return np.stack([read_channel(offset, index, y, x) for offset in offsets], axis=-1)
        return read_channel(offsets[index["C"]], index, y, x)

    return read


def _step(axis: Element | None) -> float | None:
    """``Length`` runs from the centre of the first pixel to that of the last."""
    if axis is None or (count := int(axis.get("NumberOfElements", 0))) < 2:
        return None
    return microns((number(axis.get("Length")) or 0) / (count - 1), axis.get("Unit"))


def _settings(element: Element, channels: list[Element]) -> tuple[list[str | None], dict[str, Any]]:
    """Each channel's dye, or else the name of its colour; and the acquisition settings."""
    hardware = element.find("Data/Image/Attachment[@Name='HardwareSetting']")
    if hardware is None:
        hardware = Element("none")
    main = hardware.findall("ATLConfocalSettingDefinition") or hardware.findall("ATLCameraSettingDefinition")
    scans = hardware.findall(".//LDM_Block_Sequential_List/ATLConfocalSettingDefinition") or main
    acquisition: dict[str, Any] = {
        "objective": " ".join(main[0].get("ObjectiveName", "").split()) if main else ""
    }
    dyes = []
    for i, scan in enumerate(scans, 1):
        for detector in scan.iterfind(".//DetectorList/Detector[@IsActive='1']"):
            acquisition[f"scan {i} {detector.get('Name')} gain"] = number(detector.get("Gain"))
            bands = [*scan.iter("MultiBand"), *hardware.iter("MultiBand")]
            dyes.append(
                next((b.get("DyeName") for b in bands if b.get("Channel") == detector.get("Channel")), None)
            )
        for laser in scan.iter("LaserLineSetting"):
            if power := number(laser.get("IntensityDev")):
                acquisition[f"scan {i} laser {laser.get('LaserLine')} nm power"] = round(power, 2)
        for j, camera in enumerate(scan.iter("WideFieldChannelInfo"), 1):
            acquisition[f"channel {j} exposure (s)"] = number(camera.get("ExposureTime"))
            dyes.append(camera.get("UserDefName"))
    if len(dyes) != len(channels):  # channels were added or removed after acquisition
        dyes = [None] * len(channels)
    names = [
        channel.findtext("ChannelProperty[Key='DyeName']/Value") or dye or channel.get("LUTName", "")
        for channel, dye in zip(channels, dyes, strict=True)
    ]
    return [name.removeprefix("Leica/") for name in names], acquisition
