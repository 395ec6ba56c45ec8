"""Test a measure with the mixed model that its design calls for."""

from pathlib import Path
from typing import Self

import pandas as pd
from pydantic import Field, model_validator

from neurotally import qc, read_results
from neurotally.analysis import Command
from neurotally.errors import InputError, listing
from neurotally.stats.commands.files import check_folder, finish, read_measures, table_file
from neurotally.stats.design.comparison import Comparison, compare
from neurotally.stats.design.part import Part
from neurotally.stats.design.selection import filter_rows
from neurotally.stats.models.formula import parse_formula
from neurotally.stats.models.model import Fit, fit
from neurotally.stats.output.export import write_statistics
from neurotally.stats.study import CompareSettings
from neurotally.tables.read import read_table


class StatsSettings(CompareSettings):
    """The arguments of ``neurotally stats``."""

    table: Path = Field(description="A results table or its folder; with --formula, any CSV or xlsx table.")
    out: Path = Field(Path("statistics"), description="The folder for the tables and the report.")
    ml: bool = Field(False, description="Fit a --formula by maximum likelihood instead of REML.")

    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        if not (self.formula or (self.measure and self.by)):
            raise ValueError(
                "Give --measure and --by, such as --measure intensity --by group; or a --formula"
            )
        if self.formula and self.by:
            raise ValueError("Give --by or --formula, not both")
        if not self.measure and (self.each or self.analysis or self.level):
            raise ValueError("--each, --analysis and --level need a --measure")
        if self.ml and self.measure:
            raise ValueError("--ml is for a --formula without --measure")
        return self


def run(settings: StatsSettings) -> int:
    """Test, and write the tables, the R script and the report."""
    path, out = table_file(settings.table), settings.out
    check_folder(out, [path])
    if settings.measure:
        arguments = settings.model_dump(include=set(CompareSettings.model_fields) - {"title"})
        comparison = compare(read_measures(path, settings.measure), **arguments)
    else:
        comparison = Comparison([Part.from_fit(_fit_formula(path, settings))])
    write_statistics([comparison], out)
    finish(comparison, settings, [path], out, settings.title)
    return 1 if comparison.failures else 0


def _fit_formula(path: Path, settings: StatsSettings) -> Fit:
    formula = str(settings.formula)
    table = filter_rows(_read_for(formula, path), settings.where)
    used = parse_formula(formula, list(table.columns)).tree.columns()
    for name in ("measure", "level", "analysis", "unit"):
        if (
            "value" in used
            and "measure" in table
            and name in table
            and name not in used
            and table[name].nunique() > 1
        ):
            raise InputError(
                f"has more than one {name} ({listing(table[name].unique())}), which must not be pooled. Add "
                f"--{'measure NAME' if name == 'measure' else f'where {name}=NAME'}.",
                path,
            )
    excluded = qc.is_excluded(table["qc"]) if "qc" in table else pd.Series(False, index=table.index)
    options = settings.model_dump(include={"family", "test", "control", "adjust", "seed"})
    model = fit(table[~excluded], formula, reml=not settings.ml, **options)
    model._notes += [f"{excluded.sum():,} rows that QC excludes were left out."] * int(excluded.any())
    return model


def _read_for(formula: str, path: Path) -> pd.DataFrame:
    """The table with numbers as numbers, except in columns that only form groups; R's NA is missing."""
    if path.suffix.lower() == ".parquet":
        return read_results(path)
    table = read_table(path, infer=True)
    parsed = parse_formula(formula, list(table.columns))
    effects = [parsed.fixed, *(term.effects for term in parsed.random)]
    variables = {
        name for terms in effects for term in terms.terms for node in term for name in node.columns()
    }
    labels = [name for term in parsed.random for name in term.groups if name not in variables]
    if any(pd.api.types.is_numeric_dtype(table[name]) for name in labels):  # 1.1 and 1.10 are two animals
        table = read_table(path, infer=True, text=labels)
    return table.replace("NA", "")


COMMAND = Command(settings=StatsSettings, run=run, positional=("table",))
