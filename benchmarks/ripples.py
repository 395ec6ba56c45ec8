"""Ripples against simulated truth (on seeds that no default was chosen on), and against zurich_hfo's marks."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import lfp
import neurotally
from lfp.ripples.simulate import TRANSIENTS, simulate_events

ZURICH = Path(__file__).resolve().parents[2] / "shared" / "data" / "lfp" / "zurich_hfo"


def overlapped(starts: np.ndarray, ends: np.ndarray, events: pd.DataFrame) -> np.ndarray:
    return (
        (events["t_start_s"].to_numpy() < ends[:, None]) & (events["t_end_s"].to_numpy() > starts[:, None])
    ).any(1)


def simulated() -> None:
    print("rate  1/f^  ripples genuine (300)  on spikes (100)  transients detected, genuine (1,000)")
    for seed, (rate, exponent) in enumerate([(2000, 1), (2000, 2), (1000, 1), (500, 1)], 1000):
        shares = []
        for kinds in (["ripple"] * 300, ["spike_ripple"] * 100, TRANSIENTS * 200):
            samples, times = simulate_events(kinds, rate=rate, exponent=exponent, seed=seed)
            events = lfp.detect_ripples(samples, rate)
            shares.append(
                [overlapped(times - 0.03, times + 0.03, e).mean() for e in (events, events[events.genuine])]
            )
        (_, alone), (_, riding), (rang, passed) = shares
        print(f"{rate:4}  {exponent:4}  {alone:21.1%}  {riding:15.1%}  {rang:.1%}, {passed:.1%}")


def zurich() -> None:
    marks = pd.read_csv(next(ZURICH.glob("*events.tsv")), sep="\t")
    marks = marks[marks["trial_type"].str.contains("ripple|frandr")]
    pairs = marks["trial_type"].str.replace(r".*_([A-Z]+)(\d+)-(\d+)", r"\1\2-\1\3", regex=True)
    marks = marks.assign(channel=pairs, t_start_s=marks["onset"], t_end_s=marks["onset"] + marks["duration"])
    with tempfile.TemporaryDirectory() as out:
        neurotally.run_analysis("ripples", next(ZURICH.glob("*.vhdr")), out=out, reference="bipolar")
        events = pd.read_csv(Path(out) / "events.csv")

    def matched(these: pd.DataFrame, those: pd.DataFrame) -> str:
        hits = sum(
            overlapped(
                own["t_start_s"].to_numpy(), own["t_end_s"].to_numpy(), those[those["channel"] == name]
            ).sum()
            for name, own in these.groupby("channel")
        )
        return f"{hits} of {len(these)}"

    for name, ours in {"any event": events, "genuine": events[events["genuine"]]}.items():
        print(
            f"zurich_hfo, {name}: marks found {matched(marks, ours)}; ours that are marked {matched(ours, marks)}"
        )


if __name__ == "__main__":
    simulated()
    zurich()
