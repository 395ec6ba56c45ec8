"""From a scene of an image file and the settings to a `Stack`, with what had to be assumed."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from histo.images.choices import pick_channel, require_still, resolve_pixel_size, resolve_z_step
from histo.images.files import open_image
from histo.images.scene import RGB_NAMES, Scene
from histo.soma.labels import find_labels, read_labels
from histo.soma.settings import SomaSettings, StackSettings
from histo.soma.somata import Somata
from histo.soma.stack import Patch, Spacing, Stack
from neurotally.errors import InputError

SIGNAL_NAMES = r"gad[ -]?(65)?\b"
_NUCLEI = r"dapi|hoechst"
_SUBTYPES = {
    "PV": r"pv(alb)?|parv(albumin)?",
    "SOM": r"som|sst|somatostatin",
    "CR": r"cr|calretinin|calb2",
    "CCK": r"cck8?|cholecystokinin",
    "NPY": r"npy|neuropeptide y",
    "nNOS": r"nnos|nos1",
    "VIP": r"vip",
}


@dataclass(frozen=True)
class Layout:
    """Which channel is which, counted from 0, and the voxel size: all that the header tells."""

    signal: int
    marker: int | None
    nuclei: int | None
    spacing: Spacing
    subtype: str
    notes: list[str]


def channel_named(scene: Scene, pattern: str) -> str | None:
    """The name of the one channel that matches, if there is exactly one."""
    names = [name for name in scene.channels if re.search(pattern, name, re.IGNORECASE)]
    return names[0] if len(names) == 1 else None


def subtype_of(name: str) -> str | None:
    """The usual abbreviation of the subtype that a channel's name mentions: "PV" for "Parvalbumin-647"."""
    found = [key for key, words in _SUBTYPES.items() if re.search(rf"(?i)(?<![a-z])({words})(?![a-z])", name)]
    return found[0] if len(found) == 1 else None


def read_layout(scene: Scene, settings: StackSettings) -> Layout:
    """Resolve channels and sizes without reading the stack, or raise `InputError`."""
    require_still(scene)
    wanted = channel_named(scene, SIGNAL_NAMES) if settings.signal is None else settings.signal
    signal = pick_channel(scene, wanted, flag="--signal")
    marker = None if settings.marker in (None, "") else pick_channel(scene, settings.marker, flag="--marker")
    nuclei = _pick_nuclei(scene, settings, taken=(signal, marker))
    pixel = resolve_pixel_size(scene, settings.pixel_size)
    if not settings.diameter / 1000 <= pixel <= settings.diameter / 3:
        raise InputError(
            f"somata {settings.diameter:g} µm wide cannot be outlined in pixels of {pixel:g} µm. "
            "Check --pixel-size and --diameter, which are both in µm.",
            scene.path,
        )
    step = resolve_z_step(scene, settings.z_step) if scene.shape[0] > 1 else 1.0

    notes = list(scene.notes)
    if step > settings.bouton_size:
        notes.append(f"Planes are {step:g} µm apart, so boutons are told from somata by their width alone.")
    if pixel > settings.bouton_size / 2:
        notes.append(
            f"Pixels of {pixel:g} µm are too coarse to show boutons, which may add to the intensities."
        )
    if marker is None:
        unused = [name for i, name in enumerate(scene.channels) if i != signal and subtype_of(name)]
        notes += [
            f"The channel {name} was not used. To find somata in it, give it as --marker." for name in unused
        ]
    name = scene.channels[signal if marker is None else marker]
    named = marker not in (None, signal) and not re.fullmatch(r"channel \d+", name) and name not in RGB_NAMES
    subtype = settings.subtype or subtype_of(name) or (name if named else "")
    return Layout(signal, None if marker == signal else marker, nuclei, Spacing(step, pixel), subtype, notes)


def _pick_nuclei(scene: Scene, settings: StackSettings, *, taken: tuple[int | None, ...]) -> int | None:
    if str(settings.nuclei).casefold() == "none" and settings.nuclei is not None:
        return None
    given = settings.nuclei not in (None, "")
    wanted = settings.nuclei if given else channel_named(scene, _NUCLEI)
    nuclei = None if wanted is None else pick_channel(scene, wanted, flag="--nuclei")
    if given and nuclei in taken:
        raise InputError(
            f"--nuclei {wanted} is also the signal or the marker. Give the nuclear stain's own channel.",
            scene.path,
        )
    return None if nuclei in taken else nuclei


def read_channel(scene: Scene, channel: int) -> np.ndarray:
    """A channel's planes, refused if it cannot be measured."""
    pixels = scene.read(channel)
    if pixels.dtype.kind == "f" and not np.isfinite(pixels).all():
        raise InputError(
            f"the channel {scene.channels[channel]} holds values that are not numbers (NaN). Use the original image.",
            scene.path,
        )
    return pixels


def read_stack(scene: Scene, layout: Layout) -> Stack:
    """The channels that the layout names."""
    signal = read_channel(scene, layout.signal)
    marker, nuclei = (None if i is None else read_channel(scene, i) for i in (layout.marker, layout.nuclei))
    stack = Stack(signal, layout.spacing, marker, nuclei)
    ceiling = scene.saturation_in(signal)
    return stack if ceiling is None else replace(stack, ceiling=ceiling)


def given_somata(scene: Scene, settings: StackSettings) -> list[Patch] | None:
    """The somata of the label image that the settings name, if they name one."""
    return None if settings.labels is None else read_labels(find_labels(scene.path, settings.labels), scene)


def open_somata(scene: Scene, settings: SomaSettings) -> Somata:
    """Read a scene and find its somata, just as ``neurotally soma`` does."""
    stack = read_stack(scene, read_layout(scene, settings))
    return Somata(stack, settings, found=given_somata(scene, settings), scene=scene.index)


def check_stack(path: Path, settings: StackSettings) -> None:
    """Check every scene's header, and that its label image is there."""
    with open_image(path) as scenes:
        for scene in scenes:
            read_layout(scene, settings)
    if settings.labels is not None:
        find_labels(path, settings.labels)


def acquisition_facts(scene: Scene, layout: Layout, stack: Stack) -> dict[str, Any]:
    """What must be alike across a study for intensities to be comparable."""
    return {
        "bit depth": f"{scene.bit_depth}-bit" if scene.dtype.kind != "f" else "floating point",
        "pixel size (µm)": float(f"{layout.spacing.xy:.3g}"),
        "z step (µm)": "single plane" if stack.is_plane else float(f"{layout.spacing.z:.3g}"),
        **scene.acquisition,
    }
