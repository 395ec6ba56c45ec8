"""Pixel size, channels and acquisition settings, from each dialect of TIFF."""

import re
import struct
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from histo.images.calibration import byte_color, from_resolution, microns, number
from histo.images.scene import PixelSize
from neurotally.limits import parse_xml

_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}
_KEYENCE_TAIL_BYTES = 2**20


def ome_images(tiff: Any, path: Path) -> list[Element]:
    """The ``Image`` elements of an OME-TIFF."""
    return parse_xml(tiff.ome_metadata, path).findall("{*}Image") if tiff.is_ome else []


def describe(tiff: Any, series: Any, ome_image: Element | None, path: Path) -> dict[str, Any]:
    """Arguments for `Scene`. What a dialect says overrides the plain TIFF tags."""
    page = series.keyframe
    unit = _RESOLUTION_UNITS.get(int(page.resolutionunit))
    found: dict[str, Any] = {"pixel_size": _tag_size(page, unit), "bit_depth": page.bitspersample}
    if page.tags.valueof("MaxSampleValue") in (1023, 4095, 16383):
        found["bit_depth"] = page.tags.valueof("MaxSampleValue").bit_length()
    if ome_image is not None and series.kind == "ome":
        found |= _ome(ome_image)
    elif tiff.is_lsm:
        found |= _lsm(tiff.lsm_metadata)
    elif tiff.is_imagej:
        found |= _imagej(tiff.imagej_metadata, page, unit)
    elif tiff.is_svs:
        found |= _svs(page.description)
    elif (keyence := _keyence_xml(tiff, path)) is not None:
        found |= _keyence(keyence, page.imagewidth)
    return found


def _tag_size(page: Any, unit: str | None) -> PixelSize:
    ratios = [page.tags.valueof(name) for name in ("XResolution", "YResolution")]
    x, y = (ratio[0] / ratio[1] if isinstance(ratio, tuple) and ratio[1] else None for ratio in ratios)
    return from_resolution(x, y, unit)


def _imagej(metadata: dict[str, Any], page: Any, tag_unit: str | None) -> dict[str, Any]:
    unit = str(metadata.get("unit", tag_unit))
    size = _tag_size(page, unit)
    y = _tag_size(page, str(metadata["yunit"])).y if "yunit" in metadata else size.y
    # ImageJ leaves out a spacing that is still its default of 1, so a missing one is unknown.
    z = microns(metadata.get("spacing"), str(metadata.get("zunit", unit)))
    luts = metadata.get("LUTs", [])
    return {
        "pixel_size": PixelSize(size.x, y, z),
        "stored_names": _imagej_channel_names(metadata),
        "stored_colors": [byte_color(lut[:, -1]) for lut in (luts if isinstance(luts, list) else [luts])],
    }


def _imagej_channel_names(metadata: dict[str, Any]) -> list[str]:
    """Slice labels, where they name channels; else the names that Bio-Formats left in the Info text."""
    count, labels = int(metadata.get("channels", 1)), metadata.get("Labels", [])
    labels = [labels] if isinstance(labels, str) else labels
    names = [label.partition("\n")[0] for label in labels[:count]]
    if count > 1 and len(set(names)) == count and not any(re.match(r"[czt]:\d+", name) for name in names):
        return names
    listed = dict(
        re.findall(r"(?m)^Information\|Image\|Channel\|Name #(\d+) = (.*)$", str(metadata.get("Info", "")))
    )
    # Channels may have been split or rearranged since; then the labels no longer run c:1/n to c:n/n.
    untouched = [name.split(" ")[0] for name in names] == [f"c:{i + 1}/{count}" for i in range(count)]
    return list(listed.values()) if untouched and len(listed) == count else []


