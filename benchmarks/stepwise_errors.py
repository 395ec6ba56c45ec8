"""How often a useless predictor gets a significant cluster, and a real one does, at simulated sites.

python benchmarks/stepwise_errors.py [SITES [SCENARIO...]]
"""

import sys

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.stats import zscore

from lfp.inputs import Aligned, Trials
from lfp.recordings.model import Channel
from lfp.stepwise.settings import StepwiseSettings
from lfp.stepwise.simulate import Rhythm, simulate_trials
from lfp.stepwise.site import ALPHA, analyze_site
from lfp.stepwise.tables import cluster_table

TRIALS = 160
ORDER = np.arange(TRIALS)
PERMUTATIONS = 200
RATE, WINDOW = 250, (-0.3, 0.9)


def blocks(length, rng, levels=2):
    return (ORDER + rng.integers(length)) // length % levels


def drift(rng):
    """A random walk, smooth wander, slow cycle or AR(1) series, with an SD of 0.5 to 4 dB, as a gain."""
    noise = rng.normal(size=3 * TRIALS)
    kinds = [
        noise[:TRIALS].cumsum(),
        gaussian_filter1d(noise, rng.uniform(4, 20))[TRIALS:-TRIALS],
        np.sin(2 * np.pi * (ORDER / TRIALS * rng.uniform(0.3, 3) + rng.random())),
        lfilter([1], [1, -0.95], noise)[-TRIALS:],
    ]
    return 10 ** (rng.uniform(0.5, 4) * zscore(kinds[rng.integers(4)]) / 20)


def gamma(amplitude):
    return Rhythm((35, 60), amplitude, (0.1, 0.7))


def no_effect(rng):
    table = {f"number{i}": rng.normal(size=TRIALS) for i in range(3)}
    table |= {f"category{i}": rng.choice(list("abcd")[:i], TRIALS) for i in (2, 3, 4)}
    return table, [], 1.0


def correlated(rng):
    """A strong, curved effect, and useless predictors that correlate with its cause by up to 0.9."""
    real = rng.normal(size=TRIALS)
    table = {
        "real": real,
        "copy": 0.9 * real + 0.44 * rng.normal(size=TRIALS),
        "high": (real + 0.5 * rng.normal(size=TRIALS) > 0.5).astype(float),
        "third": pd.qcut(real + 0.7 * rng.normal(size=TRIALS), 3, labels=list("abc")).astype(str),
        "random": rng.normal(size=TRIALS),
    }
    return table, [gamma(0.4 * np.exp(0.9 * real))], 1.0


def slow_predictors(rng):
    """Drift in the whole signal and in one rhythm, useless slow predictors, and a moderate real effect."""
    real = rng.integers(2, size=TRIALS)
    table = {
        "real": real,
        "blocks_of_10": blocks(10, rng),
        "blocks_of_34": blocks(34, rng),
        "second_half": ORDER >= TRIALS // 2,
        "uneven_blocks": np.array(list("abc"))[np.searchsorted(np.sort(rng.choice(TRIALS, 8)), ORDER) % 3],
        "wandering": rng.normal(size=TRIALS).cumsum(),
        "sticky": np.cumsum(rng.random(TRIALS) < 0.4) % 2,
    }
    return table, [gamma(0.3 + 0.25 * real), Rhythm((8, 14), 0.4 * drift(rng))], drift(rng)


def blocked_effect(rng):
    """As in the paper: a real rule that changes every 34 trials or so, and others that change with it."""
    real = blocks(rng.integers(15, 41), rng)
    table = {
        "real": real,
        "other_blocks": blocks(rng.integers(10, 60), rng),
        "mostly_real": real ^ (rng.random(TRIALS) < 0.2),
        "random": rng.normal(size=TRIALS),
    }
    return table, [gamma(0.3 + 0.4 * real)], drift(rng)


def untidy(rng):
    """A categorical effect, missing values, a rare level, and trials with large artifacts."""
    level = rng.integers(3, size=TRIALS)
    table = {
        "real": np.where(rng.random(TRIALS) < 0.04, "", np.array(list("abc"))[level]),
        "gappy": np.where(rng.random(TRIALS) < 0.1, np.nan, (level == 1) + rng.normal(size=TRIALS)),
        "rare": np.isin(ORDER, rng.choice(TRIALS, 5)),
        "skewed": rng.lognormal(size=TRIALS),
        "category": rng.choice(list("wxyz"), TRIALS, p=[0.5, 0.3, 0.15, 0.05]),
    }
    return table, [gamma(0.3 + 0.35 * (level == 1))], np.where(rng.random(TRIALS) < 0.03, 6.0, 1.0)


SCENARIOS = [no_effect, correlated, slow_predictors, blocked_effect, untidy]


def as_trials(signals, table):
    """What reading a file would give, without the time that it takes."""
    times, recorded = (
        WINDOW[0] + np.arange(signals.shape[1]) / RATE,
        np.tile([0, signals.shape[1]], (TRIALS, 1)),
    )
    aligned = Aligned("event", signals[:, None], times, slice(None), recorded, np.zeros(TRIALS))
    about = {"rate": RATE, "unit": "uV", "sensors": [Channel("1")], "path": None, "notes": [], "info": {}}
    return Trials(**about, aligned=[aligned], table=pd.DataFrame(table), dropped=pd.DataFrame({"reason": []}))


def one_site(scenario, seed):
    """Whether a useless predictor passes the paper's rule, passes the test, and the real effect is found."""
    rng = np.random.default_rng([seed, SCENARIOS.index(scenario), 1])
    table, rhythms, gain = scenario(rng)
    signals = simulate_trials(TRIALS, rng, rhythms=rhythms, gain=gain, rate=RATE, window=WINDOW)
    settings = StepwiseSettings(frequencies=(8, 90), permutations=PERMUTATIONS, seed=seed)
    clusters = cluster_table(analyze_site(as_trials(signals, table), settings))
    useless, significant = clusters["predictor"] != "real", clusters["p_permutation"] < ALPHA
    on_target = (clusters["f_low_hz"] < 45) & (clusters["f_high_hz"] > 45)
    on_target &= (clusters["t_start_s"] < 0.4) & (clusters["t_end_s"] > 0.4)
    found = (~useless & significant & on_target).any() if "real" in table else np.nan
    return useless.any(), (useless & significant).any(), found


def main(sites=500, *names):
    print(f"{sites} sites of {TRIALS} trials, {PERMUTATIONS} permutations. Percent of sites with:")
    print(f"{'':16}{'useless, by rule':>18}{'useless, p < 0.05':>19}{'real found':>12}")
    for scenario in [globals()[name] for name in names] or SCENARIOS:
        rule, false, found = 100 * np.mean([one_site(scenario, seed) for seed in range(int(sites))], axis=0)
        print(f"{scenario.__name__:16}{rule:18.1f}{false:19.1f}{found:12.1f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
