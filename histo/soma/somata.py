"""The somata of one stack with a technician's corrections applied. The batch and napari both use this."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from histo.soma.cell import Cell, measure_cell
from histo.soma.corrections import Corrections, Edit
from histo.soma.depth import DepthLoss, measure_depth_loss
from histo.soma.segment import segment_somata, soma_at
from histo.soma.settings import SomaSettings, StackSettings
from histo.soma.stack import Patch, Stack, Voxel


@dataclass(frozen=True)
class Outline:
    """A soma's number, its mask, and the correction that belongs to it."""

    number: int
    soma: Patch
    edit: Edit | None = None


class Outlines:
    """Finds a stack's somata once, and applies any corrections to them quickly.

    Parameters
    ----------
    found
        Somata to use in place of our own segmentation.
    scene
        Which scene of its file the stack is, from 0. Edits of other scenes are passed over.
    """

    def __init__(
        self, stack: Stack, settings: StackSettings, *, found: list[Patch] | None = None, scene: int = 0
    ) -> None:
        self.stack, self.scene, self._diameter = stack, scene, settings.diameter
        if found is None:
            found = segment_somata(stack, diameter=settings.diameter, min_confidence=settings.min_confidence)
        self.automatic = found
        self._clicked: dict[Voxel, Patch] = {}

    def corrected(self, corrections: Corrections | None = None) -> list[Outline]:
        """The somata after repainting, adding and tying each edit to its cell."""
        shape = self.stack.signal.shape
        whole = tuple(slice(0, size) for size in shape)
        outlines = {number: Outline(number, soma) for number, soma in enumerate(self.automatic, 1)}
        edits = corrections.edits if corrections else ()
        edits = tuple(edit for edit in edits if edit.scene == self.scene and np.less(edit.at, shape).all())
        added = len(outlines)
        # Painting comes first: a click beside a cell that was painted smaller adds its neighbour.
        for edit in sorted(edits, key=lambda edit: edit.soma is None):
            painted = edit.soma.patch().clipped(whole) if edit.soma else None
            if painted is not None and painted.mask.size:
                replaced = [
                    n for n, old in outlines.items() if old.edit is None and _yields(old.soma, painted, edit)
                ]
                for number in replaced:
                    del outlines[number]
                number = replaced[0] if replaced else (added := added + 1)
                outlines[number] = Outline(number, painted, edit)
                continue
            if painted is not None:  # all of it was rubbed out
                edit = edit.changed(verdict="rejected")
            owner = next((old for old in outlines.values() if old.soma.contains(edit.at)), None)
            if owner is not None:
                outlines[owner.number] = replace(owner, edit=_merged(owner.edit, edit))
            elif edit.verdict != "rejected":
                added += 1
                outlines[added] = Outline(
                    added, self._new(edit.at, [old.soma for old in outlines.values()]), edit
                )
        return [outlines[number] for number in sorted(outlines)]

    def _new(self, at: Voxel, others: list[Patch]) -> Patch:
        if at not in self._clicked:
            self._clicked[at] = soma_at(self.stack, at, diameter=self._diameter)
        soma = self._clicked[at]
        taken = [other.within(soma.box) for other in others if other.meets(soma.box)]
        return Patch.around(soma.mask & ~np.any(taken, axis=0), soma.corner) if taken else soma


class Somata(Outlines):
    """Finds a stack's somata once and measures them; after a correction, only the cell that it changes.

    Examples
    --------
    >>> somata = Somata(stack, SomaSettings())
    >>> cell = somata.cells()[0]
    >>> corrections = Corrections().with_edit(cell.edit.changed(verdict="rejected"))
    >>> somata.cells(corrections)[0].qc
    'excluded: rejected in review'
    """

    def __init__(
        self, stack: Stack, settings: SomaSettings, *, found: list[Patch] | None = None, scene: int = 0
    ) -> None:
        super().__init__(stack, settings, found=found, scene=scene)
        self.settings = settings
        self._measured: dict[object, Cell] = {}

    @cached_property
    def loss(self) -> DepthLoss | None:
        """How the signal falls with depth, if the stack has enough planes to tell."""
        return measure_depth_loss(self.stack, self.automatic)

    def cells(self, corrections: Corrections | None = None) -> list[Cell]:
        """Every cell, excluded ones too, in the order of their numbers."""
        return [self._measure(outline) for outline in self.corrected(corrections)]

    def _measure(self, outline: Outline) -> Cell:
        soma = outline.soma
        key = (outline.number, outline.edit, soma.corner, int(np.count_nonzero(soma.mask)))
        if key not in self._measured:
            loss = self.loss if self.settings.depth_correction else None
            cell = measure_cell(
                self.stack, soma, self.settings, number=outline.number, edit=outline.edit, loss=loss
            )
            self._measured[key] = replace(cell, edit=cell.edit.changed(scene=self.scene))
        return self._measured[key]


def _yields(old: Patch, painted: Patch, edit: Edit) -> bool:
    """Whether an automatic soma is the one that was repainted, or has been painted over."""
    return old.contains(edit.at) or old.share_in(painted) > 0.5


def _merged(earlier: Edit | None, later: Edit) -> Edit:
    """Two edits that new settings have put in one cell, the later prevailing."""
    if earlier is None:
        return later
    return later.changed(**{name: value for name, value in earlier if getattr(later, name) is None})
