"""The largest relative differences from R's lme4, lmerTest, pbkrtest, emmeans and glmmTMB on 13 data sets.

Run: python benchmarks/stats_agreement.py
"""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from neurotally import stats

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "stats"
TESTS = {"satterthwaite": "satterthwaite", "kenward_roger": "kenward-roger", "asymptotic": "wald"}
KINDS = {"estimate": "estimate", "se": "se", "statistic": "F or t", "df": "df", "den_df": "df", "p": "p"}


def differences(folder: Path) -> dict[str, float]:
    """The largest relative difference of each kind of number, over everything that R reported."""
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    table = pd.read_csv(folder / "data.csv")
    worst: dict[str, float] = defaultdict(float)

    def note(kind: str, ours: object, theirs: object, floor: float = 1e-300) -> None:
        a, b = np.asarray(ours, dtype=float), np.asarray(theirs, dtype=float)
        relative = (np.abs(a - b) / np.maximum(np.abs(b), floor))[np.isfinite(b)]
        worst[kind] = float(np.max([worst[kind], *relative]))

    def note_table(ours: pd.DataFrame, rows: list[dict], sign: int = 1) -> None:
        theirs = pd.DataFrame(rows)
        for column in KINDS.keys() & set(theirs):
            signed = sign if column in ("estimate", "statistic") else 1
            # A p of 1e-100 moves by a large factor when t moves in its sixth digit.
            note(KINDS[column], signed * ours[column], theirs[column], 1e-6 if column == "p" else 1e-9)

    for key, test in TESTS.items():
        if not (reference := expected["inference"][key]):
            continue
        model = stats.fit(table, expected["formula"], family=expected["family"], test=test)
        terms = [row["term"] for row in reference["fixed_effects"]]
        note_table(model.coefficients.set_index("term").loc[terms], reference["fixed_effects"])
        note_table(model.anova, reference["anova"])
        for family in reference["emmeans"]:
            factor, by = family["factor"], [family["by"]] if family["by"] else []
            note_table(model.marginal_means(factor, by), family["means"])
            note_table(model.pairs(factor, by, adjust="none"), family["pairs"], sign=-1)
            for method in ("holm", "bonferroni", "tukey"):
                theirs = [row[f"p_{method}"] for row in family["pairs"]]
                note("adjusted p", model.pairs(factor, by, adjust=method)["p"], theirs, 1e-4)
    note("likelihood", model.log_likelihood, expected["log_likelihood"])
    variances = model.variances.set_index(["group", "term1", "term2"])["variance"]
    for row in expected["variance_components"]:
        note("variance", variances[row["group"], row["term1"] or "", row["term2"] or ""], row["value"], 1e-6)
    if expected["likelihood_ratio"]:
        ratios = stats.fit(table, expected["formula"], family=expected["family"], test="lrt")
        note_table(ratios.anova, expected["likelihood_ratio"])
    else:
        ml = stats.fit(table, expected["formula"], reml=False)
        note("likelihood", ml.log_likelihood, expected["ml_log_likelihood"])
    if expected["nb_theta"]:
        note("variance", model.nb_theta, expected["nb_theta"])
    note("singular", model.singular, expected["singular"], 1)
    return dict(sorted(worst.items()))


if __name__ == "__main__":
    found = {path.parent.name: differences(path.parent) for path in sorted(DATA.glob("*/expected.json"))}
    print(pd.DataFrame(found).T.to_string(float_format="{:.0e}".format, na_rep=""))
