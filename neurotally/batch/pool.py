"""Worker processes on this machine.

They are plain subprocesses, not ``multiprocessing``: nothing is forked, a user's script needs no
``__main__`` guard, and a decoder that crashes takes only its own input with it.
"""

import json
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from neurotally.batch.worker import Answer, Job, do_job
from neurotally.console import debugging

# One thread each: the workers fill the cores, and sums are added in the same order on every machine.
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OPENCV_FOR_THREADS_NUM")
CRASHED = (
    "the process that read it crashed twice. The file may be damaged or too large for the memory: "
    "copy or export it again, or use fewer --jobs."
)


class Worker:
    """One worker process, started when it is first needed and again after a crash."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[str] | None = None
        self._closed = False
        self._starting = threading.Lock()

    def do(self, job: Job) -> Answer:
        """Do a job, with a second try in a new process, since a crash may have been an earlier job's fault."""
        for _ in range(2):
            with self._starting:
                if self._closed:
                    break
                process = self._process = self._process or _start()
            assert process.stdin and process.stdout
            with suppress(OSError, ValueError):
                print(json.dumps(job), file=process.stdin, flush=True)
                return json.loads(process.stdout.readline())
            self._discard()
        return {"error": CRASHED}

    def close(self) -> None:
        """End the process at once. Its outcome is stored atomically, so none is left half written."""
        with self._starting:
            self._closed = True
        self._discard()

    def _discard(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            with suppress(OSError), process:  # closes the pipes and waits
                pass


def _start() -> subprocess.Popen[str]:
    paths = os.pathsep.join(path for path in sys.path if path)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "neurotally.batch.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        encoding="ascii",
        env=os.environ | dict.fromkeys(_THREAD_LIMITS, "1") | {"PYTHONPATH": paths},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def core_count() -> int:
    """The cores that this process may use, which on a cluster node are fewer than it has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(
    jobs: Sequence[Job], workers: int, cancel: threading.Event
) -> Generator[tuple[int, Answer], None, None]:
    """Yield each job's position and answer as it finishes, until all are done or ``cancel`` is set."""
    if debugging():
        yield from ((number, do_job(job)) for number, job in enumerate(jobs) if not cancel.is_set())
        return
    crew = [Worker() for _ in range(min(workers, len(jobs)))]
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
    finished: queue.SimpleQueue[tuple[int, Answer]] = queue.SimpleQueue()

    def attend(number: int) -> None:
        worker = idle.get()
        try:
            finished.put((number, worker.do(jobs[number])))
        except Exception as problem:
            finished.put((number, {"error": f"a worker could not be started ({problem}).", "fatal": True}))
        idle.put(worker)

    for worker in crew:
        idle.put(worker)
    threads = ThreadPoolExecutor(max(len(crew), 1))
    try:
        for number in range(len(jobs)):
            threads.submit(attend, number)
        remaining = len(jobs)
        while remaining and not cancel.is_set():
            with suppress(queue.Empty):  # waking often lets Ctrl-C through on Windows
                yield finished.get(timeout=0.1)
                remaining -= 1
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in crew:
            worker.close()
        threads.shutdown()
