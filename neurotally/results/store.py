"""Reading and writing ``results.csv`` and ``results.parquet``."""

import os
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from neurotally.atomic import atomic_path
from neurotally.errors import InputError, require_file
from neurotally.results.schema import NUMERIC, OPTIONAL, REQUIRED, SCHEMA_VERSION, VERSION_COLUMN, conform
from neurotally.tables.read import read_table
from neurotally.tables.write import unescape, write_csv

_VERSION_KEY = b"neurotally_schema_version"
_ESSENTIAL = ("subject", "measure", "value")


def write_results(results: pd.DataFrame, folder: Path) -> None:
    """Write both files, each with the schema's version."""
    write_csv(results.assign(**{VERSION_COLUMN: SCHEMA_VERSION}), folder / "results.csv")
    table = pa.Table.from_pandas(results, preserve_index=False)
    with atomic_path(folder / "results.parquet") as partial, partial.open("wb") as file:
        pq.write_table(table.replace_schema_metadata({_VERSION_KEY: str(SCHEMA_VERSION)}), file)


def read_results(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a results table.

    Parameters
    ----------
    path
        ``results.csv`` (also after a spreadsheet has saved it again), ``results.parquet``, or the folder
        that holds them, of which the CSV is read.

    Returns
    -------
    DataFrame
        One value per row. ``value`` and the time and frequency columns are floats, NaN where empty. All
        others are text, "" where empty, so that the ID ``007`` stays ``007``.
    """
    path = Path(path)
    if path.is_dir():
        only_parquet = (path / "results.parquet").exists() and not (path / "results.csv").exists()
        path /= "results.parquet" if only_parquet else "results.csv"
    require_file(path)
    table, versions = _read_parquet(path) if path.suffix.lower() == ".parquet" else _read_text(path)
    for version in versions - {""}:
        if version.removesuffix(".0") != str(SCHEMA_VERSION):
            raise InputError(
                f"has schema version {version}, and this Neurotally reads version {SCHEMA_VERSION}. "
                "Upgrade Neurotally to open it.",
                path,
            )
    return conform(table)


def _read_parquet(path: Path) -> tuple[pd.DataFrame, set[str]]:
    try:
        with path.open("rb") as file:
            stored = pq.read_table(file)
    except (pa.ArrowException, OSError):
        raise InputError(
            "is not a whole Parquet file. Run the analysis again, or give results.csv.", path
        ) from None
    for name in _ESSENTIAL:
        if name not in stored.column_names:
            raise InputError(
                f"has no column '{name}', so it is not a results table. Give results.parquet.", path
            )
    return stored.to_pandas(), {(stored.schema.metadata or {}).get(_VERSION_KEY, b"").decode()}


def _read_text(path: Path) -> tuple[pd.DataFrame, set[str]]:
    table = _read_as_written(path)
    if table is None:
        table = read_table(
            path, required=_ESSENTIAL, optional=(*REQUIRED, *OPTIONAL, VERSION_COLUMN), numeric=NUMERIC
        )
    versions = set(table.pop(VERSION_COLUMN).unique()) if VERSION_COLUMN in table else set()
    for name in table.columns.difference(NUMERIC):
        if table[name].str.startswith("'").any():
            table[name] = table[name].map(unescape)
    return table.rename(columns=unescape), versions


def _read_as_written(path: Path) -> pd.DataFrame | None:
    """Many times faster than `read_table`, for a file that is still as `write_results` left it."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            header = file.readline()
        if not (header.startswith(",".join(REQUIRED)) and header.endswith(f",{VERSION_COLUMN}\n")):
            return None
        table = pd.read_csv(path, dtype=str, na_filter=False, encoding="utf-8-sig", index_col=False)
        if (table[VERSION_COLUMN] != str(SCHEMA_VERSION)).any():
            return None
        for name in table.columns.intersection(NUMERIC):
            table[name] = table[name].replace("", "nan").to_numpy(dtype=object).astype(float)
    except (ValueError, OSError):
        return None
    return table
