"""The results table with one column per measure, for spreadsheets."""

from pathlib import Path

import pandas as pd

from neurotally import qc
from neurotally.results.schema import SCHEMA_VERSION, conform
from neurotally.tables.write import write_xlsx

MAX_SHEET_CELLS = 500_000  # writing xlsx is slow, and nobody reads more in a spreadsheet


def wide_results(results: pd.DataFrame) -> pd.DataFrame:
    """One row for each thing measured and one column for each measure. Nothing is averaged.

    Parameters
    ----------
    results
        A results table, usually cut down to one analysis and one level.

    Returns
    -------
    DataFrame
        The identifying columns that are in use, the measures headed as ``density (cells/mm2)``, and ``qc``
        with every flag of the row's values.
    """
    table = conform(results)
    heading = table["measure"].where(table["unit"] == "", table["measure"] + " (" + table["unit"] + ")")
    names = table.columns.difference(["measure", "value", "unit", "qc"], sort=False)
    keys = [name for name in names if name == "subject" or (table[name].notna() & table[name].ne("")).any()]
    heading = heading.where(~heading.isin([*keys, "qc"]), heading + " (value)")
    thing = table.groupby(keys, sort=False, dropna=False).ngroup()
    row = thing.groupby([thing, thing.groupby([thing, heading]).cumcount()], sort=False).ngroup()
    values = pd.DataFrame({"row": row, "heading": heading, "value": table["value"]})
    measures = values.pivot(index="row", columns="heading", values="value").reindex(columns=heading.unique())
    flagged = table["qc"] != ""
    flags = (
        table["qc"][flagged].groupby(row[flagged]).agg(lambda texts: qc.join(*"; ".join(texts).split("; ")))
    )
    wide = table.loc[~row.duplicated(), keys].reset_index(drop=True).join(measures)
    return wide.assign(qc=flags.reindex(wide.index, fill_value="").astype(str)).rename_axis(columns=None)


def write_workbook(results: pd.DataFrame, path: Path) -> None:
    """Write the wide view as xlsx, one sheet for each analysis and level."""
    sheets = {}
    about = [f"Neurotally results, schema version {SCHEMA_VERSION}: one sheet for each analysis and level."]
    for (analysis, level), rows in results.groupby(["analysis", "level"], sort=False):
        wide = wide_results(rows.drop(columns=["analysis", "level"]))
        if wide.size > MAX_SHEET_CELLS:
            about.append(f"{analysis} at level {level} has {len(wide):,} rows, and is in results.csv only.")
        else:
            sheets[f"{analysis} {level}"] = wide
    write_xlsx(sheets | {"about": pd.DataFrame({"about": about})}, path)
