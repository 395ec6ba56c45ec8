"""Finding the files of regions that belong to an image, by their names."""

import os
import re
import unicodedata
from pathlib import Path
from typing import Protocol

from histo.images.files import has_image_suffix, image_files, is_image
from neurotally.errors import InputError
from neurotally.naming import stem

_GAP = "[._ -]+"
_LABEL_IMAGE = r"\.(ome\.)?(tiff?|png)"
_TABLE = r"\.(csv|tsv|xlsx)"
# What may follow the image's name.
_BESIDE = re.compile(
    rf"({_GAP}[^\d._ -].*)?\.roi"
    rf"|({_GAP}(roiset|rois?|regions?|annotations?|exclu[a-z]+|layers))?\.(zip|geojson)"
    rf"|{_GAP}(regions?|annotations?)\.json"
    rf"|{_GAP}(regions?|rois?|shapes|boxes){_TABLE}"
    rf"|{_GAP}(regions?|rois?|atlas){_LABEL_IMAGE}"
)
_IN_OWN_FOLDER = re.compile(rf"({_GAP}(labels?|masks?))?({_TABLE}|{_LABEL_IMAGE}|\.json)")
_LABELS = re.compile(rf"{_GAP}labels?{_LABEL_IMAGE}")
_PREFIX = re.compile(r"(roiset|rois?)[_ -]")
UNNAMED_SET = "RoiSet.zip"


class HasRegions(Protocol):
    """Settings with a ``regions`` field."""

    @property
    def regions(self) -> Path | None: ...


def region_files(image: Path, given: Path | None) -> list[Path]:
    """The files that hold an image's regions: the one given, or those named after it in a folder or beside it."""
    if given is None:
        return _named_after(image, image.parent) or _lone_set(image)
    given = Path(str(given).replace("{stem}", stem(image)))
    if not given.exists():
        raise InputError("no such file of regions. Check --regions.", given)
    if not given.is_dir() or has_image_suffix(given):
        return [given]
    found = _named_after(image, given)
    if not found and _key(given.name) == _key(stem(image)):  # a folder of .roi files for this image
        found = sorted(path for path in given.glob("*.roi") if not path.name.startswith("."))
    return found or _lone_set(image, given)


def sidecars(image: Path, settings: HasRegions) -> list[Path]:
    """The other files on which an image's result depends: regions, their names tables, and its own parts."""
    try:
        files = region_files(image, settings.regions)
    except InputError:  # reported when the image is analysed
        files = []
    return [*files, *_names_tables(files), *image_files(image)]


def _key(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _named_after(image: Path, folder: Path) -> list[Path]:
    base = _key(stem(image))
    related = _containing(base, folder)
    is_beside = folder.resolve() == image.parent.resolve()
    # m01_b.roi belongs to m01_b.tif if there is one, and not to m01.tif.
    neighbours = related if is_beside else _containing(base, image.parent)
    rivals = [key for path in neighbours if (key := _key(stem(path))) != base and is_image(path)]
    found = []
    for path in related:
        name = _key(path.name)
        if not name.startswith(base) and (prefix := _PREFIX.match(name)):
            name = name[prefix.end() :]
        if not name.startswith(base) or any(re.match(re.escape(rival) + _GAP, name) for rival in rivals):
            continue
        rest = (
            name.removeprefix(_key(image.name))
            if name.startswith(_key(image.name) + ".")
            else name[len(base) :]
        )
        rest = rest.removeprefix(".ome")
        # Beside the image, m01.csv holds clicked cells, and m01_labels.tif is cells unless a table names regions.
        if (
            _BESIDE.fullmatch(rest)
            or (not is_beside and _IN_OWN_FOLDER.fullmatch(rest))
            or (_LABELS.fullmatch(rest) and path.with_name(f"{stem(path)}.csv").is_file())
        ):
            found.append(path)
    tables = _names_tables(found)
    return [path for path in found if path not in tables]


def _containing(text: str, folder: Path) -> list[Path]:
    names = os.listdir(folder)  # noqa: PTH208 - a Path for every neighbour of every image is slow in a large study
    return sorted(folder / name for name in names if text in _key(name) and not name.startswith("."))


def _lone_set(image: Path, folder: Path | None = None) -> list[Path]:
    """ImageJ's default name says nothing of the image, so it counts only if the image is alone in its folder."""
    path = (folder or image.parent) / UNNAMED_SET
    if path.is_file() and not any(is_image(other) and other != image for other in image.parent.iterdir()):
        return [path]
    return []


def _names_tables(files: list[Path]) -> list[Path]:
    if not (images := [path for path in files if has_image_suffix(path)]):
        return []
    from histo.regions.labels import names_table

    return [table for path in images if (table := names_table(path))]
