"""Long work in threads, with progress and cancelling, and its results back on the GUI thread."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from qtpy.QtCore import QObject, Signal

from neurotally.errors import InputWarning

T = TypeVar("T")
_listening = threading.local()


class CancelledError(Exception):
    """Ends a job from within its progress callback."""


@dataclass(eq=False)
class Job:
    """One piece of work. ``share`` is how much is done, or ``None`` if that is unknown."""

    label: str
    share: float | None = None
    cancelled: threading.Event = field(default_factory=threading.Event)
    notes: list[str] = field(default_factory=list)

    def progress(self, share: float) -> None:
        """The callback for the work to call; it raises once the job is cancelled."""
        if self.cancelled.is_set():
            raise CancelledError
        self.share = share


class Jobs(QObject):
    """The running jobs by name. A new job cancels the one of its name, whose result is then dropped."""

    changed = Signal()
    _ended = Signal(str, object, object)

    def __init__(self, attempt: Callable[[Callable[[], object]], object]) -> None:
        super().__init__()
        self.running: dict[str, Job] = {}
        self._attempt = attempt
        self._ended.connect(self._deliver)

    def start(
        self, name: str, label: str, work: Callable[[Job], T], done: Callable[[T], object] = lambda _: None
    ) -> None:
        """Run ``work`` in a thread, then ``done`` with its result on the GUI thread."""
        self.cancel(name)
        job = self.running[name] = Job(label)
        threading.Thread(target=self._run, args=(name, job, work, done), name=f"neurotally {name}").start()
        self.changed.emit()

    def cancel(self, *names: str) -> None:
        """Cancel the jobs of these names, if they are running."""
        for name in names:
            if job := self.running.pop(name, None):
                job.cancelled.set()
                self.changed.emit()

    def _run(self, name: str, job: Job, work: Callable[[Job], T], done: Callable[[T], object]) -> None:
        result: Any = None
        failure: Exception | None = None
        try:
            with input_warnings(job.notes):
                result = work(job)
        except Exception as problem:
            failure = problem

        def finish() -> None:
            for note in job.notes:
                warnings.warn(note, InputWarning, stacklevel=1)
            if failure:
                raise failure
            done(result)

        with suppress(RuntimeError):  # the window has gone
            self._ended.emit(name, job, finish)

    def _deliver(self, name: str, job: Job, finish: Callable[[], None]) -> None:
        if self.running.get(name) is job:
            del self.running[name]
            self._attempt(finish)
            self.changed.emit()


@contextmanager
def input_warnings(notes: list[str]) -> Iterator[None]:
    """Gather this thread's `InputWarning` messages, which napari would otherwise show uncensored.

    ``warnings.catch_warnings`` cannot do it: it swaps state that all threads share.
    """
    if not isinstance(warnings.showwarning, _Router):
        warnings.showwarning = _Router(warnings.showwarning)
        warnings.simplefilter("always", InputWarning)
    outer, _listening.notes = getattr(_listening, "notes", None), notes
    try:
        yield
    finally:
        _listening.notes = outer


@dataclass
class _Router:
    otherwise: Callable[..., None]

    def __call__(self, message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        notes = getattr(_listening, "notes", None)
        if notes is not None and issubclass(category, InputWarning):
            notes.append(str(message))
        else:
            self.otherwise(message, category, *where, **more)
