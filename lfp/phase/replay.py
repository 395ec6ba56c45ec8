"""Feeding a recording to the estimator as if it were arriving, and judging the estimates afterwards."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lfp.inputs import open_prepared
from lfp.phase.accuracy import acausal_phase, wrap
from lfp.phase.estimator import Estimates, PhaseEstimator
from lfp.phase.gates import Gates
from lfp.phase.settings import PhaseSettings
from lfp.phase.spatial import blocks_of, replay_start
from lfp.recordings.clock import true_spans
from lfp.recordings.loaded import Signals, signal_fields
from lfp.recordings.model import Recording
from lfp.rhythms.montage import Weights
from neurotally.errors import InputError


@dataclass(frozen=True)
class Replay:
    """The estimates for a recording, and at the same instants the ``acausal`` phase in degrees."""

    estimates: Estimates
    acausal: NDArray[np.float64]
    step_rate: float
    source: Signals

    @property
    def errors(self) -> NDArray[np.float64]:
        """The estimated phase minus the acausal one, in degrees."""
        return wrap(self.estimates.phase - self.acausal)

    @property
    def open(self) -> NDArray[np.bool_]:
        """Where all gates are open."""
        return self.estimates.strong & self.estimates.stable & self.estimates.clean


def replay(whole: Recording, weights: Weights, pairs: list[list[str]], settings: PhaseSettings) -> Replay:
    """Run the estimator over one spatially filtered signal, starting afresh after each gap."""
    channels = list(dict.fromkeys([*weights, *(name for pair in pairs for name in pair)]))
    recording = whole.pick([whole.names.index(name) for name in channels])
    source = Signals(**signal_fields(recording))
    if settings.min_amplitude or settings.max_range or pairs:
        source.require_microvolts("the limit of a gate")
    gates = Gates(
        min_amplitude=settings.min_amplitude if "amplitude" in settings.gates else 0.0,
        max_instability=settings.max_instability if "stability" in settings.gates else np.inf,
        max_range=settings.max_range if "artifact" in settings.gates else np.inf,
        blink_pairs=tuple((channels.index(a), channels.index(b)) for a, b in pairs),
        max_blink=settings.max_blink,
        refractory=settings.refractory,
    )
    estimator = PhaseEstimator(
        recording.rate,
        band=settings.band,
        target=settings.target,
        weights=[weights.get(name, 0.0) for name in channels],
        gates=gates,
    )
    start, parts, truths = replay_start(recording, settings), [], []
    for run in range(len(recording.runs)):
        pushed: list[Estimates] = []
        for time, block in blocks_of(recording, run, start, np.inf):
            if not pushed:
                estimator.restart(time)
            pushed.append(estimator.push(block))
        parts.append(Estimates.join(pushed))
        signal = parts[-1].signal
        truths.append(np.full(len(signal), np.nan))
        for a, b in true_spans(np.isfinite(signal)):
            truths[-1][a:b] = acausal_phase(
                signal[a:b], estimator.step_rate, settings.band, lead=estimator.delay
            )
    return Replay(Estimates.join(parts), np.concatenate(truths), estimator.step_rate, source)


def blink_channels(path: Path, settings: PhaseSettings) -> list[list[str]]:
    """The pairs of the blink gate, called as in the recording."""
    pairs = [entry.split(":") for entry in settings.blink_pairs]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError("each of --blink-pairs must be two channels with a colon between, such as EOG1:Fp1.")
    return [[open_prepared(path, settings, channels=[name]).names[0] for name in pair] for pair in pairs]
