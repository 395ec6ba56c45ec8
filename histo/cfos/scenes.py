"""From a scene of an image file to its candidate nuclei: which pixels to search, and what to flag."""

from dataclasses import replace
from typing import Literal

import numpy as np

from histo.cfos.criterion import Criterion
from histo.cfos.detection import MIN_CONFIDENCE, Candidates, Progress, find_candidates
from histo.cfos.settings import DetectionSettings
from histo.cfos.specimen import DIAMETER, Reader, Specimen, exposure, nearly_grey
from histo.cfos.stains import Kind
from histo.images.choices import pick_channel, require_still, resolve_pixel_size, resolve_z_step
from histo.images.scene import RGB_NAMES, Scene
from neurotally.errors import InputError

NO_Z_STEP = "z step unknown: planes were linked by brightness alone"
RGB_FLUORESCENCE = "fluorescence read from an RGB picture, whose colours may be mixed or rescaled"
ONE_COLOUR = "one colour of a brightfield picture was used, so counterstained nuclei may be counted"
_SATURATED = 0.02  # of the pixels: more than the brightest nuclei alone would fill
_USUAL_SIZES = (0.66, 1.5)  # of the diameter setting
_SPARSE = 0.005  # of the image covered by nuclei: below this, they are also looked for at a larger size
_LARGER = 3


def channel_reader(scene: Scene, channel: int | None) -> Reader:
    """Reads one channel of a scene, or for ``None`` its red, green and blue."""
    if channel is None:
        return lambda z, y, x: np.moveaxis(scene.read_rgb(z=slice(z, z + 1), y=y, x=x)[0], -1, 0)
    return lambda z, y, x: scene.read(channel, z=slice(z, z + 1), y=y, x=x)


def scene_specimen(scene: Scene, settings: DetectionSettings, criterion: Criterion | None = None) -> Specimen:
    """What to search in a scene: its c-Fos channel, or its colours if it is a DAB picture."""
    require_still(scene)
    criterion = criterion or Criterion()
    stack = scene.shape[0] > 1
    z_step = (
        resolve_z_step(scene, settings.z_step) if stack and (settings.z_step or scene.pixel_size.z) else None
    )
    flags = [NO_Z_STEP] if stack and z_step is None else []
    try:
        specimen = Specimen(
            read=channel_reader(scene, None if scene.is_rgb else 0),
            shape=scene.shape,
            pixel_size=resolve_pixel_size(scene, settings.pixel_size),
            diameter=settings.diameter or criterion.diameter or DIAMETER,
            z_step=z_step,
            counterstain=settings.counterstain,
        )
    except InputError as error:
        raise InputError(error.message, scene.path) from None
    kind: Kind | Literal["auto"] = settings.staining
    if scene.is_rgb and nearly_grey(np.hstack([sample.reshape(3, -1) for sample in specimen.samples])):
        index = pick_channel(scene, settings.channel or "blue")
        kind = "brightfield" if kind == "dab" else kind
        return replace(specimen, read=channel_reader(scene, index), kind=kind, flags=tuple(flags))
    if scene.is_rgb:
        channel, kind, flag = _colour_choice(scene, specimen, settings)
        flags += [flag] if flag else []
    elif kind == "dab" and len(scene.channels) == 3 and not settings.channel:  # RGB saved as three channels
        readers = [channel_reader(scene, index) for index in range(3)]
        specimen = replace(specimen, read=lambda *at: np.concatenate([read(*at) for read in readers]))
        channel = None
    else:
        channel = pick_channel(scene, settings.channel)
        kind = "brightfield" if kind == "dab" else kind
    if channel is not None:
        name = scene.channels[channel] if len(scene.channels) > 1 else ""
        specimen = replace(specimen, read=channel_reader(scene, channel), channel=name)
    return replace(specimen, kind=kind, flags=tuple(flags))


def _colour_choice(
    scene: Scene, picture: Specimen, settings: DetectionSettings
) -> tuple[int | None, Kind, str]:
    channel = pick_channel(scene, settings.channel) if settings.channel else None
    of_range, of_brightest = exposure(picture.samples)
    lit = of_range > 0.12 and of_brightest > 0.3
    if settings.staining == "fluorescent" and lit and of_range > 0.4:
        raise InputError(
            "is an RGB picture with a pale ground, which is brightfield and not fluorescence. Leave out "
            "--staining, or give --staining dab.",
            scene.path,
        )
    if settings.staining == "fluorescent" or (settings.staining == "auto" and not lit):
        return _only_colour(scene, picture) if channel is None else channel, "fluorescent", RGB_FLUORESCENCE
    if settings.staining == "dab" or (settings.staining == "auto" and channel is None):
        return None, "dab", ""
    return 2 if channel is None else channel, "brightfield", ONE_COLOUR


