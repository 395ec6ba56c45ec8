"""CPU time of scoring five minutes of 640 × 480 H.264 over that of decoding it, and peak memory.

Run: python benchmarks/freezing_speed.py [--long MINUTES] [--keep FOLDER]

The footage is the public open-field clip, encoded as 4:2:0 H.264 and repeated, and a simulated chamber.
Both sides run on one thread, in turn, and each one's best of --repeats is taken.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

import av
import numpy as np

from behavior.freezing.analysis import ANALYSIS
from behavior.freezing.settings import FreezingSettings
from behavior.simulate import Simulation, random_bouts
from behavior.video.recording import luma, open_recording
from behavior.video.write import write_video
from neurotally import figures
from neurotally.analysis import Input

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "behavior"
SECONDS = 20  # of footage that is encoded, and then repeated
PEAK = """
import re, sys
from neurotally.cli import main
main(sys.argv[1:])
print(int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024 / 1e6)
"""


def open_field(path):
    frames = islice(open_recording(DATA / "open_field" / "m3v1mp4.mp4").decode(), 30 * SECONDS)
    write_video(path, ((number / 30, luma(frame)) for number, frame in frames), rate=30)


def simulated(path):
    bouts = random_bouts(0, SECONDS, 0.5, np.random.default_rng(0))
    Simulation(duration=SECONDS, bouts=bouts, size=(640, 480), tether=0.1, flicker=0.02, noise=3).write(path)


def repeat(source, target, minutes):
    """Join copies of a clip without encoding it again."""
    with av.open(str(target), "w") as out:
        stream = None
        for copy in range(round(60 * minutes / SECONDS)):
            with av.open(str(source)) as clip:
                stream = stream or out.add_stream_from_template(clip.streams.video[0])
                shift = round(copy * SECONDS / clip.streams.video[0].time_base)
                for packet in clip.demux(video=0):
                    if packet.size:
                        packet.pts, packet.dts, packet.stream = packet.pts + shift, packet.dts + shift, stream
                        out.mux(packet)
    return target


def decode(path):
    with av.open(str(path)) as container:
        container.streams.video[0].codec_context.thread_count = 1
        for _ in container.decode(video=0):
            pass


def score(path):
    """Everything that the analysis does for one file, its kept trace and its QC figure included."""
    with tempfile.TemporaryDirectory() as store, figures.style():
        for figure in ANALYSIS.run(Input(path, Path(store)), FreezingSettings()).figures.values():
            figures.render(figure)


def cpu(work, path):
    start = time.process_time()
    work(path)
    return time.process_time() - start


def peak_mb(path):
    """Of one process that runs the whole command, on Linux."""
    with tempfile.TemporaryDirectory() as out:
        words = [sys.executable, "-c", PEAK, "freezing", str(path), "--out", out, "--jobs", "1"]
        environment = {**os.environ, "NEUROTALLY_DEBUG": "1"}  # which keeps the work in that process
        return float(
            subprocess.run(words, capture_output=True, env=environment, check=True).stdout.split()[-1]
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--long", type=float, default=60, help="minutes of the long video, for memory")
    parser.add_argument("--keep", type=Path, help="a folder in which the encoded clips are kept")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for make in (simulated, open_field):
            clip = (arguments.keep or Path(scratch)) / f"{make.__name__}.mp4"
            if not clip.exists():
                make(clip)
            video = repeat(clip, Path(scratch, "five.mp4"), 5)
            times = [(cpu(decode, video), cpu(score, video)) for _ in range(arguments.repeats)]
            alone, scoring = np.min(times, axis=0)
            print(
                f"{make.__name__}, {video.stat().st_size * 8 / 300e3:.0f} kbit/s: decoding {alone:.2f} s, "
                f"scoring {scoring:.2f} s, ratio {scoring / alone:.2f}",
                flush=True,
            )
        for minutes in (5, arguments.long) if arguments.long else ():
            print(f"peak memory, {minutes:g} min: {peak_mb(repeat(clip, video, minutes)):.0f} MB", flush=True)


if __name__ == "__main__":
    main()