def _ome(image: Element) -> dict[str, Any]:
    pixels = image.find("{*}Pixels")
    if pixels is None:
        return {}
    sizes = [microns(pixels.get(f"PhysicalSize{a}"), pixels.get(f"PhysicalSize{a}Unit", "um")) for a in "XYZ"]
    channels = pixels.findall("{*}Channel")
    acquisition: dict[str, Any] = {}
    for i, channel in enumerate(channels):
        for tag, attribute, name in (
            ("DetectorSettings", "Gain", "gain"),
            ("DetectorSettings", "Voltage", "voltage"),
        ):
            if (node := channel.find(f"{{*}}{tag}")) is not None:
                acquisition[f"channel {i + 1} {name}"] = number(node.get(attribute))
        if (light := channel.find("{*}LightSourceSettings")) is not None:
            acquisition[f"channel {i + 1} laser attenuation"] = number(light.get("Attenuation"))
        if (plane := pixels.find(f"{{*}}Plane[@TheC='{i}'][@ExposureTime]")) is not None:
            acquisition[f"channel {i + 1} exposure"] = (
                f"{plane.get('ExposureTime')} {plane.get('ExposureTimeUnit', 's')}"
            )
    colors = [number(channel.get("Color")) for channel in channels]
    name = image.get("Name", "")
    return {
        "name": "" if re.fullmatch(r"Image:?\d+", name) else name,
        "pixel_size": PixelSize(sizes[0], sizes[1] or sizes[0], sizes[2]),
        "stored_names": [channel.get("Name") or channel.get("Fluor") for channel in channels],
        "stored_colors": [
            None if rgba is None else byte_color((int(rgba) % 2**32).to_bytes(4)) for rgba in colors
        ],
        "bit_depth": int(number(pixels.get("SignificantBits")) or 0),
        "acquisition": acquisition,
    }


def _lsm(metadata: dict[str, Any]) -> dict[str, Any]:
    channels, scan = metadata.get("ChannelColors") or {}, metadata.get("ScanInformation") or {}
    acquisition = {"objective": scan.get("Objective", "").strip()}
    tracks = [track for track in scan.get("Tracks", []) if track.get("Acquire", True)]
    for i, track in enumerate(tracks, 1):
        for detector in track.get("DetectionChannels", []):
            if detector.get("Acquire", True):
                acquisition[f"track {i} {detector.get('ChannelName', '')} gain"] = detector.get(
                    "DetectorGainFirst"
                )
        for laser in track.get("IlluminationChannels", []):
            acquisition[f"track {i} laser {laser.get('Wavelength', 0):g} nm power"] = laser.get("Power")
    depths = [
        channel.get("BitsPerSample", 0) for track in tracks for channel in track.get("DataChannels", [])
    ]
    return {
        "pixel_size": PixelSize(*(microns(metadata.get(f"VoxelSize{axis}"), "m") for axis in "XYZ")),
        "stored_names": channels.get("ColorNames", []),
        "stored_colors": [byte_color(color) for color in channels.get("Colors", [])],
        "bit_depth": max(depths, default=0) or (12 if metadata.get("DataType") == 2 else 0),
        "acquisition": acquisition,
    }


def _svs(description: str) -> dict[str, Any]:
    fields = dict(re.findall(r"\|\s*([^|=]+?)\s*=\s*([^|]*)", description))
    size = microns(fields.get("MPP"))
    return {"pixel_size": PixelSize(size, size), "acquisition": {"objective": fields.get("AppMag")}}


def _keyence_xml(tiff: Any, path: Path) -> Element | None:
    """Keyence BZ microscopes append their XML to the file."""
    file = tiff.filehandle
    file.seek(max(file.size - _KEYENCE_TAIL_BYTES, 0))
    tail = file.read(_KEYENCE_TAIL_BYTES)
    start, end = tail.find(b"<Data>"), tail.rfind(b"</Data>")
    if start < 0 or end < start or b"Keyence" not in tail[start:end]:
        return None
    return parse_xml(tail[start : end + len(b"</Data>")].decode("utf-8", "replace"), path)


def _keyence(data: Element, width: int) -> dict[str, Any]:
    # Doubles are written as the 64-bit integer that has the same bits.
    bits = (data.findtext(".//Calibration") or "").strip()
    size = microns(struct.unpack("<d", struct.pack("<q", int(bits)))[0], "nm") if bits.isdigit() else None
    if width not in [number(node.text) for node in data.iter("Width")]:
        size = None  # resized since by another program, which kept the XML
    exposure = [number(data.findtext(f".//ExposureTime/{part}")) for part in ("Numerator", "Denominator")]
    return {
        "pixel_size": PixelSize(size, size),
        "acquisition": {
            "objective": data.findtext(".//LensName"),
            "exposure (ms)": 1000 * exposure[0] / exposure[1] if exposure[0] and exposure[1] else None,
            "gain": number(data.findtext(".//CameraGain")),
            "binning": data.findtext(".//Binnin") or data.findtext(".//Binning"),
        },
    }
