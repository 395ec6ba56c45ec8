"""Fit a formula in lme4's syntax to any DataFrame."""

from pathlib import Path

import neurotally
from neurotally import stats

results = neurotally.read_results(Path(__file__).with_name("results.csv"))

# Unlike compare, fit uses every row that it is given.
cells = results[(results["measure"] == "intensity") & ~results["qc"].str.contains("excluded")]

model = stats.fit(cells, "value ~ group * region + (1 | subject/region)", test="kenward-roger")
print(model)
print(model.variances.to_string())
print(model.pairs("group", by=["region"])[["within", "estimate", "lower", "upper", "p"]].to_string())
