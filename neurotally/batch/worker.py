"""A worker process: reads one job per line of JSON, stores its outcome, and answers on one line."""

import json
import os
import signal
import sys
from pathlib import Path
from typing import Any

from neurotally.analysis import Input
from neurotally.atomic import OutputError
from neurotally.batch.plan import task_error
from neurotally.console import collected_warnings
from neurotally.errors import InputError, require_file
from neurotally.hashing import stamp
from neurotally.provenance import code_version
from neurotally.registry import load_analysis
from neurotally.settings import parse_settings

Job = dict[str, Any]
Answer = dict[str, Any]  # empty when the job is done; otherwise "error", and "fatal" if it ends the run


def do_job(job: Job) -> Answer:
    """Analyse one input into the cache. Never raises."""
    path = Path(job["path"])
    try:
        if job.get("code", code_version(job["analysis"])) != code_version(job["analysis"]):
            raise OutputError(
                "a cluster worker has other versions of Neurotally or its libraries than this machine. "
                "Start the workers from the same environment."
            )
        _analyse(job, path)
    except OutputError as problem:
        return {"error": str(problem), "fatal": True}
    except Exception as problem:
        return {"error": _portable(task_error(problem, path), job)}
    return {}


def _analyse(job: Job, path: Path) -> None:
    import pandas as pd

    from neurotally.batch.cache import save_outcome
    from neurotally.figures import style
    from neurotally.results.schema import conform, validate

    require_file(path)
    analysis = load_analysis(job["analysis"])
    settings = parse_settings(analysis.settings, job["settings"])
    with collected_warnings() as warned, style():
        outcome = analysis.run(Input(path, Path(job["store"])), settings)
    outcome.notes = [_portable(note, job) for note in dict.fromkeys([*outcome.notes, *warned])]
    rows = conform(pd.DataFrame(outcome.rows))
    rows["qc"] = rows["qc"].replace({flag: _portable(flag, job) for flag in rows["qc"].unique() if flag})
    validate(rows)
    for name, before in job["stamps"].items():
        if list(stamp(Path(name))[:2]) != before:
            raise InputError("changed while it was being analysed. Run again.", name)
    save_outcome(Path(job["entry"]), outcome, rows)


def _portable(text: str, job: Job) -> str:
    """A message without the place of the study, so that results do not depend on it."""
    root = Path(job["root"])
    return text.replace(f"{root}{os.sep}", "") if root.name else text


def serve() -> None:
    """Do jobs until the runner closes the pipe, or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the runner's to handle
    with os.fdopen(os.dup(1), "w", encoding="ascii") as answers:
        os.dup2(2, 1)  # whatever a decoder prints must not reach the pipe
        for line in sys.stdin:
            print(json.dumps(do_job(json.loads(line))), file=answers, flush=True)


if __name__ == "__main__":
    serve()
