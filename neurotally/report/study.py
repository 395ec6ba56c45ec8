"""The report of a batch, from its results table and its provenance: statistics, overviews and quality control."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from neurotally import qc
from neurotally.figures import style
from neurotally.report.page import MAX_TABLE_ROWS, Review, write_report
from neurotally.report.section import Section
from neurotally.results.wide import wide_results
from neurotally.settings import parse_settings

MAX_PICTURED_INPUTS = 40  # for each analysis; the page must stay small enough to open and to mail
_STATUSES = ("failed", "excluded", "flagged", "clean")


def write_study_report(
    out: Path,
    results: pd.DataFrame,
    record: Mapping[str, Any],
    summaries: Mapping[str, list[Section]],
    *,
    pictures: Path,
) -> list[str]:
    """Run the record's comparisons and write their tables and the page. Returns those that failed.

    ``summaries`` are each analysis's own sections, and ``pictures`` is the folder that holds the QC figures.
    """
    inputs = record.get("inputs", [])
    with style():
        sections, failures = _statistics(results, record, out)
        for name, rows in results.groupby("analysis", sort=False):
            sections += [_overview(str(name), rows), *summaries.get(str(name), [])]
        flags = _count_flags(results)
        if not flags.empty:
            sections.append(_flag_section(flags))
        failed = [f"{item['source']}: {item['error']}" for item in inputs if item.get("error")]
        write_report(
            out,
            title=record["title"],
            sections=sections,
            problems=[*record.get("errors", []), *failures, *failed],
            warnings=record.get("warnings", []),
            reviews=_reviews(inputs, flags, results, pictures),
            methods=[block["methods"] for block in record.get("analyses", [])],
        )
    return failures


def _statistics(
    results: pd.DataFrame, record: Mapping[str, Any], out: Path
) -> tuple[list[Section], list[str]]:
    if not (record.get("compare") or record.get("correlate")):
        return [], []
    from neurotally.stats.study import CompareSettings, CorrelateSettings, run_statistics

    comparisons = [parse_settings(CompareSettings, item) for item in record["compare"]]
    correlations = [parse_settings(CorrelateSettings, item) for item in record["correlate"]]
    return run_statistics(results, comparisons, correlations, out)


def _overview(name: str, rows: pd.DataFrame) -> Section:
    usable = rows.assign(value=rows["value"].mask(qc.is_excluded(rows["qc"])))
    measures = usable.groupby(["level", "measure", "unit"], sort=False)["value"]
    spread = measures.agg(
        values="count", rows="size", lowest="min", median="median", highest="max"
    ).reset_index()
    spread.insert(4, "left out", spread.pop("rows") - spread["values"])
    level = rows["level"].value_counts(sort=False).idxmin()
    coarsest = rows[rows["level"] == level].drop(columns=["analysis", "level"])
    shown = coarsest["source"].isin(coarsest["source"].unique()[: MAX_TABLE_ROWS + 1])
    return Section(
        f"Results: {name}" if name else "Results",
        paragraphs=[
            f"Inputs: {rows['source'].nunique():,}. Subjects: {rows['subject'].replace('', None).nunique():,}. "
            f"All {len(rows):,} values are in results.csv, and results.xlsx has them with a column for each measure."
        ],
        tables={f"Values at the level '{level}'": wide_results(coarsest[shown])},
        details=[Section("Range of every measure", tables={"Without the values that QC leaves out": spread})],
    )


def _count_flags(results: pd.DataFrame) -> pd.DataFrame:
    """How many values of each input carry each flag."""
    counts: Counter[tuple[str, str, str]] = Counter()
    flagged = results.loc[results["qc"] != "", ["analysis", "source", "qc"]]
    for (analysis, source, text), count in flagged.value_counts(sort=False).items():
        counts.update({(analysis, source, flag): count for flag in text.split("; ")})
    flags = pd.DataFrame(
        [(*key, n) for key, n in counts.items()], columns=["analysis", "source", "flag", "values"]
    )
    return flags.assign(excluded=qc.is_excluded(flags["flag"]))


def _flag_section(flags: pd.DataFrame) -> Section:
    totals = flags.groupby(["excluded", "analysis", "flag"]).agg(
        values=("values", "sum"), inputs=("source", "nunique")
    )
    totals = (
        totals.reset_index().sort_values(["excluded", "values"], ascending=False).drop(columns="excluded")
    )
    return Section(
        "Exclusions and flags",
        paragraphs=[
            "Values marked 'excluded' stay in the table but enter no statistic. Other flags ask for a look."
        ],
        tables={"Flags in the qc column, worst first": totals},
    )


def _reviews(
    inputs: list[Mapping[str, Any]], flags: pd.DataFrame, results: pd.DataFrame, pictures: Path
) -> list[Review]:
    sizes = results[["analysis", "source"]].value_counts().to_dict()
    by_input = defaultdict(list)
    for flag in flags.sort_values(["excluded", "values"], ascending=False).to_dict("records"):
        by_input[flag["analysis"], flag["source"]].append(flag)
    ranked = []
    for item in inputs:
        key = item["analysis"], item["source"]
        own = by_input[key]
        remarks = [
            *item.get("notes", []),
            *(f"{flag['flag']} ({flag['values']} of {sizes[key]} values)" for flag in own[:8]),
        ]
        share = own[0]["values"] / sizes[key] if own else 0
        if item.get("error"):
            status, remarks = "failed", [item["error"]]
        else:
            status = "excluded" if share == 1 and own[0]["excluded"] else "flagged" if remarks else "clean"
        doubt = item.get("info", {}).get("uncertainty") or 0
        ranked.append(
            ((_STATUSES.index(status), -share, -doubt), item, Review(" · ".join(key), status, remarks))
        )
    ranked.sort(key=lambda entry: entry[0])
    pictured: Counter[str] = Counter()
    for _, item, review in ranked:
        figures = item.get("figures", {})
        pictured[item["analysis"]] += bool(figures)
        if pictured[item["analysis"]] <= MAX_PICTURED_INPUTS:
            paths = {caption: (pictures / name).resolve() for caption, name in figures.items()}
            inside = pictures.resolve()
            review.figures = {
                key: path for key, path in paths.items() if path.is_file() and inside in path.parents
            }
        else:
            review.remarks += [f"Its figure is in {name}." for name in figures.values()]
    return [review for _, _, review in ranked]
