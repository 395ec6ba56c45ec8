"""How the runner scales, on simulated videos. Needs an otherwise idle machine with two cores.

python benchmarks/batch.py [help] [workers] [files]
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from behavior import Simulation

NEUROTALLY = [sys.executable, "-m", "neurotally"]


def measure(command: list[str]) -> tuple[float, float]:
    """Wall time in s, and the peak of the summed resident memory of all its processes in MB."""
    start, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while True:
            try:
                status = process.wait(0.1)
                break
            except psutil.TimeoutExpired:
                try:
                    peak = max(
                        peak, sum(p.memory_info().rss for p in [process, *process.children(recursive=True)])
                    )
                except psutil.NoSuchProcess:
                    continue
    assert status == 0, command
    return time.perf_counter() - start, peak / 2**20


def make_study(folder: Path, count: int, video: Path) -> list[str]:
    """A study of distinct files: each copy has its own bytes after the end of the video."""
    (folder / "videos").mkdir(parents=True)
    for number in range(count):
        padding = (16).to_bytes(4, "big") + b"free" + number.to_bytes(8, "big")
        (folder / "videos" / f"m{number:04}.mp4").write_bytes(video.read_bytes() + padding)
    rows = "".join(f"m{number:04},{'ab'[number % 2]}\n" for number in range(count))
    (folder / "subjects.csv").write_text("subject,group\n" + rows)
    (folder / "study.toml").write_text(
        'subjects = "subjects.csv"\n[analyses.freezing]\ninputs = "videos/{subject}.mp4"\n'
    )
    return [*NEUROTALLY, "run", str(folder)]


def help_speed(_: Path) -> None:
    def best(command: list[str]) -> float:
        times = []
        for _ in range(9):
            start = time.perf_counter()
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            times.append(time.perf_counter() - start)
        return statistics.median(times)

    ours, pandas = best([*NEUROTALLY, "--help"]), best([sys.executable, "-c", "import pandas"])
    print(f"--help {ours:.3f} s, import pandas {pandas:.3f} s: ratio {ours / pandas:.2f} (target at most 1)")


def workers(folder: Path) -> None:
    """Several pairs of runs, since a shared machine's speed drifts. The cores kept busy do not depend on it."""
    video = Simulation(duration=120, bouts=[(20, 50)], size=(640, 480), rate=30).write(folder / "clip.mp4")
    command, ratios = make_study(folder, 32, video), []
    for _ in range(5):
        times = []
        for jobs in ("1", "2"):
            shutil.rmtree(folder / "results", ignore_errors=True)
            before = sum(os.times()[2:4])
            times.append(measure([*command, "--jobs", jobs])[0])
            busy = (sum(os.times()[2:4]) - before) / times[-1]
            print(f"  --jobs {jobs}: {times[-1]:.1f} s, {busy:.2f} cores busy", flush=True)
        ratios.append(times[0] / times[1])
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    print(
        f"two workers: a median of {statistics.median(ratios):.2f} times one ({spread}; target at least 1.7)"
    )


def files(folder: Path) -> None:
    video = Simulation(duration=20, bouts=[(5, 12)], size=(240, 180), rate=10).write(folder / "clip.mp4")
    small = measure(make_study(folder / "small", 100, video))
    command = make_study(folder / "large", 1000, video)
    large, again = measure(command), measure(command)
    print(
        f"100 files {small[0]:.1f} s, 1,000 {large[0]:.1f} s: {large[0] / small[0]:.1f} times (target at most 11)"
    )
    print(
        f"memory {small[1]:.0f} MB and {large[1]:.0f} MB: {large[1] / small[1]:.2f} times (target at most 1.5)"
    )
    print(f"unchanged re-run {again[0]:.1f} s: {again[0] / large[0]:.2%} of the first (target under 2%)")


if __name__ == "__main__":
    parts = {"help": help_speed, "workers": workers, "files": files}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
