"""What ``neurotally info`` shows of an image."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from histo.images.files import has_image_suffix, open_image
from histo.images.scene import Scene
from neurotally.analysis import Inspector


def describe(path: Path) -> dict[str, Any]:
    """The first scene's axes, calibration and channels, and the same for every scene under ``scenes``."""
    with open_image(path) as image:
        scenes = [_describe_scene(scene) for scene in image]
    return {key: value for key, value in scenes[0].items() if key != "name"} | {"scenes": scenes}


def _describe_scene(scene: Scene) -> dict[str, Any]:
    return {
        "name": scene.name,
        "sizes": scene.sizes,
        "pixel_size_um": asdict(scene.pixel_size),
        "channels": list(scene.channels),
        "rgb": scene.is_rgb,
        "dtype": scene.dtype.name,
        "bit_depth": scene.bit_depth,
        "acquisition": scene.acquisition,
        "notes": scene.notes,
    }


def _usual_analysis(path: Path) -> str:
    """Stacks of several channels are usually for somata; anything else is counted."""
    sizes = describe(path)["sizes"]
    return "soma" if sizes.get("Z", 1) > 1 and sizes.get("C", 1) > 1 else "cfos"


INSPECTOR = Inspector(accepts=has_image_suffix, describe=describe, usual_analysis=_usual_analysis)
