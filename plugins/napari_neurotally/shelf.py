"""The open file's layers, which are used again for the next: napari takes a second to remove and add one."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

_PER_FILE = ("scale", "contrast_limits")


class Shelf:
    """Hands out layers by name. One that is used again keeps its look, and whether a person has hidden it."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._in_use: dict[Layer, tuple[type, str]] = {}
        self._spare: dict[tuple[type, str], Layer] = {}
        self._hidden: list[Layer] = []
        self._likeness: object = None

    def begin(self, likeness: object, scale: Any = (1, 1, 1)) -> None:
        """Start on a file. The spare layers serve it only if the last file had the same ``likeness``."""
        if likeness != self._likeness:
            self.clear()
        self._likeness = likeness
        for layer in self._spare.values():
            if not np.array_equal(layer.scale, scale[-layer.ndim :]):
                layer.scale = scale[-layer.ndim :]

    def take(self, kind: type[Layer], data: Any, *, name: str, editable: bool = False, **options: Any) -> Any:
        """A layer in the viewer, which cannot be deleted or dragged out of place.

        Unless it is ``editable``, napari's own tools do not work on it, since nothing would save their work.
        """
        layers = self._viewer.layers
        layer = self._spare.pop((kind, name), None)
        if layer is None or layer not in layers:
            active, layer = layers.selection.active, kind(data, name=name, **options)
            below = sum(isinstance(other, Image) for other in layers)
            layers.insert(below if kind is Image else len(layers), layer)
            layer.locked = True
            layer.events.mode.connect(_keep_in_place if editable else _keep_as_it_is)
            if active is not None:
                layers.selection.active = active
        elif data is not None:
            layer.data = data
            if kind is Image:
                layer.reset_contrast_limits_range()
            for key in options.keys() & _PER_FILE:
                setattr(layer, key, options[key])
        if layer in self._hidden:
            self._hidden.remove(layer)
            layer.visible = True
        self._in_use[layer] = kind, name
        return layer

    def put_back(self, layer: Layer) -> None:
        """Blank a layer until it is taken again."""
        key = self._in_use.pop(layer)
        layer.mode = "pan_zoom"
        if key in self._spare or (isinstance(layer, Image) and not isinstance(layer.data, np.ndarray)):
            self._remove(layer)  # a lazy one would go on reading from a closed file
            return
        self._spare[key] = layer
        if isinstance(layer, Labels):
            layer.data, layer.translate = np.zeros((1,) * layer.ndim, np.uint8), (0,) * layer.ndim
        elif not isinstance(layer, Image):
            if len(layer.data):
                layer.data = []
        elif layer.visible:
            layer.visible = False
            self._hidden.append(layer)

    def look_from_above(self) -> None:
        """Show planes of the picture. In 3D or from the side, napari can neither draw nor replace flat shapes."""
        if not is_from_above(self._viewer):
            dims = self._viewer.dims
            dims.ndisplay, dims.order = 2, tuple(range(dims.ndim))

    def put_all_back(self) -> None:
        """Blank every layer."""
        for layer in list(self._in_use):
            self.put_back(layer)

    def clear(self) -> None:
        """Take every layer out of the viewer."""
        for layer in [*self._in_use, *self._spare.values()][::-1]:
            self._remove(layer)
        self._in_use, self._spare, self._hidden = {}, {}, []

    def _remove(self, layer: Layer) -> None:
        if layer in self._viewer.layers:
            self._viewer.layers.remove(layer)


def is_from_above(viewer: Any) -> bool:
    """Whether the viewer shows a plane of the picture."""
    return (
        set(viewer.dims.displayed) == {viewer.dims.ndim - 2, viewer.dims.ndim - 1}
        and viewer.dims.ndisplay == 2
    )


def _keep_in_place(event: Any) -> None:
    if event.mode == "transform":
        event.source.mode = "pan_zoom"


def _keep_as_it_is(event: Any) -> None:
    event.source.mode = "pan_zoom"
