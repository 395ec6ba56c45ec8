"""Connected bins, and the paper's rule for which of them count."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

_NEIGHBOURS = np.ones((3, 3), bool)


def label_maps(maps: NDArray, breaks: Sequence[int] = ()) -> NDArray[np.int32]:
    """Number the clusters of non-zero bins of one sign, which touch at a side or a corner.

    Parameters
    ----------
    maps
        Maps × frequencies × times. No number is used in two maps.
    breaks
        Time bins that do not follow on from the one before, as where a second alignment event begins.
    """
    count, height, width = maps.shape
    columns = np.arange(width) + np.searchsorted(breaks, np.arange(width), side="right")
    kept = columns if len(breaks) else slice(None)
    # All maps go into one image, with an empty row beneath each.
    stacked = np.zeros((2, count, height + 1, width + len(breaks)), bool)
    stacked[0, :, :-1][..., kept], stacked[1, :, :-1][..., kept] = maps > 0, maps < 0
    labels = ndimage.label(stacked.reshape(-1, stacked.shape[-1]), _NEIGHBOURS)[0].reshape(stacked.shape)
    return (labels[0] + labels[1])[:, :-1][..., kept]


def modulated_clusters(
    direction: NDArray, model_p: NDArray, *, p_model: float = 1e-4, breaks: Sequence[int] = ()
) -> NDArray[np.intp]:
    """Clusters by the rule of Sakamoto et al. (2022), numbered from 1 by predictor and then by size.

    A bin counts if its model has p below ``p_model`` and holds the predictor, and so does a neighbour's.

    Parameters
    ----------
    direction
        Predictors × frequencies × times: the sign of a selected predictor's effect, else 0.
    model_p
        Frequencies × times.
    """
    labels = label_maps(np.where(model_p < p_model, direction, 0), breaks)
    sizes = np.bincount(labels.ravel())
    owners = np.zeros(len(sizes), int)
    owners[labels] = np.arange(len(labels))[:, None, None]
    kept = [label for label in np.lexsort((-sizes, owners)) if label and sizes[label] > 1]
    numbers = np.zeros(len(sizes), np.intp)
    numbers[kept] = np.arange(1, len(kept) + 1)
    return numbers[labels]
