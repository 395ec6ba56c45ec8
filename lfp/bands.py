"""The frequency bands by which results are labelled."""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Lower (included) and upper (excluded) limits in Hz, as in Sakamoto et al. (2022).
BANDS: Mapping[str, tuple[float, float]] = MappingProxyType(
    {
        "delta": (1.0, 3.0),
        "theta": (3.0, 7.0),
        "alpha": (7.0, 14.0),
        "beta": (14.0, 30.0),
        "low_gamma": (30.0, 60.0),
        "high_gamma": (60.0, 120.0),
    }
)


def band_of(frequencies: ArrayLike, bands: Mapping[str, tuple[float, float]] = BANDS) -> NDArray[np.str_]:
    """The name of the band that holds each frequency in Hz; empty for one outside them all."""
    hertz = np.asarray(frequencies, dtype=float)
    return np.select([(hertz >= low) & (hertz < high) for low, high in bands.values()], list(bands), "")
