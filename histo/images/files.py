"""Opening an image file of any supported format, and telling images from the files that go with them."""

import math
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import Self

from histo.images.scene import Scene, decoding, distinct
from neurotally.errors import InputError, require_file
from neurotally.limits import MAX_IMAGE_PIXELS
from neurotally.naming import stem

SUFFIXES = (
    *(".tif", ".tiff", ".btf", ".tf8", ".lsm", ".svs", ".png", ".jpg", ".jpeg"),
    *(".czi", ".lif", ".nd2", ".oib", ".zarr"),
)
# A file is known by its first bytes, since exports are often misnamed.
_READERS = {
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): "tiff",
    (b"\x89PNG", b"\xff\xd8\xff"): "pictures",
    (b"ZISRAWFILE",): "czi",
    (b"\x70\0\0\0",): "lif",
    (b"\xda\xce\xbe\x0a", b"\0\0\0\x0cjP  "): "nd2",
    (b"\xd0\xcf\x11\xe0",): "oib",
}
_SIDECAR = re.compile(r"(?i)(.+?)[._ -](regions?|rois?|atlas|labels?|somata|cp_masks|masks?)")


class Image(Sequence[Scene]):
    """The scenes of an open file. Close it, or use it in a ``with`` block."""

    def __init__(self, scenes: list[Scene], resources: ExitStack) -> None:
        self._scenes, self._resources = scenes, resources

    def __len__(self) -> int:
        return len(self._scenes)

    def __iter__(self) -> Iterator[Scene]:
        return iter(self._scenes)

    def __getitem__(self, index: int) -> Scene:  # type: ignore[override]
        return self._scenes[index]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the file. Its scenes cannot be read afterwards."""
        with self._scenes[0].lock:  # a viewer's thread may still be reading
            for scene in self._scenes:
                scene.closed = True
            self._resources.close()


def open_image(path: Path | str) -> Image:
    """Open a TIFF, OME-TIFF, OME-Zarr, CZI, LSM, LIF, ND2, OIB, SVS, PNG or JPEG, reading only its header.

    Returns
    -------
    Image
        A sequence with one `Scene` for each image in the file, to be used in a ``with`` block.

    Examples
    --------
    >>> with open_image("m01.czi") as scenes:  # doctest: +SKIP
    ...     stack = scenes[0].read(1, y=slice(0, 512), x=slice(0, 512))
    """
    path = Path(path)
    require_file(path)
    with ExitStack() as resources, decoding(path):
        scenes = import_module(f"histo.images.{_reader_name(path)}").read_scenes(path, resources)
        scenes = [scene for scene in scenes if math.prod(scene.sizes.values()) > 0]
        if not scenes:
            raise InputError("holds no image. Copy or export it again.", path)
        lock = threading.Lock()
        names = distinct([scene.name.strip() or f"scene {number}" for number, scene in enumerate(scenes, 1)])
        for index, (scene, name) in enumerate(zip(scenes, names, strict=True)):
            _check_usable(scene)
            scene.index, scene.name, scene.label, scene.lock = (
                index,
                name,
                name if len(scenes) > 1 else "",
                lock,
            )
        return Image(scenes, resources.pop_all())


def has_image_suffix(path: Path) -> bool:
    """Whether the name is that of a supported format."""
    return path.suffix.lower() in SUFFIXES and not path.name.startswith(".")


def is_image(path: Path) -> bool:
    """Whether a file is an image to analyse, and not a label image such as ``m01_regions.tif`` beside one."""
    if not has_image_suffix(path) or any(parent.suffix.lower() == ".zarr" for parent in path.parents):
        return False
    sidecar = _SIDECAR.fullmatch(stem(path))
    if not sidecar:
        return True
    endings = ("", *SUFFIXES, *(suffix.upper() for suffix in SUFFIXES), ".ome.tif", ".ome.tiff", ".ome.zarr")
    owners = (path.with_name(sidecar[1] + ending) for ending in endings)
    return not any(has_image_suffix(owner) and owner.exists() for owner in owners)


def image_files(path: Path) -> list[Path]:
    """The other files that hold pixels of this image: the parts of a multi-file OME-TIFF."""
    if not path.name.lower().endswith((".ome.tif", ".ome.tiff")):
        return []
    from histo.images.tiff import linked_files

    try:
        with decoding(path):
            return linked_files(path)
    except InputError:  # reported when the image itself is opened
        return []


def _reader_name(path: Path) -> str:
    if path.is_dir():
        return "ome_zarr"
    with path.open("rb") as file:
        start = file.read(16)
    for magic, name in _READERS.items():
        if start.startswith(magic):
            return name
    raise InputError(
        "is not an image in a supported format (TIFF, OME-TIFF, OME-Zarr, CZI, LSM, LIF, ND2, OIB, SVS, PNG, JPEG). "
        "Export it as OME-TIFF.",
        path,
    )


def _check_usable(scene: Scene) -> None:
    if math.prod(scene.sizes.values()) > MAX_IMAGE_PIXELS:
        raise InputError(
            f"claims {' × '.join(map(str, scene.sizes.values()))} pixels, past the limit of {MAX_IMAGE_PIXELS:.0e}. "
            "If the file is not damaged, crop it.",
            scene.path,
        )
    if scene.dtype.kind not in "uif":
        raise InputError(
            f"holds {scene.dtype} values, not intensities. Export it as 8 or 16 bit.", scene.path
        )
