"""Compare groups, with the model chosen from the design."""

from pathlib import Path

import neurotally
from neurotally import stats

results = neurotally.read_results(Path(__file__).with_name("results.csv"))

# Many cells from each mouse. Group varies between mice and region within them.
intensity = stats.compare(results, measure="intensity", by=["group", "region"])
print(intensity)

# Counts are paired with their areas. Each region is tested by itself, with FDR control.
cfos = stats.compare(results, measure="count", by="group", each="region")
print(cfos.contrasts[["comparison", "ratio", "ratio_lower", "ratio_upper", "p_fdr"]].to_string())

# A time course.
freezing = stats.compare(results, measure="freezing_pct", by=["group", "time"])
print(*freezing.findings, sep="\n")

# The report's parts are plain data: text, DataFrames and Matplotlib figures.
section = intensity.section()
print(section.methods)
next(iter(section.figures.values())).savefig("intensity.png", dpi=200)
