"""The files of statistics: CSV tables, one workbook with a sheet for Prism, and the R script."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from neurotally.stats.columns import group_codes
from neurotally.stats.design.comparison import Comparison
from neurotally.stats.design.part import Part
from neurotally.stats.models.marginal import ANOVA, CONTRASTS, MEANS
from neurotally.stats.output import r_script
from neurotally.stats.output.wording import with_unit
from neurotally.tables.write import write_csv, write_xlsx

WORKBOOK = "statistics.xlsx"

_ALWAYS = {"anova": ANOVA, "coefficients": ["term", "estimate", "se"], "means": MEANS, "contrasts": CONTRASTS}
_IF_ANY = {
    "variances": "variances",
    "animals": "per_animal",
    "classical": "classical_tests",
    "bootstrap": "bootstrap",
}


def write_statistics(
    comparisons: Sequence[Comparison], out: Path, others: dict[str, pd.DataFrame] | None = None
) -> None:
    """Write every table of these comparisons, and ``others`` by name. No table of an earlier run is left."""
    tables = {
        name: _stack([getattr(item, name) for item in comparisons], columns)
        for name, columns in _ALWAYS.items()
    }
    tables |= {
        file: _stack([getattr(item, name) for item in comparisons], []) for name, file in _IF_ANY.items()
    }
    tables |= others or {}
    for name, table in tables.items():
        if len(table) or name in _ALWAYS or (out / f"{name}.csv").exists():
            write_csv(table, out / f"{name}.csv")
    parts = [part for item in comparisons for part in item._parts]
    designed = [part for part in parts if part.chosen and not part.chosen.layout.slopes]
    sheets = {name: table for name, table in tables.items() if len(table) or name == "anova"}
    sheets |= {
        f"Prism {index}" if len(designed) > 1 else "Prism": prism_table(part)
        for index, part in enumerate(designed, 1)
    }
    write_xlsx(sheets, out / WORKBOOK)
    r_script.write_r_script(parts, out)


def _stack(tables: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    filled = [table for table in tables if len(table)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame(columns=["comparison", *columns])


def prism_table(part: Part) -> pd.DataFrame:
    """Per-animal values, laid out to be pasted into GraphPad Prism.

    One factor gives a Column table: a column for each level and a row for each animal. More give a Grouped
    table: a row for each level of the other factors, and as many subcolumns for each group as the largest has
    animals. An animal keeps its row or subcolumn, as matching needs.
    """
    assert part.chosen
    layout, corner = part.chosen.layout, with_unit(part.title, part.unit)
    animals = part.chosen.animals
    across, *down = [*layout.groups, *layout.repeated]
    places = animals["subject"].cat.codes.groupby(group_codes(animals, layout.groups)).rank(method="dense")
    animals = animals.assign(_place=places.astype(int))
    if not down:
        table = animals.pivot(index="_place", columns=across, values="value")
        titles = (
            animals.groupby("_place")["subject"].first().astype(str) if layout.repeated else [""] * len(table)
        )
    else:
        table = animals.pivot(index=down, columns=[across, "_place"], values="value").sort_index()
        levels, count = list(animals[across].cat.categories), int(places.max())
        table = table.reindex(columns=[(level, place + 1) for level in levels for place in range(count)])
        table.columns = [level if place == 0 else "" for level in levels for place in range(count)]
        titles = [", ".join(key) for key in table.index.to_frame().to_numpy()]
    table = table.set_axis(list(map(str, table.columns)), axis=1).reset_index(drop=True)
    table.insert(0, corner, list(titles), allow_duplicates=True)
    return table
