"""Measuring one soma as Kajita and Mushiake (2021) did by hand."""

from dataclasses import dataclass, field

import numpy as np

from histo.soma.corrections import Edit
from histo.soma.cytoplasm import SURROUND, Compartments, divide_soma, find_background
from histo.soma.depth import DepthLoss
from histo.soma.nucleus import Nucleus, find_nucleus, focus_plane
from histo.soma.settings import SomaSettings
from histo.soma.squares import Square, place_squares, side_in_pixels
from histo.soma.stack import Box, Patch, Stack, corner_of, widen
from neurotally import qc

CUT = "cut by the stack's edge"
SATURATED = "saturated"
SINGLE_PLANE = "single plane"
REJECTED = "rejected in review"
_NO_ROOM = "no room for four squares in clean cytoplasm"
_NO_TISSUE = "no tissue around it for a background"


@dataclass(frozen=True, eq=False)
class Cell:
    """One measured soma. Masks, squares and positions are in the voxels of the whole stack.

    Attributes
    ----------
    number
        From 1. Added cells follow the automatic ones.
    centre, focus
        The soma's (z, y, x) centroid, and the plane through the middle of its nucleus.
    soma, nucleus, boutons, cytoplasm, background
        Masks, possibly empty. ``cytoplasm`` is its clean part.
    squares
        Four, or none if there was no room.
    values
        By measure, NaN where there is none. ``intensity`` is the paper's.
    exclusions, flags
        Why the cell stays out of statistics, and what else to know about it.
    edit
        Its correction. If it has none, an edit that changes nothing and is tied to this cell.
    corrected
        Whether a technician added, changed or judged it.
    """

    number: int
    centre: tuple[float, float, float]
    focus: int
    soma: Patch = field(repr=False)
    nucleus: Patch = field(repr=False)
    boutons: Patch = field(repr=False)
    cytoplasm: Patch = field(repr=False)
    background: Patch = field(repr=False)
    squares: list[Square]
    values: dict[str, float]
    exclusions: list[str]
    flags: list[str]
    edit: Edit
    corrected: bool

    @property
    def qc(self) -> str:
        """Its value for the ``qc`` column."""
        return qc.join(*map(qc.exclude, self.exclusions), *self.flags)

    @property
    def origin(self) -> str:
        """Its value for the ``origin`` column."""
        return "corrected" if self.corrected else "automatic"


def measure_cell(
    stack: Stack,
    outline: Patch,
    settings: SomaSettings,
    *,
    number: int = 1,
    edit: Edit | None = None,
    loss: DepthLoss | None = None,
) -> Cell:
    """Measure four random squares of cytoplasm, clear of nucleus and boutons, minus the local background.

    Parameters
    ----------
    stack, outline
        The image, and the soma in it.
    edit
        A technician's nucleus, squares, background and verdict.
    loss
        If given, intensities above background are corrected for it.

    References
    ----------
    Kajita and Mushiake (2021), doi 10.3389/fnbeh.2021.750869.
    """
    shape, spacing = stack.signal.shape, stack.spacing
    box = widen(outline.box, shape, spacing, lateral=2.5, axial=1)
    corner, near, soma = corner_of(box), stack.crop(box), outline.within(box)
    given = edit or Edit(at=outline.innermost())

    nucleus = Nucleus(given.nucleus.patch().within(box) & soma) if given.nucleus else find_nucleus(near, soma)
    focus = corner[0] + focus_plane(nucleus.mask if nucleus.mask.any() else soma)
    tissue = _background(stack, outline, focus, given, settings)
    background = _mean(stack.signal[tissue.box][tissue.mask])
    parts = divide_soma(
        near,
        soma,
        nucleus.mask,
        focus=focus - corner[0],
        background=background,
        bouton_size=settings.bouton_size,
    )

    if given.squares:
        squares = [
            Square.at(at, side_in_pixels(settings.square_size, spacing), shape) for at in given.squares
        ]
    else:
        rng = np.random.default_rng([settings.seed, *outline.corner])
        placed = place_squares(
            parts.cytoplasm, focus - corner[0], spacing, size=settings.square_size, rng=rng
        )
        squares = [square.shifted(corner) for square in placed]
    sampled = np.array([stack.signal[square.box] for square in squares])

    gain = loss.gain(focus * spacing.z) if loss else 1.0
    levels = {"intensity": _mean(sampled), **_levels(near.signal, soma, parts, focus - corner[0])}
    values = {name: (level - background) * gain for name, level in levels.items()}
    values |= {"intensity_raw": levels["intensity"], "background": background}
    values |= _sizes(stack, soma, nucleus.mask, focus)

    doubts = [nucleus.fault] if nucleus.fault else []
    unmeasured = [_NO_ROOM] * (not squares) + [_NO_TISSUE] * (not tissue.mask.size)
    saturated = any(
        _mean(pixels >= stack.ceiling) > 0.01 for pixels in (sampled, near.signal[parts.cytoplasm])
    )
    flags = [CUT] * is_cut(outline.box, shape) + [SATURATED] * saturated + [SINGLE_PLANE] * stack.is_plane
    accepted = given.verdict == "accepted"
    z, y, x = outline.centre().tolist()
    return Cell(
        number,
        (z, y, x),
        focus,
        outline,
        nucleus=Patch.around(nucleus.mask, corner),
        boutons=Patch.around(parts.boutons, corner),
        cytoplasm=Patch.around(parts.cytoplasm, corner),
        background=tissue,
        squares=squares,
        values=values,
        exclusions=[REJECTED] * (given.verdict == "rejected") + doubts * (not accepted) + unmeasured,
        flags=doubts * accepted + flags,
        edit=given,
        corrected=edit is not None,
    )


def is_cut(box: Box, shape: tuple[int, ...]) -> bool:
    """Whether a box touches a face of the stack. The faces of a single plane are its four sides."""
    return any(
        size > 1 and (side.start == 0 or side.stop == size) for side, size in zip(box, shape, strict=True)
    )


def _background(stack: Stack, outline: Patch, focus: int, edit: Edit, settings: SomaSettings) -> Patch:
    shape = stack.signal.shape
    if edit.background:
        square = Square.at(edit.background, side_in_pixels(settings.square_size, stack.spacing), shape)
        return Patch(square.corner, np.ones((1, square.side, square.side), bool))
    box = widen(outline.box, shape, stack.spacing, lateral=SURROUND, axial=0)
    return Patch.around(
        find_background(stack.crop(box), outline.within(box), focus - box[0].start), corner_of(box)
    )


def _levels(signal: np.ndarray, soma: np.ndarray, parts: Compartments, focus: int) -> dict[str, float]:
    clean = signal[parts.cytoplasm]
    return {
        "cytoplasm_mean": _mean(clean),
        "cytoplasm_median": float(np.median(clean)) if clean.size else np.nan,
        "perinuclear": _mean(signal[parts.ring]),
        "outline_mean": _mean(signal[focus][soma[focus]]),
    }


def _sizes(stack: Stack, soma: np.ndarray, nucleus: np.ndarray, focus: int) -> dict[str, float]:
    spacing = stack.spacing
    kind, size = ("area", spacing.xy**2) if stack.is_plane else ("volume", spacing.xy**2 * spacing.z)
    sizes = {
        f"soma_{kind}": float(soma.sum() * size),
        f"nucleus_{kind}": float(nucleus.sum() * size) or np.nan,
    }
    return sizes if stack.is_plane else {**sizes, "depth": focus * spacing.z}


def _mean(values: np.ndarray) -> float:
    return float(values.mean(dtype=np.float64)) if values.size else np.nan
