"""From the colours of a stained section to one signal in which positive nuclei are bright."""

from dataclasses import dataclass, replace
from typing import Literal

import cv2
import numpy as np

from histo.cfos.contrast import Contrast, local_background, local_contrast

Kind = Literal["fluorescent", "brightfield", "dab"]
Counterstain = Literal["methyl green", "haematoxylin", "none"]

DAB = (0.27, 0.57, 0.78)  # optical density in red, green and blue (Ruifrok and Johnston, 2001)
_FLARE = 0.04  # stray light: nothing looks darker than this share of white
_BASE = 0.35  # added to optical density, so that a plainly stained nucleus has a fluorescent one's contrast
# However smooth the tissue, a nucleus needs about six times this density. A counterstain never unmixes
# perfectly, and haematoxylin, whose colour is nearer to DAB's, leaves more behind than methyl green.
_LEAST_TEXTURE = {"none": 0.012, "methyl green": 0.03, "haematoxylin": 0.055}
_STOCK = {"methyl green": (0.98, 0.14, 0.13), "haematoxylin": (0.65, 0.70, 0.29)}
_GREEN_TO_RED = (0.45, 0.65)  # a counterstain's densities: methyl green is below these, haematoxylin above
_ROUNDING = 0.125  # grey steps: the least texture of a dim image, which rounding has made falsely smooth
_STAINED = 0.08  # optical density above the surroundings at which a pixel's hue can be trusted


@dataclass(frozen=True)
class Staining:
    """How an image was stained and lit.

    Attributes
    ----------
    kind
        ``"fluorescent"``, greyscale ``"brightfield"``, or ``"dab"`` in colour.
    white
        The level of unstained glass in each channel of a brightfield image.
    dab, counterstain
        Unit vectors of optical density in red, green and blue; no counterstain is ``None``.
    grey_step
        The step between the grey values of a fluorescent image.
    """

    kind: Kind = "fluorescent"
    white: tuple[float, ...] = ()
    dab: tuple[float, ...] = DAB
    counterstain: tuple[float, ...] | None = None
    grey_step: float = 0.0

    @property
    def counterstain_name(self) -> str:
        """What the counterstain looks like: methyl green lets green through, and haematoxylin does not."""
        if self.counterstain is None:
            return "none"
        return (
            "methyl green"
            if self.counterstain[1] < np.mean(_GREEN_TO_RED) * self.counterstain[0]
            else "haematoxylin"
        )

    def density(self, planes: np.ndarray) -> np.ndarray:
        """Natural optical density of channels × rows × columns."""
        white = np.array(self.white, np.float32)[:, None, None]
        return np.asarray(-np.log((np.maximum(planes, 0) / white + _FLARE) / (1 + _FLARE)))

    def signal(self, planes: np.ndarray) -> np.ndarray:
        """What the detector sees.

        For DAB that is the density in blue, less what the counterstain adds to it. Full unmixing would
        hollow out the darkest nuclei, which are black and not brown. It also leaves the estimate of DAB's
        own colour unused, which only an image with positive cells could supply.
        """
        if self.kind == "fluorescent":
            return planes[0]
        density = self.density(planes)
        if self.counterstain is None:
            return np.asarray(density[-1] + _BASE)
        return np.asarray(_without(density, self.counterstain, DAB) + _BASE)

    def contrast(self, planes: np.ndarray) -> Contrast:
        """The signal against its surroundings."""
        if self.kind == "fluorescent":
            return local_contrast(planes[0], least_texture=_ROUNDING * self.grey_step)
        least = _LEAST_TEXTURE["none"]
        if self.counterstain:
            ends = _LEAST_TEXTURE["methyl green"], _LEAST_TEXTURE["haematoxylin"]
            least = float(np.interp(self.counterstain[1] / self.counterstain[0], _GREEN_TO_RED, ends))
        return local_contrast(self.signal(planes), least_texture=least)

    def amount(self, planes: np.ndarray) -> np.ndarray:
        """What a cell's intensity is measured in: grey values, or the stain's optical density (base 10)."""
        if self.kind == "fluorescent":
            return planes[0]
        density = self.density(planes) / np.float32(np.log(10))
        return density[-1] if self.counterstain is None else _without(density, self.counterstain, self.dab)


def _without(density: np.ndarray, counterstain: tuple[float, ...], dab: tuple[float, ...]) -> np.ndarray:
    leak = min(max(counterstain[2] / counterstain[0], 0), 0.6)
    return np.asarray((density[2] - leak * density[0]) / (1 - leak * dab[0] / dab[2]))


def estimate_staining(
    kind: Kind, samples: list[np.ndarray], expected: Counterstain | Literal["auto"] = "auto"
) -> Staining:
    """The white point and stain colours of an image, from windows of it as channels × rows × columns.

    Hues are read from what is darker than its own surroundings, so neither a tinted lamp nor a white point
    taken from pale tissue, for want of glass, can bias them. An ``expected`` counterstain that is not seen
    gets its textbook colour.
    """
    if kind == "fluorescent":
        return Staining()
    pixels = np.concatenate([sample.reshape(len(sample), -1)[:, ::3] for sample in samples], axis=1)
    white = tuple(max(float(level), 1e-6) for level in np.percentile(pixels, 99, axis=1))
    plain = Staining(kind, white)
    if kind == "brightfield":
        return plain
    excess = np.concatenate([_excess(plain.density(sample)) for sample in samples], axis=1)
    red, _, blue = excess
    # Nickel-enhanced DAB is blue-black, with a ratio near 1, and must not pass for a counterstain.
    bluish = (red > _STAINED) & (blue < 0.75 * red)
    counterstain = None
    if _hue(excess, bluish):  # weakly positive nuclei have both stains, so the purest half gives its colour
        counterstain = _hue(excess, bluish & (blue <= np.median(blue[bluish] / red[bluish]) * red), share=0)
    found = Staining(
        kind, white, _hue(excess, (blue > 2 * _STAINED) & (red < 0.75 * blue)) or DAB, counterstain
    )
    if expected in ("auto", found.counterstain_name):
        return found
    return replace(found, counterstain=_STOCK.get(expected))


def _excess(density: np.ndarray) -> np.ndarray:
    smooth = [cv2.GaussianBlur(plane, (7, 7), 1.0) for plane in density]
    return np.stack([(plane - local_background(plane)).ravel() for plane in smooth])


def _hue(excess: np.ndarray, chosen: np.ndarray, *, share: float = 0.0005) -> tuple[float, ...] | None:
    if chosen.sum() < max(10, share * chosen.size):
        return None
    weights = np.linalg.norm(excess[:, chosen], axis=0)
    typical = np.quantile(excess[:, chosen] / weights, 0.5, axis=1, weights=weights, method="inverted_cdf")
    return tuple(float(part) for part in typical / np.linalg.norm(typical))
