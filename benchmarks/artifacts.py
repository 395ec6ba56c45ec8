"""How well an evoked response survives stimulation artifacts 1,000 times the size of the EEG.

Simulated artifacts are added to real EEG, and the average after cleaning is compared with the average of the
same trials without artifacts, over all channels and from 20 ms after the pulse to 500 ms.

    python benchmarks/artifacts.py [--seeds 3] [--first-seed 100]
"""

import argparse
from pathlib import Path

import mne
import numpy as np
from scipy import signal

from lfp.inputs import RecordingSettings, TrialSettings, load_continuous, load_trials
from lfp.preprocess.simulate import pulse_artifact, tacs_artifact

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "lfp"
DECAY, TACS = {"remove_decay": True}, {"tacs": 6}
CASES = {  # what is added, and what is asked for besides interpolation
    "pulse": ({"decays": ()}, None, {}),
    "pulse and decay": ({}, None, DECAY),
    "the same, each channel its own decay": ({"spread": 0.2}, None, DECAY),
    "tACS 6 Hz and pulse": ({"decays": ()}, {}, TACS),
    "tACS 40 Hz and pulse": ({"decays": ()}, {"frequency": 40.002}, {"tacs": 40}),
    "tACS, pulse and decay": ({}, {}, TACS | DECAY),
    "the same, tACS in 14 s blocks": ({}, {"blocks": [(t, t + 14) for t in range(0, 240, 20)]}, TACS | DECAY),
    "the same, tACS modulated by 0.1%": ({}, {"modulation": 0.001}, TACS | DECAY),
    "the same, tACS modulated by 1%": ({}, {"modulation": 0.01}, TACS | DECAY),
}


def visual_response():
    """Real EEG with its own response to 80 visual stimuli, brought from 128 to 1,024 Hz."""
    eeg = load_continuous(DATA / "eeglab_attention" / "eeglab_data.set", RecordingSettings())
    times = eeg.events["time"][eeg.events["label"] == "square"].to_numpy()
    return signal.resample_poly(eeg.segments[0].data, 8, 1, axis=1), 1024.0, times


def tms_response():
    """Real resting EEG, with a real TMS-evoked potential at four times its size added every 1.3 s."""
    eeg = load_continuous(DATA / "rest_eeg" / "S001R01.edf", RecordingSettings())
    data = signal.resample_poly(eeg.segments[0].data[:62, :9600], 25, 4, axis=1)
    response = (
        load_continuous(DATA / "tms_eeg_tep" / "sample_tms.mat", RecordingSettings()).between(0, 0.6)[0].data
    )
    times = np.arange(1000, 59000, 1307) / 1000
    for time in times:
        data[:, round(time * 1000) :][:, :600] += 4 * response
    return data, 1000.0, times


def epochs(data, rate, times, **cleaning):
    raw = mne.io.RawArray(data * 1e-6, mne.create_info(len(data), rate, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(times, 0, "TMS"))
    trials = load_trials(raw, TrialSettings(event="TMS", window=(-0.2, 0.5), **cleaning))
    cut = trials.single()
    corrected = cut.data - cut.data[..., cut.times < -0.01].mean(axis=2, keepdims=True)
    return corrected[..., cut.times >= 0.02], trials.table.index.to_numpy()


def recovery(data, rate, times, case, seed):
    """The correlation of the cleaned average with the clean one, and the share of trials kept."""
    pulse, tacs, cleaning = CASES[case]
    size = 1000 * np.median(data.std(axis=1))
    dirty = data + pulse_artifact(data.shape, rate, times, size=size, seed=seed, **pulse)
    if tacs is not None:
        dirty += tacs_artifact(data.shape, rate, size=size, seed=seed + 1000, **{"frequency": 6.0003} | tacs)
    found, kept = epochs(dirty, rate, times, pulses="TMS", **cleaning)
    truth, numbers = epochs(data, rate, times)
    truth = truth[np.isin(numbers, kept)]
    return np.corrcoef(found.mean(axis=0).ravel(), truth.mean(axis=0).ravel())[0, 1], len(kept) / len(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=100)
    options = parser.parse_args()
    for source in (visual_response, tms_response):
        print(source.__doc__)
        recording = source()
        for case in CASES:
            seeds = range(options.first_seed, options.first_seed + options.seeds)
            r, kept = np.array([recovery(*recording, case, seed) for seed in seeds]).T
            print(
                f"  {case:37} r median {np.median(r):.3f}, lowest {r.min():.3f}; {kept.mean():.0%} of trials kept",
                flush=True,
            )


if __name__ == "__main__":
    main()
