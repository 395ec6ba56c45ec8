"""Freezing, with default settings, against human labels, across encodings, and against simulated truth.

Run: python benchmarks/freezing_accuracy.py [humans] [clips] [copies] [simulated]
"""

import sys
import tempfile
from itertools import combinations
from pathlib import Path

import cv2
import numpy as np
import pandas as pd

from behavior import FreezingSettings, Rating, Simulation, compare_ratings, measure_motion, score_motion
from behavior.raters.read import read_scores
from behavior.simulate import random_bouts
from behavior.spans import contains, total
from behavior.video.recording import luma, open_recording
from behavior.video.write import write_video

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "behavior"
SIDE = DATA / "side_view"


def score(path, **values):
    settings = FreezingSettings(**values)
    return score_motion(measure_motion(path, settings), settings)[0]


def describe(found):
    scored = total(found.scored)
    result = f"{100 * total(found.bouts) / scored:.1f}% of {scored:.1f} s" if scored else "no score"
    return result + "".join(f"; {why} {start:.1f}-{end:.1f} s" for start, end, why in found.unscored())


def f1(first, second):
    return 2 * np.sum(first & second) / (first.sum() + second.sum())


def humans(_folder):
    labels = pd.read_csv(DATA / "tethered_mouse" / "human_labels.csv")
    video = DATA / "tethered_mouse" / "m004_00_mjpeg.avi"
    between = open_recording(video).times[labels[["frame_a", "frame_b"]]].mean(axis=1)
    right = contains(score(video, min_bout=0).bouts, between) == labels["human_freezing"]
    print(f"tethered_mouse: {right.sum()} of {len(right)} labels")
    demo = DATA / "pose_and_raters" / "demo1"
    frames = pd.read_csv(demo / "freezing_per_frame.csv")
    ours = contains(score(demo / "demo1_tracking.csv", rate=50).bouts, (frames["frame"] + 0.5) / 50)
    human, peer = frames["human"] > 0, frames["behaviordepot"] > 0
    print(f"demo1: F1 {f1(ours, human):.3f} (BehaviorDEPOT {f1(peer, human):.3f})")
    for a, b in combinations(read_scores([DATA / "pose_and_raters" / "demo7" / "raters_per_frame.csv"]), 2):
        agreement = compare_ratings(
            [(Rating(a.bouts, a.watched), Rating(b.bouts, b.watched))], bin_length=None
        )
        print(f"demo7, {a.rater} and {b.rater}: {agreement}")


def clips(_folder):
    for folder in ("side_view", "open_field", "empty_chamber", "top_view"):
        for path in sorted((DATA / folder).glob("*.[amw][vpm][i4v]")):
            print(f"{folder}/{path.name}: {describe(score(path))}", flush=True)


def copies(folder):
    changes = {
        "half the size": (1, lambda p: cv2.resize(p, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)),
        "a third of the rate": (3, lambda p: p),
        "half the contrast": (1, lambda p: cv2.convertScaleAbs(p, alpha=0.5, beta=64)),
    }
    for source in ("Day3_Mouse1_CNO.mp4", "Day3_Mouse1_CNO_xvid.avi"):
        recording = open_recording(SIDE / source)
        for name, (every, change) in changes.items():
            frames = (
                (recording.times[n], change(luma(frame))) for n, frame in recording.decode() if n % every == 0
            )
            write_video(folder / "copy.mp4", frames, rate=29.97 / every, options={"preset": "superfast"})
            print(f"{source} at {name}: {describe(score(folder / 'copy.mp4'))}", flush=True)


def simulated(folder):
    scenes = {
        "dark mouse": {},
        "white rat, dark floor, 25 frames/s": {"shade": 220, "floor": 70, "length": 0.42, "rate": 25},
        "faint mouse, 15 frames/s": {"shade": 110, "noise": 4, "rate": 15},
        "thick tether, deep breaths": {"tether": 0.18, "breathing": 0.04},
    }
    times = np.arange(0, 60, 1 / 30)
    for seed, (name, scene) in enumerate(scenes.items(), 100):
        bouts = random_bouts(0, 60, 0.5, np.random.default_rng(seed))
        nuisances = {"tether": 0.1, "flicker": 0.04, "exposure": 0.15, "cue": [(10, 20), (40, 50)]}
        video = Simulation(duration=60, bouts=bouts, seed=seed, **nuisances | scene)
        found = score(video.write(folder / "simulated.mp4", preset="superfast"))
        print(
            f"{name}: F1 {f1(contains(found.bouts, times), contains(np.array(bouts), times)):.3f}", flush=True
        )


if __name__ == "__main__":
    cv2.setNumThreads(1)
    with tempfile.TemporaryDirectory() as scratch:
        for part in (humans, clips, copies, simulated):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part(Path(scratch))
