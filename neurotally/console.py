"""What the command line prints: one line for each problem, and a progress bar."""

import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from neurotally.errors import InputError, InputWarning


def debugging() -> bool:
    """Whether NEUROTALLY_DEBUG asks for tracebacks, and for analyses to run in this process."""
    return bool(os.environ.get("NEUROTALLY_DEBUG"))


def error(text: str) -> None:
    """Print an error on one line."""
    print("error:", " ".join(text.splitlines()), file=sys.stderr)


def warn(text: str) -> None:
    """Print a warning on one line."""
    print("warning:", " ".join(text.splitlines()), file=sys.stderr)


def explain(problem: BaseException) -> str:
    """One line for any exception, including those that nobody foresaw."""
    if isinstance(problem, InputError):
        return str(problem)
    if debugging():
        traceback.print_exception(problem)
    if isinstance(problem, MemoryError):
        return "ran out of memory. Use fewer --jobs or a smaller input."
    if isinstance(problem, OSError) and problem.strerror:
        where = f"{problem.filename}: " if problem.filename else ""
        return f"{where}{problem.strerror}. Check the file, its permissions and the free space on its disk."
    return (
        f"stopped unexpectedly ({type(problem).__name__}: {' '.join(str(problem).split())[:300]}). If the input "
        "is whole and of the right kind, set NEUROTALLY_DEBUG=1, run again and report what that prints."
    )


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather the distinct `InputWarning` messages of a block, and silence libraries' warnings."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", InputWarning)
        try:
            yield messages
        finally:
            ours = (str(item.message) for item in caught if issubclass(item.category, InputWarning))
            messages.extend(dict.fromkeys(ours))


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """A callback ``(done, total)`` that draws a bar on a terminal, and prints every tenth into a log."""
    if not sys.stderr.isatty():

        def log(done: int, total: int) -> None:
            if done and total >= 10 and done * 10 // total > (done - 1) * 10 // total:
                print(f"{done} of {total} analysed", flush=True)

        yield log
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Analysing", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
