"""One site of 500 trials × 4 s at 1240 Hz with 23 predictors, against MNE-Python and statsmodels.

Times are CPU time on one thread. Memory is the peak of a separate process that analyses the whole site.
MNE and statsmodels work trial by trial and bin by bin, so they run on every fifth and their times are scaled.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lfp.stepwise.regression import stepwise_regression
from lfp.stepwise.simulate import Rhythm, simulate_trials
from lfp.wavelets import binned_power, octave_frequencies

EVERY = 5
RATE, TRIALS, WINDOW = 1240, 500, (-2, 2)
HERTZ = octave_frequencies(1, 256)
GROUPS = np.arange(len(HERTZ)).reshape(-1, 7)
EDGES = np.arange(0, 4 * RATE + 1, RATE // 10)
# MNE refuses a wavelet longer than the trial, so both sides use fewer than 7 cycles below 2.8 Hz.
CYCLES = np.minimum(7, 2.5 * HERTZ)


def timed(function, *arguments, repeats=1, **options):
    """The result, and the median CPU time."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = function(*arguments, **options)
        seconds.append(time.process_time() - start)
    return result, float(np.median(seconds))


def mne_power(signals):
    """Binned power, and the time spent in MNE alone. In batches, as the whole takes 3 GB."""
    from mne.time_frequency import tfr_array_morlet

    parts, total = [], 0.0
    for batch in np.split(signals[::EVERY, None], 2):
        power, seconds = timed(tfr_array_morlet, batch, RATE, HERTZ, CYCLES, output="power", verbose="error")
        parts.append(power.reshape(len(batch), len(GROUPS), 7, len(EDGES) - 1, -1).mean(axis=(2, 4)))
        total += seconds
    return np.concatenate(parts), total * EVERY


def whole_site(path):
    """In a process of its own: everything from the file to the tables, with 1,000 permutations."""
    from lfp.stepwise.analysis import stepwise_tables

    seconds = timed(stepwise_tables, Path(path), rate=RATE, tmin=WINDOW[0], unit="uV")[1]
    print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def main():
    from stepwise_reference import statsmodels_selection

    rng = np.random.default_rng(0)
    table = pd.DataFrame({f"x{i}": rng.integers(2 + i % 2, size=TRIALS) for i in range(23)})
    rhythms = [
        Rhythm((35, 60), 0.2 + 0.2 * table["x0"], (0, 1)),
        Rhythm((4, 7), 0.3 + 0.2 * table["x1"], (-1, 0)),
    ]
    signals = simulate_trials(TRIALS, rng, rhythms=rhythms, rate=RATE, window=WINDOW)
    with tempfile.TemporaryDirectory() as folder:  # first, as a child starts with its parent's peak
        np.save(Path(folder, "site.npy"), signals)
        table.to_csv(Path(folder, "trials.csv"), index=False)
        output = subprocess.check_output([sys.executable, __file__, str(Path(folder, "site.npy"))])
    site_s, megabytes = map(float, output.split())

    power, power_s = timed(
        binned_power, signals, RATE, HERTZ, edges=EDGES, groups=GROUPS, n_cycles=CYCLES, repeats=3
    )
    expected, mne_s = mne_power(signals)
    error = np.abs(power[::EVERY] / expected - 1).max()
    print(
        f"power: {power_s:.2f} s, MNE {mne_s:.1f} s, {mne_s / power_s:.0f} times; largest relative error {error:.1e}"
    )

    responses = np.log(power.reshape(TRIALS, -1))
    fit, fit_s = timed(stepwise_regression, table, responses, repeats=9)
    selected, loop_s = timed(statsmodels_selection, table, responses[:, ::EVERY])
    loop_s *= EVERY
    same = (fit.selected.to_numpy()[::EVERY] == selected.to_numpy()).all(axis=1)
    print(
        f"regression: {fit_s:.3f} s, statsmodels {loop_s:.1f} s, {loop_s / fit_s:.0f} times; "
        f"the same terms in {same.sum()} of {len(same)} bins"
    )
    print(
        f"whole site: {site_s:.1f} s and {megabytes:.0f} MB; the pair without permutations {mne_s + loop_s:.0f} s"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        whole_site(sys.argv[1]) if len(sys.argv) > 1 else main()
