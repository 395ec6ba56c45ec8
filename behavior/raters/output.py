"""What the commands that compare scores write."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from neurotally import console
from neurotally.errors import InputError
from neurotally.provenance import read_provenance, write_provenance
from neurotally.report.page import write_report
from neurotally.report.section import Section
from neurotally.settings import Settings
from neurotally.tables.write import write_csv

_TABLES = ("agreement.csv", "agreement_bins.csv")


def require_own_folder(out: Path, inputs: Iterable[Path]) -> None:
    """Refuse a folder in which writing would replace an input, or the report of a batch."""
    if out.is_file():
        raise InputError("is a file. Give a folder for --out.", out)
    taken = {(out / name).resolve() for name in _TABLES} & {path.resolve() for path in inputs}
    if taken or "analyses" in read_provenance(out):
        raise InputError(
            "holds an input or an analysis's report, which would be lost. Choose another --out.", out
        )


def write_comparison(
    out: Path, section: Section, tables: Sequence[pd.DataFrame], settings: Settings, inputs: Iterable[Path]
) -> None:
    """Write the statistics, the bins, the report and the provenance, and print the findings."""
    for name, table in zip(_TABLES, tables, strict=True):
        write_csv(table.round(6), out / name)
    page = write_report(out, title=section.title, sections=[section])
    write_provenance(out, settings=settings.model_dump(mode="json"), inputs=inputs)
    print(*section.findings, sep="\n")
    for text in section.warnings:
        console.warn(text)
    print(f"Report: {page}")
