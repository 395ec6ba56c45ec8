"""Ask whether c-Fos in the amygdala predicts freezing, or only differs between groups as freezing does."""

from pathlib import Path

import neurotally
from neurotally import stats

results = neurotally.read_results(Path(__file__).with_name("results.csv"))

print(stats.correlate(results, x="density", x_where={"region": "BLA"}, y="freezing_pct", by="group"))
