"""The scales on which models are linear, and the way back to the measure's own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Scale:
    """``back`` undoes the transform. A difference on this scale is the log of a ``ratio``, if one is named."""

    name: str
    forward: Callable[[np.ndarray], np.ndarray]
    back: Callable[[np.ndarray], np.ndarray]
    ratio: str = ""


def _exp(values: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(values, 700))


IDENTITY = Scale("identity", np.asarray, np.asarray)
LOG = Scale("log", np.log, _exp, "ratio")
LOGIT = Scale("logit", special.logit, special.expit, "odds ratio")
ANGULAR = Scale(
    "arcsine square root",
    lambda percent: np.arcsin(np.sqrt(np.clip(percent / 100, 0, 1))),
    lambda angle: 100 * np.sin(np.clip(angle, 0, np.pi / 2)) ** 2,
)

SCALES = {
    "gaussian": IDENTITY,
    "lognormal": LOG,
    "percent": ANGULAR,
    "poisson": LOG,
    "negative-binomial": LOG,
    "binomial": LOGIT,
}
