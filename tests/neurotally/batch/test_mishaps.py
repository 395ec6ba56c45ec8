"""Real processes, really killed."""

import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import neurotally
from neurotally.batch.workspace import Workspace

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and resource limits")


def start(*words, **options):
    environment = {key: value for key, value in os.environ.items() if key != "NEUROTALLY_DEBUG"}
    return subprocess.Popen(
        [sys.executable, *map(str, words)],
        env=environment | options.pop("env", {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        **options,
    )


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None, process.communicate()[0]
        time.sleep(0.002)


def entries(lab):
    return set(lab.out.glob(".neurotally/cache/[!.]*.zip"))


@pytest.fixture
def tables(lab, cli, tmp_path):
    """The table of a finished run, and the one that an undisturbed run with a new setting gives."""
    cli("run", lab.folder)
    lab.add("gain = 3")
    cli("run", lab.folder, "--out", tmp_path / "undisturbed")
    lab.analysed()
    return (lab.out / "results.csv").read_bytes(), (tmp_path / "undisturbed" / "results.csv").read_bytes()


def assert_recovers(lab, cli, tables):
    assert (lab.out / "results.csv").read_bytes() in tables
    assert len(neurotally.read_results(lab.out / "results.parquet")) == 16
    assert cli("run", lab.folder)[0] == 0
    assert (lab.out / "results.csv").read_bytes() == tables[1]
    assert not list(lab.out.rglob(".partial-*"))


@posix_only
@pytest.mark.parametrize("moment", ["analysing", "writing", "publishing"])
def test_kill_9(lab, cli, tables, moment):
    old, page = entries(lab), (lab.out / "provenance.json").stat().st_mtime_ns
    reached = {
        "analysing": lambda: entries(lab) - old,
        "writing": lambda: (lab.out / ".neurotally/staging/results.csv").exists(),
        "publishing": lambda: (lab.out / "provenance.json").stat().st_mtime_ns != page,
    }[moment]
    process = start(
        "-m", "neurotally", "run", lab.folder, "--jobs", 1, start_new_session=True, env={"TOY_PAUSE": "0.1"}
    )
    wait_for(reached, process)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    assert_recovers(lab, cli, tables)


@posix_only
def test_ctrl_c(lab, cli, tables):
    old = entries(lab)
    process = start(
        *("-m", "neurotally", "run", lab.folder, "--jobs", 1),
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        env={"TOY_PAUSE": "0.7"},
    )
    wait_for(lambda: entries(lab) - old, process)
    os.killpg(process.pid, signal.SIGINT)
    output = process.communicate()[0]
    assert process.returncode == 130
    assert "interrupted" in output and "Traceback" not in output
    lab.analysed()
    assert_recovers(lab, cli, tables)
    assert len(lab.analysed()) < 4


@posix_only
def test_a_disk_that_takes_no_more_in_a_worker(lab, cli, tables):
    import resource

    process = start(
        *("-B", "-m", "neurotally", "run", lab.folder, "--jobs", 1),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000)),
        env={"PYTHONDONTWRITEBYTECODE": "1"},
    )
    output = process.communicate()[0]
    assert process.returncode == 2
    assert "disk space" in output and "Traceback" not in output
    assert (lab.out / "results.csv").read_bytes() == tables[0]
    assert_recovers(lab, cli, tables)


@pytest.mark.parametrize("writes_left", [2, 5, 6, 8, 10])
def test_a_disk_that_fills_at_any_write(lab, cli, tables, monkeypatch, writes_left):
    budget = iter(range(writes_left))

    def fsync(_):
        if next(budget, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        status, output = cli("run", lab.folder)
    assert status == 2 and "No space left" in output
    assert (lab.out / "results.csv").read_bytes() == tables[0]
    assert_recovers(lab, cli, tables)


def test_a_crashing_decoder_loses_only_its_own_file(lab, cli, tables, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delenv("NEUROTALLY_DEBUG")
        patch.setenv("TOY_CRASH", "1E3_day1.toy")
        run = neurotally.run_study(lab.folder, jobs=2)
    assert run.computed == 3
    assert len(run.errors) == 1 and run.errors[0].startswith("raw/1E3_day1.toy: ")
    assert set(neurotally.read_results(lab.out).subject) == {"007", "m_3", "NA"}
    lab.analysed()
    assert cli("run", lab.folder)[0] == 0
    assert lab.analysed() == ["1E3_day1.toy"]
    assert (lab.out / "results.csv").read_bytes() == tables[1]  # from two workers as from none


def test_a_second_run_on_the_folder_is_refused(lab, cli, tables):
    with Workspace(lab.out).locked():
        process = start("-m", "neurotally", "run", lab.folder)
        assert "another run is using this folder" in process.communicate()[0]
    assert process.returncode == 2
    assert_recovers(lab, cli, tables)


def test_results_held_open_by_excel(lab, cli, tables, monkeypatch):
    replace = os.replace

    def as_on_windows(source, target):
        if Path(target) == lab.out / "results.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", as_on_windows)
        status, output = cli("run", lab.folder)
    assert status == 1 and "Excel" in output and "results.new.csv" in output
    assert (lab.out / "results.new.csv").read_bytes() == tables[1]
    assert_recovers(lab, cli, tables)
    assert not (lab.out / "results.new.csv").exists()


def test_a_cluster_that_loses_a_worker(lab, cli, tables, tmp_path):
    address = tmp_path / "scheduler.json"
    common = ("--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", address)
    nowhere = ("--dashboard-address", "127.0.0.1:0")
    cluster = [start("-m", "distributed.cli.dask_scheduler", *common, *nowhere, "--port", 0)]
    try:
        wait_for(address.exists, cluster[0])

        def add_worker(pause):
            words = ("-m", "distributed.cli.dask_worker", *common, *nowhere, "--nthreads", 1, "--no-nanny")
            cluster.append(start(*words, env={"TOY_PAUSE": pause}, cwd=tmp_path))

        add_worker("3")
        client = start("-m", "neurotally", "run", lab.folder, "--scheduler", address)
        cluster.append(client)
        wait_for(lab.analysed, client)
        cluster[1].kill()  # in the middle of its first file
        add_worker("0")
        output = client.communicate()[0]
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    assert client.returncode == 0, output
    assert (lab.out / "results.csv").read_bytes() == tables[1]