def _only_colour(scene: Scene, picture: Specimen) -> int:
    ranges = np.max([np.ptp(sample, axis=(1, 2)) for sample in picture.samples], axis=0)
    if (ranges > 0.1 * ranges.max()).sum() > 1:
        raise InputError(
            f"is an RGB picture with a dark ground, as fluorescence has. Choose c-Fos with --channel "
            f"({', '.join(RGB_NAMES)}) or, better, use the microscope's own file. If it is DAB, give --staining dab.",
            scene.path,
        )
    return int(ranges.argmax())


def scene_candidates(
    scene: Scene,
    settings: DetectionSettings,
    *,
    criterion: Criterion | None = None,
    progress: Progress | None = None,
) -> Candidates:
    """Search a scene. This is the slow step; thresholds, corrections and regions are applied to its result."""
    criterion = criterion or Criterion()
    return search(scene, scene_specimen(scene, settings, criterion), criterion, progress)


def search(
    scene: Scene, specimen: Specimen, criterion: Criterion, progress: Progress | None = None
) -> Candidates:
    """`scene_candidates`, for a caller who needs the specimen too."""
    criterion.require_fit(specimen.staining.kind, scene.path)
    found = find_candidates(specimen, progress=progress).judged(criterion)
    flags = [*found.flags, *_exposure_flags(scene, specimen, found), *_size_flags(found)]
    flags += _overlooked_flags(specimen, found)
    guessed = specimen.kind == "auto" and found.staining.kind == "brightfield"
    if guessed and not (found.table["confidence"] >= MIN_CONFIDENCE).any():
        flags.append("no cells in what was taken for brightfield: if it is fluorescence, set the staining")
    if criterion.staining not in (None, found.staining.kind):
        flags.append(
            f"the model was trained on {criterion.staining} images, and this is {found.staining.kind}"
        )
    if criterion.diameter and abs(np.log(found.diameter / criterion.diameter)) > 0.1:
        flags.append(f"the model was trained with a diameter of {criterion.diameter:g} um")
    return replace(found, flags=tuple(flags))


def _exposure_flags(scene: Scene, specimen: Specimen, found: Candidates) -> list[str]:
    pixels, (_, height, width) = specimen.raw_sample, specimen.shape
    if not len(found.table) and np.ptp(pixels) == 0:
        return ["the image is blank"]
    ceiling = scene.saturation_in(pixels)
    if ceiling is None:
        return []
    share = float(np.mean(pixels >= ceiling))
    if found.staining.kind != "fluorescent":  # glass is often set to pure white, and does no harm
        share -= found.blank.area / (height * width)
        return [f"saturated: {share:.0%} of the tissue is pure white"] if share > 0.25 else []
    if share > _SATURATED:
        return [f"saturated: {share:.0%} of pixels, so touching nuclei may merge"]
    cells = found.table[found.table["confidence"] >= MIN_CONFIDENCE]
    clipped = int((cells["intensity"] >= 0.95 * ceiling).sum())
    return (
        ["saturated: most nuclei, so their intensities are too low"]
        if clipped > max(len(cells) / 2, 4)
        else []
    )


def _size_flags(found: Candidates) -> list[str]:
    sizes = found.table.loc[found.table["confidence"] >= MIN_CONFIDENCE, "diameter_um"]
    if len(sizes) < 10 or _USUAL_SIZES[0] <= sizes.median() / found.diameter <= _USUAL_SIZES[1]:
        return []
    return [
        f"nuclei measure {sizes.median():.3g} um, not {found.diameter:g}: check the pixel size and diameter"
    ]


def _overlooked_flags(specimen: Specimen, found: Candidates) -> list[str]:
    """Nuclei far larger than the diameter are not found at all, so their sizes cannot give the slip away."""
    count = int((found.table["confidence"] >= MIN_CONFIDENCE).sum())
    _, height, width = specimen.shape
    too_small = min(height, width) < 5 * _LARGER * found.diameter_px
    if too_small or count * np.pi * (found.diameter_px / 2) ** 2 > _SPARSE * height * width:
        return []
    larger = find_candidates(replace(specimen, diameter=_LARGER * found.diameter)).table
    sizes = larger.loc[larger["confidence"] >= 0.8, "diameter_um"]
    if len(sizes) < max(10, count):
        return []
    return [
        f"more objects measure {sizes.median():.2g} um than {found.diameter:g}: check the pixel size and diameter"
    ]
