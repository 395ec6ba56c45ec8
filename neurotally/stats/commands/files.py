"""What the three commands share: reading their table, and finishing their folder."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from neurotally import console, read_results
from neurotally.errors import InputError
from neurotally.provenance import read_provenance, write_provenance
from neurotally.report.page import write_report
from neurotally.settings import Settings
from neurotally.stats.result import Result
from neurotally.tables.read import read_table


def table_file(path: Path) -> Path:
    """The file itself, or the results table of a folder."""
    if not path.is_dir():
        return path
    return next(filter(Path.exists, (path / "results.csv", path / "results.parquet")), path / "results.csv")


def read_measures(path: Path, measures: Sequence[str]) -> pd.DataFrame:
    """A results table, or a plain table that has a column for each measure."""
    try:
        return read_results(path)
    except InputError as error:
        if "has no column" not in error.message or path.suffix.lower() == ".parquet":
            raise
        table = read_table(path, numeric=measures)
        if "measure" in table or not table.columns.isin(measures).any():
            raise
        return table


def check_folder(out: Path, inputs: Iterable[Path]) -> None:
    """Refuse a folder in which writing would destroy the input, or the report and provenance of a batch."""
    if out.is_file():
        raise InputError("is a file. Give a folder for --out.", out)
    if "analyses" in read_provenance(out):
        raise InputError(
            f"holds an analysis's report, which would be lost. Use --out {out / 'statistics'}.", out
        )
    ours = "anova coefficients means contrasts variances per_animal classical_tests bootstrap statistics"
    for path in inputs:
        if (
            path.resolve().parent == out.resolve()
            and path.stem.casefold() in f"{ours} correlations power".split()
        ):
            raise InputError(
                "would be overwritten by an output of the same name. Choose another --out.", path
            )


def finish(result: Result, settings: Settings, inputs: list[Path], out: Path, title: str | None) -> None:
    """Write the report and the provenance, and print the findings."""
    section = result.section(title)
    page = write_report(
        out, title=f"Statistics: {', '.join(path.name for path in inputs)}", sections=[section]
    )
    write_provenance(out, settings=settings.model_dump(mode="json"), inputs=inputs)
    print(*section.findings, *section.paragraphs, sep="\n")
    for text in section.warnings:
        console.warn(text)
    print(f"Report: {page}")
