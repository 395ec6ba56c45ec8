"""The same jobs on a Dask distributed scheduler, whose workers share the file system."""

import logging
import threading
from collections.abc import Generator, Sequence
from pathlib import Path

from neurotally.batch.pool import Worker
from neurotally.batch.worker import Answer, Job
from neurotally.errors import InputError, missing_extra
from neurotally.provenance import code_version

CONNECT_TIMEOUT_S = 20
_local = threading.local()


def _do_remotely(job: Job) -> Answer:
    """Each Dask thread drives a worker process of its own, so results and crashes are as in a local run."""
    if not (Path(job["path"]).exists() and Path(job["entry"]).parent.exists()):
        message = (
            f"a cluster worker cannot see {job['path']} or the results folder. Put both on a shared disk."
        )
        return {"error": message, "fatal": True}
    if not hasattr(_local, "worker"):
        _local.worker = Worker()
    return _local.worker.do(job)


def run_on_cluster(
    jobs: Sequence[Job], address: str, cancel: threading.Event
) -> Generator[tuple[int, Answer], None, None]:
    """Yield each job's position and answer as it finishes. Dask gives a dead worker's jobs to another."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise missing_extra("cluster", "--scheduler") from None
    where = {"scheduler_file": address} if address.endswith(".json") else {"address": address}
    if "scheduler_file" in where and not Path(address).is_file():
        raise InputError("no such scheduler file. Start the scheduler with --scheduler-file first.", address)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(**where, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"no Dask scheduler answers at {address}. Check the address, which looks like tcp://HOST:8786."
        ) from None
    with client:
        numbers = {
            client.submit(_do_remotely, job | {"code": code_version(job["analysis"])}, pure=False): number
            for number, job in enumerate(jobs)
        }
        arrivals = as_completed(numbers, loop=client.loop)
        while not arrivals.is_empty() and not cancel.is_set():
            if not arrivals.has_ready():
                cancel.wait(0.05)
                continue
            future = next(arrivals)
            try:
                answer = future.result()
            except KilledWorker:
                answer = {
                    "error": "every cluster worker that took it died. Give the workers more memory or time."
                }
            except Exception as problem:
                answer = {"error": f"the cluster failed ({problem!r}). Finished work is kept.", "fatal": True}
            yield numbers[future], answer
