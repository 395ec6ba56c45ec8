"""Reading a window of uncompressed pixels straight from a file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray


def read_strided(
    path: Path | str, offset: int, shape: Sequence[int], strides: Sequence[int], dtype: np.dtype
) -> NDArray:
    """A copy of the array that starts at ``offset``. The file is mapped only meanwhile, so memory stays small."""
    length = sum((size - 1) * stride for size, stride in zip(shape, strides, strict=True)) + dtype.itemsize
    return np.ndarray(shape, dtype, np.memmap(path, np.uint8, "r", offset, length), strides=strides).copy()
