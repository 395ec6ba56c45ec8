"""Work out how many mice would show a 10% change, with this study as the pilot."""

from pathlib import Path

import neurotally
from neurotally import stats

results = neurotally.read_results(Path(__file__).with_name("results.csv"))

plan = stats.power(results, measure="intensity", by="group", where={"region": "L5"}, percent=10)
print(plan)
print(plan.variances.to_string())
