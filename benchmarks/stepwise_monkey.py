"""Real LFP from monkey visual cortex: stimulus contrast among 22 random predictors, drawn 5 times."""

from pathlib import Path

import numpy as np
import pandas as pd

from lfp.stepwise.analysis import stepwise_tables

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "lfp" / "monkey_contrast"


def one_draw(seed):
    rng, table = np.random.default_rng(seed), pd.read_csv(DATA / "trials.csv")
    for i in range(22):
        table[f"random{i}"] = rng.normal(size=len(table)) if i % 2 else rng.integers(2, size=len(table))
    tables = stepwise_tables(DATA / "lfp.npy", table=table, rate=250, tmin=-1.498, unit="uV", seed=seed)
    bins, random = tables["bins"], tables["clusters"].query("predictor != 'contrast'")
    gamma = bins.query("f_low_hz > 38 and t_start_s >= 0 and t_end_s <= 2")
    found = bins.query("predictor == 'contrast' and p_permutation < 0.05 and f_low_hz > 29")
    return {
        "gamma bins, 0 to 2 s": (gamma["term"] == "(Intercept)").sum(),
        "of those, significant for contrast": (
            gamma.query("predictor == 'contrast'")["p_permutation"] < 0.05
        ).sum(),
        "significant gamma bins before 0 s": (found["t_start_s"] < 0).sum(),
        "random clusters by the rule": len(random),
        "a random cluster is significant": int((random["p_permutation"] < 0.05).any()),
    }


if __name__ == "__main__":
    print(pd.DataFrame(map(one_draw, range(1, 6))).agg(["min", "mean", "max"]).T.to_string())
