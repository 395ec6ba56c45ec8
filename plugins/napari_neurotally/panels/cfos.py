"""The c-Fos tab: detect, set the sensitivity, correct by clicking, and learn from the corrections."""

from typing import Any

import numpy as np
import shapely
from qtpy.QtCore import QSignalBlocker, Qt, QTimer
from qtpy.QtWidgets import QSlider

from histo.cfos.corrections import KIND, Corrections, Mark
from histo.cfos.counts import Tally, tally
from histo.cfos.detection import Candidates
from histo.cfos.learning import Lesson
from histo.cfos.rows import count_rows
from histo.regions.effective import build_regions
from napari_neurotally.cell_marks import CellMarks
from napari_neurotally.colours import ORANGE
from napari_neurotally.controls import Table, Tools, ignore_wheel, label, row
from napari_neurotally.history import Document
from napari_neurotally.jobs import Job
from napari_neurotally.lessons import Searches, learn_from
from napari_neurotally.panels.panel import Panel, Position
from napari_neurotally.picture import Picture
from napari_neurotally.session import Session
from napari_neurotally.study import Entry
from neurotally.errors import InputError

_CORRECT = "Click to correct"
_SMALLEST_SCREEN = 3  # screen pixels across a nucleus, below which nobody can tell what they click


class CfosPanel(Panel):
    """Counts by the batch's own `tally`, again after every click."""

    title, kinds = "c-Fos", ("cfos",)
    _picture: Picture
    _document: Document[Corrections]

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.candidates: Candidates | None = None
        self.counted: Tally | None = None
        self.marks: CellMarks | None = None
        self._searches = Searches()
        self._lesson: Lesson | None = None
        self._trial: float | None = None  # the slider's threshold, until it is saved
        self._areas: list[float] | None = None
        self.detect = self.button("Detect", "Search this image for c-Fos-positive nuclei.", self.search)
        self.tools = Tools({_CORRECT: "A click on a cell removes it, and a click elsewhere adds one."})
        self.tools.choose(_CORRECT)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setToolTip("Further right finds fainter nuclei. One value holds for the whole study.")
        self.slider.setRange(1, 95)
        self.slider.setValue(50)
        ignore_wheel(self.slider)
        self.slider.valueChanged.connect(self.while_open(self._slid))
        self.slider.sliderReleased.connect(self.while_open(self.settle))
        self._saver = QTimer(self)
        self._saver.setSingleShot(True)
        self._saver.setInterval(600)
        self._saver.timeout.connect(
            self.while_open(lambda: None if self.slider.isSliderDown() else self.settle())
        )
        self._drawer = QTimer(self)  # counts come first, since thousands of marks are slow to draw
        self._drawer.setSingleShot(True)
        self._drawer.timeout.connect(self.while_open(self._draw))
        self.level = label()
        self.table = Table(
            ["Region", "Cells", "Per mm²", "Edits"], "The counts, with cells added and removed."
        )
        self.hint = label(
            "Ring: found. Diamond: added. Cross: removed. Hold H to hide the marks.", wrap=True, muted=True
        )
        self.learn = self.button(
            "Learn from my corrections",
            "Fit the detector to this image and to every file that is marked reviewed.",
            self._learn,
        )
        self.verdict = label(wrap=True)
        self.adopt = self.button("Use it for the study", "Count every file by what was learnt.", self._adopt)
        sensitivity = row("Sensitivity", self.slider, self.level)
        sensitivity.setStretch(2, 0)
        self.arrange(
            row(self.detect, *self.tools.buttons.values()),
            sensitivity,
            self.table,
            self.hint,
            self.learn,
            self.verdict,
            self.adopt,
        )
        self.held_keys = {"H": self._hide}
        self._show_lesson(None)
        session.regions_changed.connect(self.while_open(self._measure_again))
        self.viewer.dims.events.point.connect(self._draw)
        self.viewer.scene.camera.events.connect(self._draw_soon)

    def open_file(self) -> None:
        """A study's images are searched at once; others when asked."""
        assert self.session.picture and self.session.study
        self._picture = self.session.picture
        self._document = self.session.document(KIND, Corrections(), "cells")
        self._show_level()
        if self.session.study.plan.study:
            self.search()

    def close_file(self) -> None:
        """Forget the cells."""
        self.candidates = self.counted = self.marks = self._areas = self._trial = None
        self.table.fill([])
        self._show_lesson(None)

    def settings_changed(self) -> None:
        """Search again only if what was searched for has changed."""
        self._show_level()
        if self.candidates is not None or "detect" in self.session.jobs.running or self._in_study():
            self.search()

    def settle(self) -> None:
        """Save the slider's place as the study's setting."""
        self._saver.stop()
        trial, self._trial = self._trial, None
        if trial is not None and trial != self._settings.min_confidence:
            self.session.change_settings({"min_confidence": trial})
            if self._settings.min_confidence != trial:
                self.session.say("The files sheet sets this file's own sensitivity, which holds.")

    def search(self) -> None:
        """Find the candidates in a thread, unless they are known."""
        scene, settings = self._picture.scene, self._settings
        self.session.jobs.cancel("detect")
        if known := self._searches.known(scene, settings):
            self._take(known)
            return
        self.candidates = None
        self._recount()
        self.session.jobs.start(
            "detect", "Detecting", lambda job: self._searches.find(scene, settings, job.progress), self._take
        )

    def _take(self, candidates: Candidates) -> None:
        self.candidates = candidates
        self.session.note("detection", [f"{flag}." for flag in candidates.flags])
        self.marks = self.marks or CellMarks(self.session, self._picture)
        self._measure_again()

    def clicked(self, position: Position) -> None:
        """Remove the cell that was clicked, bring back one that was removed, or add one."""
        if not (self.tools.chosen and self.candidates and self.counted and self.marks):
            return
        place, diameter = self._picture.voxel(position), self.candidates.diameter_px
        if not self._picture.holds(place):
            return
        if diameter * self._picture.scale[-1] * self.viewer.scene.camera.zoom < _SMALLEST_SCREEN:
            self.session.say("Zoom in to correct cells.")
            return
        marked, (z, y, x) = self.marks.at(place)
        mark, corrections = Mark(x=x, y=y, z=z, scene=self._picture.scene.label), self._document.value
        counts = marked in ("found", "added")
        if not counts and self.session.regions and shapely.contains_xy(self.session.regions.exclusions, x, y):
            self.session.say("This is an exclusion zone, in which no cell counts.")
            return
        self.session.commit(
            self._document, corrections.remove(mark) if counts else corrections.add(mark), self._recount
        )

    @property
    def _settings(self) -> Any:
        assert self.session.entry
        return self.session.entry.settings

    def _in_study(self) -> bool:
        return bool(self.session.study and self.session.study.plan.study)

    def _slid(self) -> None:
        self._trial = round(1 - self.slider.value() / 100, 2)
        self.level.setText(f"{self.slider.value()}%")
        self._recount()
        self._saver.start()

    def _show_level(self) -> None:
        with QSignalBlocker(self.slider):
            self.slider.setValue(round(100 * (1 - self._settings.min_confidence)))
        self.level.setText(f"{self.slider.value()}%")

    def _measure_again(self) -> None:
        self._areas = None
        self._recount()

    def _recount(self) -> None:
        regions, scene = self.session.regions, self._picture.scene
        self.counted = None
        if self.candidates:
            self.counted = tally(
                self.candidates,
                self._document.value.of_scene(scene.label),
                regions or build_regions([], *scene.shape[1:]),
                min_confidence=self._trial or self._settings.min_confidence,
            )
        self.detect.setEnabled(self.counted is None)
        self.learn.setEnabled(self.counted is not None)
        if self.marks:
            self.marks.take(self.candidates, self.counted)
            self._draw_soon() if self._trial else self._drawer.start(0)
        if not (self.counted and self.candidates and regions):
            self.table.fill([])
            return
        if self._areas is None:  # no click changes them
            rows = list(
                count_rows(
                    self.counted, self.candidates, regions, tissue_only=self._settings.area == "tissue"
                )
            )
            counts, areas = ([r["value"] for r in rows if r["measure"] == name] for name in ("count", "area"))
            self._areas = np.where(np.isnan(counts), np.nan, areas).tolist()
        lines = [
            [
                self.session.censored(" ".join(region.columns().values())),
                *((str(own.count), f"{own.count / area:.0f}") if area > 0 else ("–", "–")),
                " ".join(f"{sign}{n}" for sign, n in (("+", own.added), ("−", own.removed)) if n),
            ]
            for region, own, area in zip(regions, self.counted.counts.itertuples(), self._areas, strict=True)
        ]
        self.table.fill(lines, colours=[ORANGE if region.qc else "" for region in regions])
        flagged = [
            f"{line[0]}: {region.qc}." for line, region in zip(lines, regions, strict=True) if region.qc
        ]
        if flagged != self.session.notes.get("counts", []):
            self.session.note("counts", flagged)

    def _draw_soon(self) -> None:
        if self.marks and not self._drawer.isActive():
            self._drawer.start(100)

    def _draw(self) -> None:
        if self.marks:
            self.marks.draw()

    def _hide(self, down: bool) -> None:
        if self.marks:
            self.marks.set_visible(not down)

    def _learn(self) -> None:
        session, study, scene = self.session, self.session.study, self._picture.scene
        assert study and session.entry
        session.settling.emit()
        sources: dict[Entry, int | None] = {session.entry: scene.index} if self._document.value else {}
        sources |= {
            entry: None for entry in study.of_block(session.block) if study.status(entry) == "reviewed"
        }
        if not sources:
            raise InputError(
                "There is nothing to learn from yet. Correct this image, or mark files as reviewed."
            )

        def work(job: Job) -> Lesson:
            return learn_from(sources, self._searches, job.progress)

        session.jobs.start("learn", "Learning", work, self._show_lesson)

    def _show_lesson(self, lesson: Lesson | None) -> None:
        self._lesson = lesson
        self.verdict.setVisible(lesson is not None)
        self.adopt.setVisible(lesson is not None)
        if lesson:
            before, after, images = lesson.before, lesson.after, len(lesson.partly_counted)
            self.verdict.setText(
                f"Agreement with your {before.marked} cells in {images} image{'s' * (images > 1)} (F1): "
                f"{before.f1:.3f} before, {after.f1:.3f} after."
                + " That is no better."
                * (after.f1 <= before.f1)
            )
            self.verdict.setToolTip(
                f"Before: {before}.\nAfter, on cells that were held out of the fit: {after}."
            )

    def _adopt(self) -> None:
        assert self._lesson and self.session.study
        criterion = self._lesson.criterion
        path = self.session.study.plan.root / "models" / f"cfos-{criterion.fingerprint}.json"
        criterion.save(path)
        self._show_lesson(None)
        self.session.change_settings({"model": path, "min_confidence": None})
