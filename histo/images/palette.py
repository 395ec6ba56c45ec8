"""What the numbers in a palette image mean."""

import numpy as np
from numpy.typing import NDArray


def lookup_table(palette: NDArray) -> NDArray | None:
    """The grey or RGB value of each index, or ``None`` if the indices are the intensities.

    Microscopy programs store a display table (green, "fire") as a palette, which changes smoothly from one
    entry to the next. A photograph reduced to 256 colours has its entries in no such order.
    """
    steps = np.abs(np.diff(palette.astype(int), axis=0))
    if len(palette) >= 256 and steps[1:-1].max() <= 24:  # the ends may mark under- and overexposure
        return None
    return palette[:, 0] if (palette == palette[:, :1]).all() else palette
