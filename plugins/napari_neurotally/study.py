"""The files under review: a study's, or some that were opened without one."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from histo.images.files import has_image_suffix
from napari_neurotally.blinding import codes
from neurotally.annotations import REVIEW, load_annotation, save_annotation
from neurotally.batch.inputs import plan_analysis
from neurotally.batch.plan import Block, Plan, Task, absolute
from neurotally.batch.workspace import Workspace
from neurotally.errors import InputError
from neurotally.folders import children
from neurotally.hashing import content_hash
from neurotally.provenance import read_provenance
from neurotally.registry import load_analysis
from neurotally.settings import parse_settings
from neurotally.study.edit import set_settings
from neurotally.study.file import NAME, load_study

Status = Literal["to do", "reviewed", "flagged"]
IMAGE_KINDS = ("cfos", "soma", "puncta")
_LOOSE_KINDS = ("cfos", "soma", "freezing")
_STUDY_DEPTH = 4  # folders above a file in which its study is looked for


class Review(BaseModel):
    """How far a person has got with a file. No result depends on it."""

    status: Status = "to do"


@dataclass(eq=False)
class Entry:
    """One input of one analysis. ``record`` is what the last run's provenance says of it."""

    block: Block
    task: Task
    code: str
    record: Mapping[str, Any] = field(default_factory=dict)

    @property
    def path(self) -> Path:
        """The file."""
        return self.task.path

    @property
    def settings(self) -> Any:
        """The very settings with which the batch analyses it."""
        return self.task.settings

    @property
    def error(self) -> str:
        """Why the batch cannot, or could not, analyse it."""
        return self.task.error or self.record.get("error", "")

    @property
    def uncertainty(self) -> float:
        """From 0 to 1 by the last run; more if it failed, and less if it has not been run."""
        return 2.0 if self.error else self.record.get("info", {}).get("uncertainty", -1.0)


class Study:
    """A study file's inputs, their review status, and changes to its settings."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.entries: list[Entry] = []
        self.statuses: dict[Path, Status] = {}
        self.reload()
        self.read_last_run()

    def reload(self) -> None:
        """Read the study again. An entry that is still there stays the same object."""
        self.plan = self._load()
        known = {(entry.block.name, entry.path): entry for entry in self.entries}
        pairs = [(block, task) for block in self.plan.blocks for task in block.tasks]
        code = codes((task.source for _, task in pairs), self.plan.title)
        entries = []
        for block, task in pairs:
            entry = known.get((block.name, task.path)) or Entry(block, task, "")
            entry.block, entry.task, entry.code = block, task, code[task.source]
            entries.append(entry)
        self.entries = entries

    def read_last_run(self) -> None:
        """Give each entry the notes, error and uncertainty of the last run."""
        for block in self.plan.blocks:
            with suppress(InputError):  # the next run replaces a damaged one
                inputs = read_provenance(self.out(block.name)).get("inputs", ())
                records = {record["source"]: record for record in inputs if record["analysis"] == block.name}
                for entry in self.of_block(block.name):
                    entry.record = records.get(entry.task.source, {})

    def read_statuses(self, progress: Callable[[float], None]) -> dict[Path, Status]:
        """Each stored status. That of a file which has changed since is "to do" again."""
        paths, statuses = {entry.path for entry in self.entries}, {}
        for number, path in enumerate(paths):
            progress(number / len(paths))
            with suppress(InputError, OSError):
                if review := load_annotation(path, REVIEW, Review):
                    statuses[path] = review.status
        return statuses

    def status(self, entry: Entry) -> Status:
        """An entry's review status."""
        return self.statuses.get(entry.path, "to do")

    def set_status(self, entry: Entry, status: Status) -> None:
        """Store an entry's review status beside its file."""
        save_annotation(entry.path, REVIEW, Review(status=status))
        self.statuses[entry.path] = status

    def block(self, name: str) -> Block:
        """The analysis of this name."""
        return next(block for block in self.plan.blocks if block.name == name)

    def of_block(self, name: str) -> list[Entry]:
        """The entries of one analysis, in the order of their names."""
        return [entry for entry in self.entries if entry.block.name == name]

    def given(self, name: str) -> dict[str, Any]:
        """The settings of an analysis that are not left to their defaults."""
        return self.block(name).settings.model_dump(exclude_unset=True)

    def change(self, name: str, values: Mapping[str, Any]) -> None:
        """Check and keep new settings for all files of an analysis. ``None`` restores a default."""
        block = self.block(name)
        whole = (block.tasks[0] if block.tasks else block).settings.model_dump(exclude_unset=True) | dict(
            values
        )
        checked = parse_settings(type(block.settings), {k: v for k, v in whole.items() if v is not None})
        self._keep(name, {key: None if new is None else getattr(checked, key) for key, new in values.items()})
        self.reload()

    def batch(self, name: str) -> Plan:
        """A fresh plan to run, while the analysis of this name is on show."""
        return load_study(self.path)

    def out(self, name: str) -> Path:
        """The folder that holds an analysis's results."""
        return self.plan.out

    def store(self, entry: Entry) -> Path | None:
        """The folder in which the batch keeps an entry's costly intermediates."""
        return Workspace(self.plan.out).store(content_hash(entry.path))

    def _load(self) -> Plan:
        plan = load_study(self.path)
        self.path = plan.study or self.path
        return plan

    def _keep(self, name: str, values: Mapping[str, Any]) -> None:
        set_settings(self.path, name, values)


