"""What napari calls to open a file or a sample."""

import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

from behavior.video.containers import is_video
from behavior.video.recording import FrameReader, open_recording
from histo.images.files import has_image_suffix, open_image
from napari_neurotally.picture import LayerData, Picture
from neurotally.samples import copy_samples
from neurotally.study.file import NAME

SOURCE = "neurotally"  # the key, in a layer's metadata, of the file that the panel should take over


def get_reader(path: str | list[str]) -> Callable[[str], list[Any]] | None:
    """The reader of an image, a video, or a study's file or folder; ``None`` for anything else."""
    if not isinstance(path, str):
        return None
    file = Path(path)
    is_study = file.suffix.lower() == ".toml" or (file / NAME).is_file()
    return _read if has_image_suffix(file) or is_video(file) or is_study else None


def _read(name: str) -> list[Any]:
    """Images become layers. All else needs the panel, which also takes images while it is open."""
    import napari

    from napari_neurotally.workbench import find_workbench, show_workbench

    path, viewer = Path(name), napari.current_viewer()
    if viewer is not None and (find_workbench(viewer) or not has_image_suffix(path)):
        show_workbench(viewer).session.open_paths([path])
        return [(None,)]
    layers = read_layers(path)
    if viewer is not None:
        viewer.canvas.overlays.scale_bar.visible = True
    return layers


def read_layers(path: Path) -> list[LayerData]:
    """Every scene of an image, with only the first visible, or the first frame of a video."""
    if is_video(path):
        with FrameReader(open_recording(path)) as frames:
            return [(frames.frame(0), {"name": "video", "rgb": True, "metadata": {SOURCE: path}}, "image")]
    scenes, layers = open_image(path), []
    keeper = _Keeper()
    weakref.finalize(keeper, scenes.close)
    for scene in scenes:
        for data, options, kind in Picture.of(scene).layers():
            options["name"] = f"{scene.label} {options['name']}".strip()
            options |= {"visible": scene.index == 0, "metadata": {SOURCE: path, "open file": keeper}}
            layers.append((data, options, kind))
    return layers


class _Keeper:
    """Keeps a file open for as long as a layer may read from it."""


def sample_copy() -> Path:
    """Where the sample study is copied to, since corrections are saved beside the data."""
    from qtpy.QtCore import QStandardPaths

    documents = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)
    return Path(documents or Path.home()) / "Neurotally sample study"


def _sample(name: str) -> list[LayerData]:
    import napari
    from qtpy.QtCore import QTimer

    from napari_neurotally.workbench import show_workbench

    copy_samples(sample_copy())
    if (viewer := napari.current_viewer()) is not None:
        QTimer.singleShot(0, lambda: show_workbench(viewer))  # once napari has added the layers
    return read_layers(sample_copy() / name)


def sample_section() -> list[LayerData]:
    """A DAB section of the sample study."""
    return _sample("sections/m05_1.tif")


def sample_stack() -> list[LayerData]:
    """A confocal stack of the sample study."""
    return _sample("stacks/m05.ome.tif")


def sample_video() -> list[LayerData]:
    """A video of the sample study."""
    return _sample("videos/m05_test.mp4")
