"""The Freezing tab: the criterion, the session's start, scoring by hand, and calibrating to it."""

from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image
from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QCheckBox

from behavior.freezing.annotation import KIND, FreezingAnnotation, HandScore
from behavior.freezing.measuring import Motion, is_tracks, measure_motion, open_video, video_layout
from behavior.freezing.rows import score_rows
from behavior.freezing.scoring import Score, score_motion
from behavior.raters.calibration import Fit, save_calibration
from behavior.video.recording import FrameReader, Recording
from napari_neurotally import video_marks
from napari_neurotally.controls import Table, button, choice, label, number, row, set_quietly
from napari_neurotally.hand_scoring import HandScoring
from napari_neurotally.history import Document
from napari_neurotally.jobs import Job
from napari_neurotally.lessons import calibrate_to
from napari_neurotally.panels.chambers import ChambersPanel
from napari_neurotally.panels.panel import Panel
from napari_neurotally.player import Player
from napari_neurotally.session import Session
from napari_neurotally.transport import Transport
from neurotally.batch.keys import digest

_READING = {"rate", "timestamps", "parts"}
_MEASURING = {*_READING, "chambers", "chamber_subjects", "layout", "cue_light", "eztrack"}


class FreezingPanel(Panel):
    """Scores by the batch's own `score_motion`, again after every change."""

    title, kinds = "Freezing", ("freezing",)
    _document: Document[FreezingAnnotation]
    _recording: Recording | None

    def __init__(self, session: Session, chambers: ChambersPanel) -> None:
        super().__init__(session)
        self._chambers = chambers
        self.transport = Transport(self.viewer)
        self.transport.timeline.threshold_dragged.connect(
            lambda value, ended: session.attempt(partial(self._drag_threshold, value, ended))
        )
        self.player: Player | None = None
        self.video: Image | None = None
        self.score: Score | None = None
        self._motion: Motion | None = None
        self._measured = ""  # what the motion, or the job that measures it, depends on
        self._fit: Fit | None = None
        self._scoring: HandScoring | None = None
        self.chamber = choice("The chamber that is shown and scored by hand.")
        self.chamber.activated.connect(self.while_open(self._choose_chamber))
        self.threshold = number(
            "Motion below this is stillness. It holds for the study.", "", 0.01, 1e6, decimals=2
        )
        self.threshold.setSingleStep(0.1)
        self.min_bout = number(
            "The shortest stillness that is freezing. It holds for the study.", "s", 0, 60, decimals=2
        )
        self.min_bout.setSingleStep(0.25)
        for key, control in (("threshold", self.threshold), ("min_bout", self.min_bout)):
            control.valueChanged.connect(self.while_open(partial(self._set, key, control)))
        self.start = number("When the session starts in this video.", "s", -3600, 1e6, decimals=2)
        self.start.valueChanged.connect(self.while_open(lambda: self._set_start(self.start.value())))
        self.start_here = self.button(
            "Here", "Start the session at this frame.", lambda: self._set_start(self._now())
        )
        self.start_reset = self.button(
            "Reset", "Start by the settings or the cue light.", partial(self._set_start, None)
        )
        self.table = Table(["Epoch", "Freezing"], "Percent of scored time. Click an epoch to go there.")
        self.table.cellClicked.connect(self.while_open(self._go_to_epoch))
        self.by_hand = button(
            "Score by hand",
            "Play, and hold F while the animal freezes.",
            session.safely(self._toggle_scoring),
            checkable=True,
        )
        self.clear = self.button("Clear", "Delete your score of this chamber.", self._clear)
        self.replaces = QCheckBox("Use my score in the results")
        self.replaces.setToolTip(
            "Where you watched, your score replaces the automatic one. Otherwise it only calibrates."
        )
        self.replaces.clicked.connect(self.while_open(self._set_replaces))
        self.calibrate = self.button(
            "Calibrate", "Fit the criterion to all scores by hand in the study.", self._calibrate
        )
        self.verdict = label(wrap=True)
        self.adopt = self.button(
            "Use it for the study", "Score every video by this calibration.", self._adopt
        )
        starting = row("Start", self.start, self.start_here, self.start_reset)
        starting.setStretch(1, 3)
        self.arrange(
            self.chamber,
            row("Threshold", self.threshold),
            row("Shortest bout", self.min_bout),
            starting,
            self.table,
            row(self.by_hand, self.clear, self.calibrate),
            self.replaces,
            self.verdict,
            self.adopt,
        )
        steps = {"Left": -1, "Right": 1}
        self.keys = {"Space": self.transport.toggle}
        self.keys |= {key: partial(self.transport.step, frames=by) for key, by in steps.items()}
        self.keys |= {f"Shift+{key}": partial(self.transport.step, seconds=by) for key, by in steps.items()}
        chambers.keys = self.keys
        self.held_keys = {"F": self._hold}
        self._show_fit(None)
        self.chamber.hide()

    def open_file(self) -> None:
        """Index the video in a thread, then measure it."""
        assert self.session.entry
        path, settings = self.session.entry.path, self._settings
        self._document = self.session.document(KIND, FreezingAnnotation(), "chambers, start and scores")
        self._reading = settings.model_dump(include=_READING)

        def work(_: Job) -> tuple[Recording | None, np.ndarray | None, float]:
            if is_tracks(path):
                return None, None, measure_motion(path, settings)[0][1].duration
            recording = open_video(path, settings)
            with FrameReader(recording) as frames:
                return recording, frames.frame(0), recording.duration

        self.session.jobs.start("video", "Opening", work, lambda found: self._show_video(*found))

    def close_file(self) -> None:
        """Release the video."""
        if self.player:
            self.player.close()
        self.player = self.transport.player = self.video = self.score = self._motion = self._scoring = None
        self._measured = ""
        self.by_hand.setChecked(False)
        self.transport.timeline.reset(1)
        self.transport.state.clear()
        self.table.fill([])
        self.chamber.clear()
        self.chamber.hide()
        self._show_fit(None)

    def settings_changed(self) -> None:
        """Read the video again only if its timing has changed."""
        if self.session.entry and (
            self.player is None or self._settings.model_dump(include=_READING) != self._reading
        ):
            self.session.open_entry(self.session.entry)
        else:
            self._redraw()

    def settle(self) -> None:
        """Pause, which saves what was watched."""
        if self.player:
            self.player.play(False)
        self._hold(False)

    def leave(self) -> None:
        """Stop scoring by hand, as F works only in this tab."""
        if self.by_hand.isChecked():
            self.by_hand.click()

    @property
    def _settings(self) -> Any:
        assert self.session.entry
        return self.session.entry.settings

    def _now(self) -> float:
        return round(self.player.time, 3) if self.player else 0.0

    def _show_video(self, recording: Recording | None, first: np.ndarray | None, duration: float) -> None:
        self._recording, self.player = recording, Player(recording, duration)
        self._scoring = HandScoring(self.player, self._watched)
        self.player.shown.connect(self._show_frame)
        self.player.failed.connect(self.session.complain)
        self.transport.attach(self.player)
        self.transport.offer(True)
        if recording:
            self.video = self.session.shelf.take(
                Image, first, name="video", rgb=True, interpolation2d="linear"
            )
            self.viewer.canvas.overlays.scale_bar.visible = False
            self.viewer.reset_view()
            self._chambers.attach(recording, self._commit)
        self._redraw()

    def _show_frame(self, frame: np.ndarray | None) -> None:
        if frame is not None and self.video is not None:
            self.video.data[...] = frame
            self.video.refresh(thumbnail=False, extent=False, highlight=False)
        self.transport.show_time(self._scoring.under_way if self._scoring else None)

    def _commit(self, annotation: FreezingAnnotation) -> None:
        self.session.commit(self._document, annotation, self._redraw)

    def _redraw(self) -> None:
        """Measure again if the layout has changed; score again in any case."""
        assert self.session.entry and self.session.study
        entry, settings, annotation = self.session.entry, self._settings, self._document.value
        self._chambers.show_annotation(annotation)
        layout = video_layout(self._recording, settings, annotation).model_dump() if self._recording else None
        if (wanted := digest([layout, settings.model_dump(include=_MEASURING)])) != self._measured:
            self._motion, self._measured = None, wanted
        elif self._motion or "motion" in self.session.jobs.running:
            self._score(settings)
            return
        store = partial(self.session.study.store, entry)

        def work(job: Job) -> Motion:
            return measure_motion(
                entry.path, settings, annotation=annotation, store=store(), progress=job.progress
            )

        def show(motion: Motion) -> None:
            self._motion = motion
            self.session.conceal(chamber.subject for chamber, _ in motion)
            shown = self.chamber.currentData()
            self.chamber.clear()
            for chamber, _ in motion:
                self.chamber.addItem(f"Chamber {self.session.censored(chamber.name)}", chamber.name)
            self.chamber.setCurrentIndex(max(self.chamber.findData(shown), 0))
            self.chamber.setVisible(len(motion) > 1)
            self._score(self._settings)

        self._score(settings)
        self.session.jobs.start("motion", "Measuring motion", work, show)

    def _score(self, settings: Any) -> None:
        self.score = None
        try:
            if self._motion:
                scores = score_motion(self._motion, settings, annotation=self._document.value)
                self.score = scores[self.chamber.currentIndex()]
        finally:
            self._show_score()

    def _show_score(self) -> None:
        score, hand, scoring, censored = (
            self.score,
            self._hand(),
            self.by_hand.isChecked(),
            self.session.censored,
        )
        names = (
            [censored(f"{epoch.name} {epoch.trial or ''}".strip()) for epoch in score.epochs] if score else []
        )
        self.transport.timeline.show_score(score, hand, names, concealed=scoring)
        self.transport.state.setText(
            ("FREEZING" if self._scoring and self._scoring.frozen else "Hold F while it freezes") * scoring
        )
        with QSignalBlocker(self.replaces):
            self.replaces.setChecked(hand.replaces)
        for control in (self.threshold, self.min_bout):
            control.setEnabled(score is not None and not self._settings.eztrack)
        self.by_hand.setEnabled(self._motion is not None or scoring)
        self.clear.setEnabled(bool(self._document.value.scores))
        self.start_reset.setEnabled(self._document.value.start is not None)
        if score is None or scoring:
            self.table.fill([])
            return
        self.threshold.setSuffix(f" {score.trace.unit}")
        for box, value in (
            (self.threshold, score.criterion.threshold),
            (self.min_bout, score.criterion.min_bout),
            (self.start, score.start),
        ):
            set_quietly(box, value)
        rows = [
            r
            for r in score_rows(score, bin_length=1e9)
            if r["measure"] == "freezing_pct" and r["level"] != "bin"
        ]
        values = ["–" if np.isnan(r["value"]) else f"{r['value']:.1f}%" for r in rows]
        self.table.fill(list(zip(["whole session", *names], values, strict=True)))
        self.session.note("score", [f"{rows[0]['qc']}."] * bool(rows[0]["qc"]))

    def _choose_chamber(self) -> None:
        self.settle()
        self._score(self._settings)

    def _go_to_epoch(self) -> None:
        if self.score:
            self.transport.seek(
                self.score.start + [0, *(e.start for e in self.score.epochs)][self.table.currentRow()]
            )

    def _set(self, key: str, control: Any) -> None:
        self.session.change_settings({key: control.value()})

    def _drag_threshold(self, value: float, ended: bool) -> None:
        if self._settings.eztrack or self._motion is None:
            return
        if not ended:
            self._score(self._settings.model_copy(update={"threshold": value}))
        elif (
            value
            != score_motion(self._motion, self._settings, annotation=self._document.value)[
                0
            ].criterion.threshold
        ):
            self.session.change_settings({"threshold": value})

    def _set_start(self, start: float | None) -> None:
        if self.player:
            self._commit(self._document.value.model_copy(update={"start": start}))

    # Scoring by hand

    def _hand(self) -> HandScore:
        name = self.score.chamber.name if self.score else self.chamber.currentData() or ""
        empty = HandScore(chamber=name, replaces=self.replaces.isChecked())
        return video_marks.hand_score(self._document.value, name) or empty

    def _toggle_scoring(self) -> None:
        if self._scoring:
            self._scoring.switch(self.by_hand.isChecked())
            self._show_score()

    def _hold(self, down: bool) -> None:
        if self._scoring and self._scoring.on:
            self._scoring.hold(down)
            self._show_score()

    def _watched(self, start: float, end: float, frozen: bool) -> None:
        hand = video_marks.watched(self._hand(), start, end, frozen=frozen)
        self.session.attempt(partial(self._commit, video_marks.with_score(self._document.value, hand)))

    def _set_replaces(self) -> None:
        if self._hand().watched:
            hand = self._hand().model_copy(update={"replaces": self.replaces.isChecked()})
            self._commit(video_marks.with_score(self._document.value, hand))

    def _clear(self) -> None:
        """Scores of chambers that are gone go too."""
        self.settle()
        others = {chamber.name for chamber, _ in self._motion or ()} - {self._hand().chamber}
        scores = tuple(hand for hand in self._document.value.scores if hand.chamber in others)
        if self._motion:
            self._commit(self._document.value.model_copy(update={"scores": scores}))

    def _calibrate(self) -> None:
        study = self.session.study
        assert study
        self.leave()
        entries = [entry for entry in study.of_block(self.session.block) if not entry.task.error]
        self.session.jobs.start(
            "calibrate", "Calibrating", lambda job: calibrate_to(entries, study, job.progress), self._show_fit
        )

    def _show_fit(self, fit: Fit | None) -> None:
        self._fit = fit
        self.verdict.setVisible(fit is not None)
        self.adopt.setVisible(fit is not None)
        if fit:
            self.verdict.setText(
                f"Threshold {fit.calibration.threshold:g}, shortest bout {fit.calibration.min_bout:g} s. "
                f"Kappa with your {fit.held_out.seconds:.0f} s: {fit.standard.kappa:.2f} by the standard criterion, "
                f"{fit.held_out.kappa:.2f} by this."
            )
            self.verdict.setToolTip(
                f"Standard: {fit.standard}.\nCalibrated, on time held out of the fit: {fit.held_out}."
            )
            self.session.say(" ".join(fit.warnings))

    def _adopt(self) -> None:
        assert self._fit and self.session.study
        calibration = self._fit.calibration
        path = (
            self.session.study.plan.root / "models" / f"freezing-{digest(calibration.model_dump())[:12]}.json"
        )
        save_calibration(calibration, path)
        self._show_fit(None)
        self.session.change_settings({"calibration": path, "threshold": None, "min_bout": None})
