"""The shipped networks, run through OpenCV. ``model/NOTICE.md`` credits their training data."""

import threading
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import cv2
import numpy as np

HIDDEN = 16
_STRIDE = 4
_LOCK = threading.Lock()  # an OpenCV network holds its input, so it serves one thread at a time


@dataclass(frozen=True)
class Maps:
    """The network's view of each pixel.

    Attributes
    ----------
    centre, mask
        Log odds that a positive nucleus is centred here, and that it covers this pixel.
    size
        The logarithm of that nucleus's diameter over the typical one.
    hidden
        The last layer, from which a lab's own criterion is learnt.
    """

    centre: np.ndarray
    mask: np.ndarray
    size: np.ndarray
    hidden: np.ndarray


def shipped_network(kind: str) -> Path:
    """The network for a kind of staining. All brightfield images, grey or in colour, share one."""
    return (
        Path(__file__).parent / "model" / f"{'fluorescent' if kind == 'fluorescent' else 'brightfield'}.onnx"
    )


@cache
def _load(path: Path) -> cv2.dnn.Net:
    return cv2.dnn.readNetFromONNX(np.frombuffer(path.read_bytes(), np.uint8))


def run_network(contrast: np.ndarray, path: Path) -> Maps:
    """Apply the network to `Contrast.network_input`."""
    _, rows, columns = contrast.shape
    padded = np.pad(contrast, [(0, 0), (0, -rows % _STRIDE), (0, -columns % _STRIDE)])
    with _LOCK:
        network = _load(path)
        network.setInput(padded[None].astype(np.float32, copy=False))
        maps, hidden = (output[0, :, :rows, :columns] for output in network.forward(["maps", "hidden"]))
    return Maps(maps[0], maps[1], maps[2], hidden)
