"""Which part of an image a person counted. Unmarked nuclei elsewhere say nothing about their criterion."""

import numpy as np
import shapely
from scipy.spatial import KDTree

_NEIGHBOURS = 4
_FEWEST_WITNESSES = 3


def infer_counted(places: np.ndarray, marks: np.ndarray, passed_over: np.ndarray) -> np.ndarray:
    """Which candidates lie where cells were counted. Positions are x and y in nuclear diameters.

    A clear nucleus without a mark may have been rejected. Several together, with no mark among them, were
    never looked at. If there are such groups, the counted part is what lies within the marks' outline and
    nearer to a mark than to any of those nuclei.

    Parameters
    ----------
    passed_over
        Which candidates have no mark, although they are as clear as a typical marked one.
    """
    clear = places[passed_over]
    if len(clear) <= _NEIGHBOURS:
        return np.ones(len(places), bool)
    if not len(marks):
        return np.zeros(len(places), bool)
    marked = KDTree(marks)
    witnesses = clear[KDTree(clear).query(clear, [_NEIGHBOURS + 1])[0][:, 0] < marked.query(clear)[0]]
    if len(witnesses) < _FEWEST_WITNESSES:
        return np.ones(len(places), bool)
    outline = shapely.MultiPoint(marks).convex_hull.buffer(0.5)
    nearer = marked.query(places)[0] < KDTree(witnesses).query(places)[0]
    return np.asarray(shapely.contains_xy(outline, *places.T) & nearer)
