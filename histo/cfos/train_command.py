"""Learn your lab's c-Fos criterion from cells that you marked."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import shapely
from pydantic import Field

from histo.cfos.criterion import load_criterion
from histo.cfos.learning import Example, Lesson, learn_criterion
from histo.cfos.scenes import scene_candidates
from histo.cfos.settings import DetectionSettings
from histo.images.files import is_image, open_image
from histo.images.scene import Scene
from histo.points import find_points, read_points
from histo.regions.effective import image_regions
from histo.regions.shapes import Regions
from neurotally import console
from neurotally.analysis import Command
from neurotally.errors import InputError, listing, require_file, suggest
from neurotally.folders import children
from neurotally.naming import stem


class TrainSettings(DetectionSettings):
    """Arguments of ``neurotally train cfos``."""

    inputs: list[Path] = Field(min_length=1, description="Images, or folders of images.")
    points: Path = Field(
        description="A folder with a file of points for each counted image, named after it: STEM.csv with x and y "
        "in pixels, napari points, an ImageJ multi-point ROI or Cell Counter XML. For one image, the file itself."
    )
    out: Path = Field(description="The model file to write, for 'neurotally cfos --model'.")
    counted: Literal["auto", "whole", "regions"] = Field(
        "auto",
        description="Where every positive cell was marked: in the whole image, or in its regions. By default, "
        "parts in which clear nuclei have no marks are taken not to have been counted.",
    )
    counter: str | None = Field(
        None,
        description="Which counter or class marks the positive cells, if the files of points have several.",
        coerce_numbers_to_str=True,
    )


def _run(settings: TrainSettings) -> int:
    _check_out(settings.out)
    examples, names, failed = [], [], False
    with console.collected_warnings() as notes:
        for image, points in _pairs(settings):
            try:
                examples.append(_example(image, points, settings))
                names.append(image.name)
            except InputError as problem:
                console.error(str(problem))
                failed = True
    for note in notes:
        console.warn(note)
    if not examples:
        return 2
    lesson = learn_criterion(examples)
    lesson.criterion.save(settings.out)
    for note in _warnings(lesson, examples, names):
        console.warn(note)
    print(f"Agreement with the points in {len(examples)} image{'s' * (len(examples) > 1)}:")
    print(f"  shipped criterion:        {lesson.before}")
    print(f"  trained, cross-validated: {lesson.after}")
    print(f"Saved {settings.out}. Give it to 'neurotally cfos' as --model.")
    return int(failed)


def _check_out(out: Path) -> None:
    if out.is_dir():
        raise InputError("is a folder. Give --out the name of a file, such as model.json.", out)
    if out.exists() and out.stat().st_size:
        try:
            load_criterion(out)
        except InputError:
            raise InputError(
                "exists and is not a model, so it is left alone. Give --out another name.", out
            ) from None


def _pairs(settings: TrainSettings) -> list[tuple[Path, Path]]:
    """Each image that has points, with their file."""
    for path in (*settings.inputs, settings.points):
        require_file(path)
    found = (
        filter(is_image, children(path)) if path.is_dir() and not is_image(path) else [path]
        for path in settings.inputs
    )
    images = sorted(
        {image.resolve(): image for group in found for image in group}.values(), key=lambda p: (p.name, p)
    )
    if not images:
        raise InputError(
            "holds no images. Give the images that were counted, or their folder.", settings.inputs[0]
        )
    if settings.points.is_file():
        if len(images) > 1:
            raise InputError(
                "is one file of points for several images. Give --points a folder.", settings.points
            )
        return [(images[0], settings.points)]
    pairs = [(image, points) for image in images if (points := find_points(image, settings.points))]
    if not pairs:
        raise InputError(
            f"has no points for these images. Add a file such as {stem(images[0])}.csv.", settings.points
        )
    files = [points for _, points in pairs]
    if shared := [image for image, points in pairs if files.count(points) > 1]:
        raise InputError(f"{listing(shared)} would share a file of points. Give the images different names.")
    if len(pairs) < len(images):
        unused = sorted(set(images) - {image for image, _ in pairs})
        console.warn(f"Not used, for want of a file of points: {listing(image.name for image in unused)}.")
    return pairs


def _example(image: Path, file: Path, settings: TrainSettings) -> Example:
    with open_image(image) as scenes:
        if len(scenes) > 1:
            raise InputError(
                f"has {len(scenes)} scenes, and points do not say which is theirs. Export the counted one as TIFF.",
                image,
            )
        scene = scenes[0]
        points = _marked(read_points(file, channels=scene.sizes.get("C", 1)), scene, settings.counter, file)
        candidates = scene_candidates(scene, settings)
        regions = image_regions(scene, settings.regions, pixel_size=candidates.pixel_size)
    if settings.counted == "regions" and not regions.drawn:
        raise InputError("has no regions, which --counted regions needs. Give --regions.", image)
    area = _counted_area(regions, points, scene, settings.counted)
    return Example(candidates, points, area, complete=settings.counted != "auto")


def _marked(table: pd.DataFrame, scene: Scene, counter: str | None, file: Path) -> np.ndarray:
    kinds = list(dict.fromkeys(table["kind"]))
    if counter is not None:
        table = table[table["kind"].str.casefold() == counter.casefold()]
        if kinds and table.empty:
            raise InputError(f"has no counter '{counter}'. {suggest(counter, kinds)}", file)
    elif len(kinds) > 1:
        console.warn(
            f"{file}: points of all its counters ({listing(kinds)}) were used. To use one, give --counter."
        )
    planes, height, width = scene.shape
    outside = ~(table["x"].between(-1, width) & table["y"].between(-1, height))
    if planes > 1:
        outside |= (table["z"] < -0.5) | (table["z"] > planes - 0.5)
    if outside.any():
        raise InputError(
            f"{outside.sum()} of its {len(table)} points lie outside {scene.path.name} ({width} × {height} pixels). "
            "Give positions in pixels of that image, not µm.",
            file,
        )
    return np.asarray(table[["x", "y", "z"]].drop_duplicates())


def _counted_area(regions: Regions, points: np.ndarray, scene: Scene, counted: str) -> Any:
    if counted == "regions":
        return shapely.union_all([region.shape for region in regions])
    marked = shapely.union_all(
        [region.shape for region in regions if region.contains(*points[:, :2].T).any()]
    )
    if (
        counted == "auto"
        and regions.drawn
        and len(points)
        and shapely.contains_xy(marked, *points[:, :2].T).mean() > 0.9
    ):
        return marked
    return shapely.box(-2, -2, scene.shape[2] + 1, scene.shape[1] + 1).difference(regions.exclusions)


def _warnings(lesson: Lesson, examples: list[Example], names: list[str]) -> Iterator[str]:
    for name, example in zip(names, examples, strict=True):
        yield from (f"{name}: {flag}." for flag in example.candidates.flags)
    if partly := [name for name, part in zip(names, lesson.partly_counted, strict=True) if part]:
        yield (
            f"Only part of {listing(partly)} seems to have been counted, so the rest was left out. "
            "If all of it was, give --counted whole."
        )
    if lesson.after.f1 < lesson.before.f1 - 0.005:
        yield "Training did not improve the agreement. Mark more cells, or keep the shipped criterion."


COMMAND = Command(settings=TrainSettings, run=_run, positional=("inputs",))
