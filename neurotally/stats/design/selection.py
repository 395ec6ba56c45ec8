"""The rows of one measure, never mixed with those of another level, analysis or unit."""

import operator
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from neurotally import qc
from neurotally.errors import InputError, listing
from neurotally.results.schema import conform
from neurotally.stats.columns import as_factor, find_name
from neurotally.stats.conditions import Where, as_conditions, split_condition
from neurotally.stats.models.frame import as_numbers

TIME = "t_start_s"
TIME_NAMES = (TIME, "time", "bin")
EVENTS, EXPOSURE, LEFT_OUT = "_events", "_exposure", "_left_out"

_NO_ROWS = "The table has no rows. Run the analysis again, or give another table."
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass(frozen=True)
class Selection:
    """The rows of one measure.

    Attributes
    ----------
    table
        All of them. `LEFT_OUT` is empty or says why a row is not used. Counts with an area have `EVENTS` and
        `EXPOSURE`, and their ``value`` is the ratio of the two.
    qualifiers
        What sets these rows apart from others of the same measure, for titles.
    """

    measure: str
    unit: str
    level: str
    table: pd.DataFrame
    qualifiers: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Those that are used."""
        return self.table[self.table[LEFT_OUT] == ""]

    @property
    def name(self) -> str:
        return self.measure + (f" ({', '.join(self.qualifiers)})" if self.qualifiers else "")

    def without(self, unusable: pd.Series, reason: str | pd.Series) -> "Selection":
        """Leave more rows out. A row keeps the first reason that it was given."""
        if not unusable.any():
            return self
        reasons = self.table[LEFT_OUT].mask(unusable & (self.table[LEFT_OUT] == ""), reason)
        return replace(self, table=self.table.assign(**{LEFT_OUT: reasons}))

    def exclusions(self) -> pd.DataFrame:
        """How many rows, of which animals, were left out for each reason; most first."""
        subjects = self.table[self.table[LEFT_OUT] != ""].groupby(LEFT_OUT)["subject"]
        rows = [
            (reason, len(names), listing(sorted(set(names) - {""}), most=8)) for reason, names in subjects
        ]
        return pd.DataFrame(sorted(rows, key=lambda row: -row[1]), columns=["reason", "rows", "animals"])

    def split(self, column: str) -> list["Selection"]:
        """One selection for each level of a column."""
        parts = self.table.groupby(as_factor(self.table[column]), observed=True)
        return [
            replace(self, table=table, qualifiers=(*self.qualifiers, f"{column} = {level}"))
            for level, table in parts
        ]


def as_results(table: pd.DataFrame, measures: Sequence[str]) -> pd.DataFrame:
    """A results table with its usual types, also from a table that has a column for each measure."""
    if table.empty:
        raise InputError(_NO_ROWS)
    table = table.rename(columns=str)
    if "subject" not in table:
        known = [
            name for name in table if name.casefold() in ("subject", "animal", "mouse", "rat", "participant")
        ]
        if not known:
            raise InputError(
                "The table has no column 'subject'. Give each row's animal in a column of that name."
            )
        table = table.rename(columns={known[0]: "subject"})
    if "measure" not in table or "value" not in table:
        names = list(dict.fromkeys(find_name(measure, table.columns) for measure in measures))
        others = table.drop(columns=names)
        table = pd.concat([others.assign(measure=name, value=as_numbers(table[name])) for name in names])
    return conform(table.assign(value=as_numbers(table["value"])))


def filter_rows(table: pd.DataFrame, where: Where) -> pd.DataFrame:
    """The rows that meet every condition, where several ``=`` on one column are alternatives."""
    keep = pd.Series(True, index=table.index)
    allowed: dict[str, pd.Series] = defaultdict(lambda: pd.Series(False, index=table.index))
    for condition in as_conditions(where):
        given, relation, value = split_condition(condition)
        column = table[find_name(given, table.columns)]
        if relation in _ORDERINGS or pd.api.types.is_float_dtype(column):
            number = as_numbers(pd.Series([value], name=given)).iloc[0]
            matches = _ORDERINGS.get(relation, operator.eq)(as_numbers(column), number)
        else:
            factor = as_factor(column)
            matches = (
                factor == find_name(value, factor.cat.categories, str(column.name))
                if value
                else factor.isna()
            )
        if relation == "=":
            allowed[str(column.name)] |= matches
        else:
            keep &= ~matches if relation == "!=" else matches
    for matches in allowed.values():
        keep &= matches
    if not keep.any():
        conditions = ", ".join(as_conditions(where))
        raise InputError(f"No row meets: {conditions}." if len(table) else _NO_ROWS)
    return table[keep]


def column_for(given: str, table: pd.DataFrame) -> str:
    """The column that is meant; ``time`` and ``bin`` stand for ``t_start_s``."""
    if given in TIME_NAMES and given not in table and TIME in table:
        return TIME
    return find_name(given, (name for name in table if name not in (EVENTS, EXPOSURE, LEFT_OUT)))


def is_filled(column: pd.Series) -> pd.Series:
    """Which rows have a value."""
    return column.notna() & column.ne("")


def select(
    results: pd.DataFrame,
    measure: str,
    *,
    needs: Sequence[str] = (),
    analysis: str | None = None,
    level: str | None = None,
    where: Where = None,
) -> Selection:
    """The rows of ``measure`` in a conformed table; ``needs`` are the columns that they must have.

    Of several levels, the coarsest that has those columns is taken: for freezing by group, one row a file.
    """
    measure = find_name(measure, results["measure"].unique(), "measure")
    rows = results[results["measure"] == measure]
    qualifiers, notes = [], []
    for column, wanted in (("analysis", analysis), ("level", level)):
        if wanted is not None:
            present = rows[column].unique()
            rows = rows[rows[column] == find_name(wanted, present, f"{column} with '{measure}' called")]
            qualifiers += [f"{column} = {wanted}"] * (len(present) > 1)
    rows = filter_rows(rows, where)
    qualifiers += [" ".join(split_condition(condition)) for condition in as_conditions(where)]
    usable = rows.groupby("level").filter(lambda part: all(is_filled(part[name]).any() for name in needs))
    if usable.empty:
        raise InputError(
            f"No row of '{measure}' has a value for {' and '.join(needs)}. Add it to the subjects or files sheet."
        )
    _require_one(usable, "analysis", measure, "Choose one with the setting 'analysis'.")
    sizes = usable.groupby("level").size()
    chosen = min(sizes.index, key=lambda name: (sizes[name], name != "file"))
    if rows["level"].nunique() > 1:
        notes.append(
            f"'{measure}' stands at the levels {listing(rows['level'].unique())}; '{chosen}' was used."
        )
    rows = usable[usable["level"] == chosen].assign(**{LEFT_OUT: ""})
    selection = Selection(measure, "", chosen, rows, tuple(qualifiers), tuple(notes))
    selection = selection.without(qc.is_excluded(rows["qc"]), rows["qc"])
    selection = selection.without(
        ~np.isfinite(rows["value"]), "no value" + rows["qc"].mask(rows["qc"] != "", ": " + rows["qc"])
    )
    for name in ("subject", *needs):
        selection = selection.without(~is_filled(rows[name]), f"no {name}")
    if selection.rows.empty:
        raise InputError(
            f"Every row of '{measure}' is left out ({listing(selection.exclusions()['reason'], most=2)})."
        )
    return _with_area(selection, results) if measure in ("count", "density") else selection


def with_unit(selection: Selection) -> Selection:
    """The selection with its one unit named. It is checked last, as a filter or a split may settle it."""
    _require_one(selection.rows, "unit", selection.name, "Choose one with a condition such as unit=um2.")
    return replace(selection, unit="".join(selection.rows["unit"].unique()))


def _require_one(rows: pd.DataFrame, column: str, measure: str, remedy: str) -> None:
    present = sorted(rows[column].unique())
    if len(present) > 1:
        named = listing(f"'{value}'" for value in present)
        raise InputError(
            f"'{measure}' has more than one {column} ({named}), which must not be pooled. {remedy}"
        )


def _with_area(selection: Selection, results: pd.DataFrame) -> Selection:
    """Pair counts with their areas, whether ``count`` or ``density`` was asked for."""
    table, used = selection.table, selection.table[LEFT_OUT] == ""
    siblings = results[
        (results["level"] == selection.level) & results["analysis"].isin(table["analysis"].unique())
    ]
    if not (siblings["measure"] == "area").any():
        return selection
    counts = table if selection.measure == "count" else _matching(table, siblings, "count")
    areas = _matching(table, siblings, "area")
    area = areas["value"].where(areas["value"] > 0)
    if selection.measure == "density":
        exposure = (counts["value"] / table["value"] / area)[used & (table["value"] > 0)]
        whole = (counts["value"][used] % 1 == 0).all() and area[used].notna().all()
        if not (whole and len(exposure) and np.allclose(exposure, exposure.median(), rtol=1e-2)):
            return selection
        table = table.assign(**{EVENTS: counts["value"], EXPOSURE: area * float(f"{exposure.median():.3g}")})
        return replace(selection, table=table)
    if area[used].isna().all():
        return replace(
            selection, warnings=("No count has a matching area, so counts were compared as they are.",)
        )
    small = areas["unit"].isin(["um2", "µm2", "um^2", "µm²"])
    area = area.mask(small, area / 1e6)
    unit = table["unit"].replace("", "count") + "/" + areas["unit"].mask(small, "mm2").replace("", "area")
    table = table.assign(**{EVENTS: table["value"], EXPOSURE: area}, value=table["value"] / area, unit=unit)
    return replace(selection, table=table).without(area.isna(), "no area")


def _matching(rows: pd.DataFrame, siblings: pd.DataFrame, measure: str) -> pd.DataFrame:
    """For each row, the value and unit of ``measure`` in the same place. Rows that are alike pair in order."""
    others = siblings[siblings["measure"] == measure]
    keys = [name for name in others if name not in ("measure", "value", "unit", "qc", "origin")]
    keys = [name for name in keys if name == "subject" or is_filled(others[name]).any()]
    left, right = (
        part[keys].assign(_nth=part.groupby(keys, dropna=False).cumcount()) for part in (rows, others)
    )
    right = right.assign(value=others["value"].mask(qc.is_excluded(others["qc"])), unit=others["unit"])
    return (
        left.merge(right, how="left", on=[*keys, "_nth"])
        .set_axis(rows.index)[["value", "unit"]]
        .fillna({"unit": ""})
    )