class LooseFiles(Study):
    """Files without a study file. Their settings last until other files are opened."""

    def __init__(self, paths: list[Path]) -> None:
        files = [file for path in paths for file in (children(path) if _is_folder(path) else [path])]
        self._files = {
            kind: [file for file in files if _suits(kind, file, file in paths)] for kind in _LOOSE_KINDS
        }
        self._values: dict[str, dict[str, Any]] = {kind: {} for kind in _LOOSE_KINDS}
        if not any(self._files.values()):
            raise InputError("is not a study, an image or a video, and holds none. Choose another.", paths[0])
        super().__init__(paths[0])

    def batch(self, name: str) -> Plan:
        """The plan of this analysis alone, since an image is seldom meant for all of them."""
        settings = parse_settings(load_analysis(name).settings, self._values[name])
        return plan_analysis(name, self._files[name], settings, self.out(name))

    def out(self, name: str) -> Path:
        """A folder beside the files."""
        return self._files[name][0].parent / f"{name}-results"

    def store(self, entry: Entry) -> None:
        """Looking at a file leaves nothing behind."""

    def _load(self) -> Plan:
        plans = [self.batch(kind) for kind, files in self._files.items() if files]
        plans[0].title, plans[0].blocks = "Files without a study", [plan.blocks[0] for plan in plans]
        return plans[0]

    def _keep(self, name: str, values: Mapping[str, Any]) -> None:
        self._values[name] = {k: v for k, v in {**self._values[name], **values}.items() if v is not None}


def open_study(paths: list[Path]) -> Study:
    """The study that these paths name or belong to; failing that, the files on their own."""
    paths = [absolute(path) for path in paths]
    if not paths[0].exists():
        raise InputError("no such file. Check the name and the folder.", paths[0])
    if paths[0].suffix.lower() == ".toml" or (paths[0] / NAME).is_file():
        return Study(paths[0])
    for folder in paths[0].parents[:_STUDY_DEPTH]:
        if (folder / NAME).is_file():
            with suppress(InputError):
                study = Study(folder / NAME)
                if any(entry.path.is_relative_to(paths[0]) for entry in study.entries):
                    return study
    return LooseFiles(paths)


def _is_folder(path: Path) -> bool:
    return path.is_dir() and path.suffix.lower() != ".zarr"


def _suits(kind: str, path: Path, named: bool) -> bool:
    """A label image is passed over in a folder, but opens when it is asked for."""
    return load_analysis(kind).accepts(path) or (named and kind in IMAGE_KINDS and has_image_suffix(path))
