"""The Study tab: opening a study, its list of files, blind mode, the batch and the report."""

from pathlib import Path

from qtpy.QtCore import QSignalBlocker, QUrl, Signal
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QCheckBox, QFileDialog

from napari_neurotally.colours import GREEN, ORANGE, RED
from napari_neurotally.controls import Table, label, row
from napari_neurotally.jobs import Job
from napari_neurotally.panels.panel import Panel
from napari_neurotally.session import Session
from napari_neurotally.study import IMAGE_KINDS, Entry, Study
from neurotally.batch.run import Run, run_plan
from neurotally.errors import InputError
from neurotally.study.file import NAME
from neurotally.study.template import start_study

_WELCOME = (
    "Open a study, start one from a folder of data, or drop images or videos on this window. "
    "To try it out, use File > Open Sample > Neurotally."
)
_COLOURS = {"to do": "", "reviewed": GREEN, "flagged": ORANGE}


class StudyPanel(Panel):
    """Everything that concerns all files."""

    title = "Study"
    work_wanted = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._entries: list[Entry] = []
        self.open = self.button("Open study…", "Choose a folder that holds a study.toml.", self._ask_open)
        self.start = self.button(
            "Start study…",
            "Choose a folder of data. A study file and a subjects sheet are written there.",
            self._ask_start,
        )
        self.blind = QCheckBox("Blind")
        self.blind.setToolTip("Codes in place of names, in shuffled order, and no groups. It is remembered.")
        self.blind.toggled.connect(session.safely(lambda: session.set_blind(self.blind.isChecked())))
        self.doubtful = QCheckBox("Least certain first")
        self.doubtful.setToolTip("Order the files by how unsure the last batch run was of them.")
        self.doubtful.toggled.connect(session.safely(self._reorder))
        self.files = Table(["File", "Status"], "Click a file to show it, and double-click to work on it.")
        self.files.itemSelectionChanged.connect(session.safely(self._chosen))
        self.files.cellDoubleClicked.connect(lambda *_: self.work_wanted.emit())
        self.summary = label(wrap=True, muted=True)
        self.run = self.button("Run batch", "Analyse what has changed, with all corrections.", self.run_batch)
        self.report = self.button(
            "Report", "Open the report in a browser.", lambda: self._browse("report.html")
        )
        self.results = self.button(
            "Results", "Open the folder that holds results.csv.", lambda: self._browse("")
        )
        self.subjects = self.button(
            "Subjects", "Open the subjects sheet, to fill in the groups.", lambda: self._edit(1)
        )
        self.study_file = self.button(
            "Study file", "Open study.toml, to change inputs and comparisons.", lambda: self._edit(0)
        )
        self.reload = self.button(
            "Reload", "Read the study again, after editing it or adding files.", self._reload
        )
        self.arrange(
            row(self.open, self.start),
            row(self.blind, self.doubtful),
            self.files,
            self.summary,
            row(self.subjects, self.study_file, self.reload),
            row(self.run, self.report, self.results),
        )
        session.listed.connect(self._list)
        session.moved.connect(self._point)
        session.opened.connect(self._explain)
        session.jobs.changed.connect(self._enable)
        self._list()

    def start_in(self, folder: Path) -> None:
        """Start a study in a folder, or open the one that it has."""

        def make() -> Study:
            if not (folder / NAME).exists():
                start_study(folder)
            return Study(folder / NAME)

        self.session.load(make)

    def run_batch(self) -> None:
        """Run the study as ``neurotally run`` does."""
        session, study, block = self.session, self.session.study, self.session.block
        assert study
        session.settling.emit()
        session.say("")

        def work(job: Job) -> Run:
            def progress(done: int, total: int) -> None:
                job.label, job.share = f"Batch: {done} of {total}", done / total

            plan = study.batch(block)
            if plan.errors and session.blind:
                raise InputError("The study has problems. Leave blind mode to read them.")
            return run_plan(plan, progress=progress, cancel=job.cancelled)

        session.jobs.start("batch", "Batch", work, lambda run: self._ran(study, run))

    def _ran(self, study: Study, run: Run) -> None:
        study.read_last_run()
        self.session.listed.emit()
        text = (
            f"Results saved: {run.computed} analysed, {run.reused} unchanged."
            if run.saved
            else "Nothing was saved."
        )
        text += f" The report has {len(run.warnings)} warning(s)." * bool(run.warnings and run.saved)
        self.session.say(" ".join([text, self._problems(run.errors)]).strip(), error=bool(run.errors))

    def _problems(self, problems: list[str]) -> str:
        """They name files and subjects that the censor may never have seen, so blind mode only counts them."""
        if not problems or not self.session.study:
            return ""
        if self.session.blind:
            return f"{len(problems)} problem(s); leave blind mode to read them."
        root = str(self.session.study.plan.root / "_")[:-1]
        return self.session.plain(" ".join(problems).replace(root, ""))

    def _ask_open(self) -> None:
        if folder := self._ask_folder("The folder of a study"):
            self.session.open_paths([folder])

    def _ask_start(self) -> None:
        if folder := self._ask_folder("The folder that holds the data"):
            self.start_in(folder)

    def _ask_folder(self, caption: str) -> Path | None:
        study = self.session.study
        name = QFileDialog.getExistingDirectory(self, caption, str(study.plan.root.parent) if study else "")
        return Path(name) if name else None

    def _reload(self) -> None:
        study, entry = self.session.study, self.session.entry
        if study and study.plan.study:
            self.session.load(
                lambda: Study(study.path), show=entry.path if entry and not self.session.blind else None
            )
        elif entry:
            self.session.open_entry(entry)

    def _browse(self, name: str) -> None:
        assert self.session.study
        _open_outside(self.session.study.out(self.session.block) / name)

    def _edit(self, sheet: int) -> None:
        assert self.session.study
        _open_outside(self.session.study.plan.sheets[sheet])
        self.session.say("When you have saved it, press Reload.")

    def _reorder(self) -> None:
        self.session.least_certain_first = self.doubtful.isChecked()
        self.session.listed.emit()
        if self.doubtful.isChecked() and not any(entry.record for entry in self._entries):
            self.session.say("Run the batch first: it works out how certain each file is.")

    def _chosen(self) -> None:
        line = self.files.currentRow()
        if self.files.selectedItems() and self._entries[line] is not self.session.entry:
            self.session.open_entry(self._entries[line])

    def _explain(self) -> None:
        """A file that has no panel of its own is listed for what the last run said of it."""
        entry = self.session.entry
        if entry and entry.block.kind not in (*IMAGE_KINDS, "freezing"):
            self.session.say("This analysis has nothing to correct by hand. Its figures are in the report.")
            self.session.note("run", [*[entry.error] * bool(entry.error), *entry.record.get("notes", ())])

    def _list(self) -> None:
        session, study = self.session, self.session.study
        self._entries = session.ordered()
        with QSignalBlocker(self.blind):
            self.blind.setChecked(session.blind)
        statuses = [study.status(entry) for entry in self._entries] if study else []
        pairs = list(zip(self._entries, statuses, strict=True))
        self.files.fill(
            [(session.name(entry), status + ", failed" * bool(entry.error)) for entry, status in pairs],
            colours=[RED if entry.error else _COLOURS[status] for entry, status in pairs],
        )
        self._point()
        self._enable()
        if study is None:
            self.summary.setText(_WELCOME)
            return
        counts = ", ".join(f"{statuses.count(status)} {status}" for status in _COLOURS if status in statuses)
        self.summary.setText(counts + "\nThese files are in no study." * (study.plan.study is None))
        problems = self._problems([*study.plan.errors, *study.plan.unmatched, *study.plan.warnings])
        session.study_note = problems
        session.changed.emit()

    def _point(self) -> None:
        entry = self.session.entry
        self.files.point_at(self._entries.index(entry) if entry and entry in self._entries else -1)

    def _enable(self) -> None:
        session, study = self.session, self.session.study
        sighted = study is not None and not session.blind
        has_results = bool(study and session.block and (study.out(session.block) / "report.html").exists())
        self.run.setEnabled(bool(study and session.block) and "batch" not in session.jobs.running)
        self.reload.setEnabled(study is not None)
        self.study_file.setEnabled(bool(sighted and study and study.plan.study))
        self.subjects.setEnabled(bool(sighted and study and study.plan.subjects is not None))
        for control in (self.report, self.results):
            control.setEnabled(sighted and has_results)


def _open_outside(path: Path) -> None:
    if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(path))):
        raise InputError(f"No program is set to open {path}. Open it from a file manager or an editor.")
