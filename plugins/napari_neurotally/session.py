"""What the panels share: the study, the open file and its layers, undo, jobs and messages."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from napari import layers
from pydantic import BaseModel
from qtpy.QtCore import QObject, QSettings, Signal

from histo.images.files import Image, open_image
from histo.regions.shapes import Regions
from napari_neurotally.blinding import Censor, telling_words
from napari_neurotally.history import Action, Document, History
from napari_neurotally.jobs import Job, Jobs, input_warnings
from napari_neurotally.picture import LayerData, Picture
from napari_neurotally.shelf import Shelf
from napari_neurotally.study import IMAGE_KINDS, Entry, Status, Study, open_study
from neurotally.console import explain
from neurotally.errors import InputError
from neurotally.hashing import content_hash

M = TypeVar("M", bound=BaseModel)
STUDY_JOBS = ("study", "statuses", "batch")  # every other job belongs to the open file


class Session(QObject):
    """The state behind one window.

    A file opens in two steps: its picture is shown, and ``opened`` follows once it has been hashed, from when
    its annotations can be read. ``moved`` says that another file or scene is on show, ``listed`` that the list
    of files has changed, and ``settling`` asks the panels to save whatever is under way.
    """

    listed = Signal()
    moved = Signal()
    changed = Signal()
    opened = Signal()
    settling = Signal()
    closed = Signal()
    settings_changed = Signal()
    regions_changed = Signal()

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.viewer = viewer
        self.jobs = Jobs(self.attempt)
        self.history = History()
        self.study: Study | None = None
        self.block = ""
        self.entry: Entry | None = None
        self.image: Image | None = None
        self.picture: Picture | None = None
        self.channels: list[layers.Image] = []
        self.regions: Regions | None = None
        self.ready = False
        self.least_certain_first = False
        self.blind = bool(_preferences().value("blind", False, type=bool))
        self.message, self.is_error = "", False
        self.study_note = ""
        self.notes: dict[str, list[str]] = {}
        self.shelf = Shelf(viewer)
        self._words: set[str] = set()
        self._censor = Censor(())

    # Messages

    def attempt(self, action: Action) -> bool:
        """Call an action, turning what it raises into a plain message. Returns whether it succeeded."""
        warned: list[str] = []
        try:
            with input_warnings(warned):
                action()
        except Exception as problem:
            self.complain(problem)
            return False
        finally:
            if warned:
                self.note("warnings", [*self.notes.get("warnings", ()), *warned])
        return True

    def complain(self, problem: BaseException) -> None:
        """Show an error as one plain sentence or two."""
        text = explain(problem)
        if isinstance(problem, InputError):
            path, text = problem.path, problem.message
            if path and not (self.entry and path == self.entry.path):
                text = f"{'A file' if self.blind else path.name}: {text}"
            elif re.match(r"(is|has|holds|does|was|stores|claims|cannot) ", text):
                text = f"This file {text}"
        self.say(self.plain(text), error=True)

    def safely(self, action: Action) -> Callable[..., None]:
        """An action as a slot that ignores a signal's arguments and never raises."""

        def slot(*_: object) -> None:
            self.attempt(action)

        return slot

    def say(self, text: str, *, error: bool = False) -> None:
        """Show a message until the next one. Text from files must have been through `plain`."""
        self.message, self.is_error = text, error
        self.changed.emit()

    def note(self, topic: str, notes: Iterable[str]) -> None:
        """Replace the warnings on one topic, which stay on show while the file is open."""
        self.notes[topic] = list(dict.fromkeys(notes))
        self.changed.emit()

    def plain(self, text: str) -> str:
        """A message for someone who has no command line, censored in blind mode."""
        text = re.sub(r" \(\w+ in a study file\)", "", self.censored(text))
        text = re.sub(r"(?<!\S)--([a-z-]+)", lambda flag: f"“{flag[1].replace('-', ' ')}” in Settings", text)
        return text[:1].upper() + text[1:] if re.match(r"[a-z]+[ :]", text) else text

    def censored(self, text: str) -> str:
        """Text that came from a file, as it may be shown."""
        return self._censor(text) if self.blind else text

    def conceal(self, words: Iterable[str]) -> None:
        """Add to the words that blind mode hides."""
        self._words.update(words)
        self._censor = Censor(self._words)

    def name(self, entry: Entry) -> str:
        """What a file is called on screen."""
        return entry.code if self.blind else entry.task.source

    def set_blind(self, blind: bool) -> None:
        """Switch blind mode, and remember it. The open file closes, or it would give its code away."""
        if blind != self.blind:
            self.close_file()
            self.blind = blind
            _preferences().setValue("blind", blind)
            self.listed.emit()
            self.say("")

    # The study

    def open_paths(self, paths: list[Path]) -> None:
        """Open a study, or files with the study that they belong to."""
        self.load(partial(open_study, paths), show=paths[0].absolute())

    def load(self, make: Callable[[], Study], *, show: Path | None = None) -> None:
        """Replace the study with one that is made in a thread, and open a file of it."""
        self.jobs.start("study", "Reading the study", lambda _: make(), partial(self._loaded, show=show))

    def _loaded(self, study: Study, show: Path | None) -> None:
        self.close_file(keep_layers=bool(study.entries) and not self.blind)
        self.study, self._words = study, set()
        self.conceal(telling_words(study.plan))
        wanted = [entry for entry in study.entries if entry.path == show]
        names = [entry.block.name for entry in wanted] or [block.name for block in study.plan.blocks]
        self.block = self.block if self.block in names else next(iter(names), "")
        self.listed.emit()

        def read(job: Job) -> dict[Path, Status]:
            return study.read_statuses(job.progress)

        def resume(statuses: dict[Path, Status]) -> None:
            study.statuses = statuses | study.statuses
            self.listed.emit()
            if self.entry is None and not wanted:
                self.choose_block(self.block)

        self.jobs.start("statuses", "Reading what has been reviewed", read, resume)
        if wanted and self.blind and study.plan.study:  # the name was just seen, so its code must not be
            self.say("In blind mode, choose files from the list.")
        elif wanted:
            self.open_entry(next(entry for entry in wanted if entry.block.name == self.block))

    def ordered(self) -> list[Entry]:
        """The files of the chosen analysis, as they are listed."""
        entries = self.study.of_block(self.block) if self.study else []
        entries = sorted(entries, key=lambda entry: entry.code) if self.blind else entries
        return sorted(entries, key=lambda entry: -entry.uncertainty) if self.least_certain_first else entries

    def choose_block(self, name: str) -> None:
        """Turn to another analysis: with the same file if it has it, or else its first that is still to do."""
        path = self.entry and self.entry.path
        self.close_file(keep_layers=bool(self.study and self.study.of_block(name)))
        self.block = name
        self.listed.emit()
        if (study := self.study) and (entries := self.ordered()):
            self.open_entry(
                min(entries, key=lambda entry: (entry.path != path, study.status(entry) != "to do"))
            )

    def step(self, by: int) -> None:
        """Open the next or the previous file."""
        entries = self.ordered()
        place = entries.index(self.entry) + by if self.entry in entries else 0
        if 0 <= place < len(entries):
            self.open_entry(entries[place])
        elif entries:
            self.say(f"This is the {'last' if by > 0 else 'first'} file.")

    def mark(self, status: Status) -> None:
        """Set the open file's review status."""
        if self.study and self.entry:
            self.study.set_status(self.entry, status)
            self.listed.emit()

    def review_and_step(self) -> None:
        """Mark the open file as reviewed, and go on."""
        self.mark("reviewed")
        self.step(1)

    def change_settings(self, values: Mapping[str, Any]) -> None:
        """Change settings for every file of the chosen analysis, as a step that can be undone."""
        if (study := self.study) is None or not values:
            return
        block, before = self.block, {key: study.given(self.block).get(key) for key in values}

        def put(new: Mapping[str, Any]) -> None:
            try:
                study.change(block, new)
                where = (
                    "in the study, for all its files" if study.plan.study else "until other files are opened"
                )
                self.say(f"The settings are kept {where}.")
            finally:
                self.listed.emit()
                self.settings_changed.emit()

        put(values)
        if self.entry and self.picture and {"pixel_size", "z_step"} & set(values):
            self.open_entry(self.entry, self.picture.scene.index)
            return
        self.history.record(undo=partial(put, before), redo=partial(put, values))
        self.changed.emit()

    # The open file

    def open_entry(self, entry: Entry, scene: int = 0) -> None:
        """Show a file, or another scene of it."""
        self.close_file(keep_layers=True)
        self.shelf.look_from_above()
        self.entry = entry
        self.moved.emit()
        self.note("study", [f"The batch leaves this file out: {entry.task.error}"] * bool(entry.task.error))

        def read(_: Job) -> tuple[Image, Picture, list[LayerData]]:
            image, settings = open_image(entry.path), entry.settings
            try:
                picture = Picture.of(image[scene], pixel_size=settings.pixel_size, z_step=settings.z_step)
                return image, picture, picture.layers()
            except BaseException:
                image.close()
                raise

        if entry.block.kind in IMAGE_KINDS:
            self.jobs.start("open", "Opening", read, lambda found: self._show(entry, *found))
        else:
            self.shelf.begin(entry.block.kind)
            self._hash(entry)

    def _show(self, entry: Entry, image: Image, picture: Picture, channels: list[LayerData]) -> None:
        self.image, self.picture = image, picture
        self.conceal(scene.label for scene in image)
        self.moved.emit()
        looks = [
            [options.get(key) for key in ("name", "colormap", "units", "multiscale")]
            for _, options, _ in channels
        ]
        self.shelf.begin((entry.block.kind, picture.is_pale, looks), picture.scale)
        named: list[dict[str, Any]] = [own | {"name": self.censored(own["name"])} for _, own, _ in channels]
        self.channels = [
            self.shelf.take(layers.Image, data, **own)
            for (data, *_), own in zip(channels, named, strict=True)
        ]
        self.viewer.canvas.overlays.scale_bar.visible = True
        self.viewer.reset_view()
        unscaled = ["The pixel size is unknown. Give it in Settings."] * (picture.pixel_size is None)
        self.note("picture", [*unscaled, *picture.scene.notes])
        if self.channels[0].multiscale:
            self.jobs.start("zoom", "Preparing to zoom", lambda job: picture.prepare_zoom(job.progress))
        self._hash(entry)

    def _hash(self, entry: Entry) -> None:
        def finish(_: str) -> None:
            self.ready = True
            self.opened.emit()
            self.changed.emit()

        self.jobs.start("open", "Opening", lambda _: content_hash(entry.path), finish)

    def close_file(self, *, keep_layers: bool = False) -> None:
        """Save what is under way, and let go of the open file. Its layers can be kept for the next."""
        self.message = ""
        self.settling.emit()
        self.jobs.cancel(*(name for name in self.jobs.running if name not in STUDY_JOBS))
        self.ready, self.regions, self.channels = False, None, []
        if self.entry:
            self.shelf.look_from_above()
        self.closed.emit()
        self.shelf.put_all_back() if keep_layers else self.shelf.clear()
        if self.image:
            self.image.close()
        self.entry = self.image = self.picture = None
        self.history, self.notes = History(), {}
        self.moved.emit()
        self.changed.emit()

    def release(self) -> None:
        """Stop every job and close the file, when the window has gone."""
        for job in self.jobs.running.values():
            job.cancelled.set()
        self.jobs.running.clear()
        if self.image:
            self.image.close()

    def document(self, kind: str, empty: M, what: str) -> Document[M]:
        """One kind of the open file's annotations; ``what`` names it in a warning."""
        assert self.entry
        document = Document(self.entry.path, kind, empty)
        if document.stale:
            self.note(
                kind, [f"The saved {what} are not applied: this file has changed since they were made."]
            )
        return document

    def commit(self, document: Document[M], value: M, redraw: Action) -> None:
        """Save a correction, as a step that can be undone. What could not be saved is not shown either."""

        def put(new: M) -> None:
            try:
                document.save(new)
                self.say("Saved.")
            finally:
                self.attempt(redraw)

        before = document.value
        if value == before:
            redraw()
            return
        put(value)
        self.history.record(undo=partial(put, before), redo=partial(put, value))
        self.changed.emit()

    def undo(self, *, again: bool = False) -> None:
        """Undo the latest step, or with ``again`` redo it."""
        self.settling.emit()
        self.history.redo() if again else self.history.undo()
        self.changed.emit()


def _preferences() -> QSettings:
    return QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "Neurotally", "napari")
