"""The design of a study, read from its rows: what varies between and within animals, and what is nested."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from neurotally.errors import InputError
from neurotally.stats.columns import as_factor, count_groups, describe_cell, is_numeric, with_first
from neurotally.stats.design.selection import EVENTS, EXPOSURE, TIME, TIME_NAMES, Selection, is_filled
from neurotally.stats.models.design_matrix import require_cells
from neurotally.stats.models.expressions import quote

# Columns whose levels are different things, so that pooling them unasked would hide what the user looks for.
ALWAYS_APART = ("predictor", "marker", "band", "f_low_hz")
CROSSED = ("region", "subtype", "epoch", "condition", "timepoint", "session", "channel")
# Columns whose levels are samples of the same thing, from coarse to fine.
SAMPLED = ("session", "source", "scene", "section", "hemisphere", "region", "channel", "trial", "cell")

MAX_ADDED_LEVELS = 12
MAX_EFFECTS_PER_ANIMAL = 200  # finer random terms cost much time and do not change a test across animals
_TIME_LIKE = re.compile(r"(?i)t_start_s|time.*|bin|minutes?|days?|weeks?|trial|block|epoch|session")


@dataclass(frozen=True)
class Layout:
    """The usable rows of a measure and their design.

    Attributes
    ----------
    frame
        ``subject``, the ``by`` columns and sampled columns as factors; ``value``; for counts, ``count`` and
        ``area``.
    slopes
        Those of ``by`` that are numbers rather than levels.
    added
        Those of ``by`` that were not asked for.
    """

    frame: pd.DataFrame
    by: tuple[str, ...]
    within: tuple[str, ...]
    slopes: tuple[str, ...]
    added: tuple[str, ...]

    @property
    def between(self) -> list[str]:
        return [name for name in self.by if name not in self.within]

    @property
    def factors(self) -> list[str]:
        return [name for name in self.by if name not in self.slopes]

    @property
    def groups(self) -> list[str]:
        """The factors that vary between animals."""
        return [name for name in self.factors if name not in self.within]

    @property
    def repeated(self) -> list[str]:
        """The factors that vary within animals."""
        return [name for name in self.factors if name in self.within]

    @property
    def n_animals(self) -> int:
        return len(self.frame["subject"].cat.categories)

    @cached_property
    def complete(self) -> bool:
        """Whether every animal has every combination of the factors that vary within animals."""
        cells = self.n_animals * math.prod(len(self.frame[name].cat.categories) for name in self.repeated)
        return (
            len(self.repeated) == len(self.within)
            and count_groups(self.frame, ["subject", *self.repeated]) == cells
        )

    @property
    def replicated(self) -> bool:
        """Whether some animal has several rows for one combination of factors."""
        return count_groups(self.frame, ["subject", *self.repeated]) < len(self.frame)

    @property
    def over_time(self) -> str | None:
        """A repeated factor that follows time, along which neighbours are more alike than distant levels."""
        for name in self.repeated:
            column = self.frame[name]
            if len(column.cat.categories) > 2 and (_TIME_LIKE.fullmatch(name) or is_numeric(column)):
                return name
        return None

    @property
    def fixed_terms(self) -> str:
        return (
            " * ".join(f"scale({quote(name)})" if name in self.slopes else quote(name) for name in self.by)
            or "1"
        )

    def groupings(self, frame: pd.DataFrame) -> list[tuple[str, ...]]:
        """The random intercepts that ``frame`` can support.

        One is for animals, one for each repeated factor and interaction within them (the error against which
        it is tested), and one for each step of the sampling, such as sections.
        """
        sizes = range(len(self.repeated) + 1)
        wanted = [
            ("subject", *names) for size in sizes for names in itertools.combinations(self.repeated, size)
        ]
        strata = len(wanted)
        path: tuple[str, ...] = ("subject",)
        # A cell lies in one place, so there the same number means another cell.
        placed = {"region", "subtype", "hemisphere", "section"}.intersection(self.by)
        for name in SAMPLED[:-1] if placed else SAMPLED:
            if (
                name in frame
                and name not in self.by
                and count_groups(frame, (*path, name)) > count_groups(frame, path)
            ):
                path = (*path, name)
                wanted.append(path)
        kept: dict[tuple[str, ...], int] = {}
        for index, columns in enumerate(wanted):
            count = count_groups(frame, columns)
            too_fine = index >= strata and count > min(
                MAX_EFFECTS_PER_ANIMAL * self.n_animals, 0.9 * len(frame)
            )
            same = any(count == n == count_groups(frame, {*columns, *other}) for other, n in kept.items())
            if count < len(frame) and not too_fine and not same:
                kept[columns] = count
        return list(kept)

    def formula(self, response: str, frame: pd.DataFrame, offset: str = "") -> str:
        """The mixed model for ``frame``, which is this layout's or a table of per-animal values."""
        random = [f"(1 | {':'.join(map(quote, columns))})" for columns in self.groupings(frame)]
        random += [f"(0 + scale({quote(name)}) | subject)" for name in self.slopes if name in self.within]
        return f"{response} ~ {' + '.join(filter(None, [self.fixed_terms, offset, *random]))}"


def varying_kinds(selection: Selection, by: Sequence[str]) -> list[str]:
    """Columns that were not asked for, but hold different things for the same animals, such as regions."""
    rows = selection.rows
    found: list[str] = []
    for name in (*ALWAYS_APART, *CROSSED):
        if name in rows and name not in by and rows[name].nunique(dropna=False) > 1:
            known = ["subject", *by, *found]
            varies = rows.groupby(known, dropna=False)[name].nunique(dropna=False).max() > 1
            shared = rows.groupby(name, dropna=False)["subject"].nunique().median() >= 2
            if varies and (shared or name in ALWAYS_APART):
                found.append(name)
    return found


def can_cross(selection: Selection, by: Sequence[str], name: str) -> bool:
    """Whether a column that was not asked for can join the model as one more factor."""
    rows = selection.rows
    cells = len(rows.drop_duplicates([*by, name])) == math.prod(
        rows[column].nunique() for column in (*by, name)
    )
    small = len(by) <= 2 and rows[name].nunique() <= MAX_ADDED_LEVELS
    return name in CROSSED and cells and small and bool(is_filled(rows[name]).all())


def without_ragged_end(selection: Selection, by: Sequence[str]) -> Selection:
    """Leave out the last time bins if they are missing from a whole group, as when recordings differ in length."""
    rows = selection.rows
    if TIME not in by or len(by) == 1:
        return selection
    cells = rows.drop_duplicates(list(by)).groupby(TIME).size()
    last = cells.index[cells == cells.max()].max()
    if (cells[:last] < cells.max()).any() or last == cells.index.max():
        return selection
    warning = f"Bins after {last:g} s are missing from a whole group, and were left out for all."
    shortened = selection.without(selection.table[TIME] > last, "later than some group's last bin")
    return replace(shortened, warnings=(*selection.warnings, warning))


def read_layout(
    selection: Selection, by: Sequence[str], added: Sequence[str] = (), control: str | None = None
) -> Layout:
    """Work out the design, and refuse one that cannot answer the question."""
    rows = selection.rows
    if clash := {"subject", "value", "count", "area"}.intersection(by):
        raise InputError(f"Cannot compare by '{clash.pop()}'. Name a column such as group or region.")
    sampled = [name for name in SAMPLED if name in rows and name not in by]
    frame = pd.DataFrame({name: as_factor(rows[name]) for name in ("subject", *by)})
    frame = frame.assign(
        **{name: as_factor(rows[name].replace("", "none")) for name in sampled}, value=rows["value"]
    )
    if EVENTS in rows:
        frame = frame.assign(count=rows[EVENTS], area=rows[EXPOSURE])
    within = tuple(
        name for name in by if count_groups(frame, ["subject", name]) > count_groups(frame, ["subject"])
    )
    slopes = tuple(name for name in by if _is_continuous(frame, name))
    for name in by:
        if len(frame[name].cat.categories) < 2:
            raise InputError(
                f"'{name}' is '{frame[name].iloc[0]}' in every usable row, so there is nothing to compare."
            )
        if name in slopes:
            frame[name] = frame[name].astype(str).astype(float)
            continue
        if name in ("epoch", "bin") and TIME in rows and rows[TIME].notna().all():
            starts = rows[TIME].groupby(frame[name], observed=True).min().sort_values(kind="stable")
            frame[name] = frame[name].cat.reorder_categories(list(starts.index))
        elif name not in TIME_NAMES:
            frame[name] = with_first(frame[name], control)
    layout = Layout(frame.reset_index(drop=True), tuple(by), within, slopes, tuple(added))
    _require_animals(layout)
    require_cells(
        frame, layout.factors, "Leave a level out with 'where', or test one factor at a time with 'each'."
    )
    return layout


def _is_continuous(frame: pd.DataFrame, name: str) -> bool:
    """Doses and times are shared by several animals and are levels. Weights and depths are each animal's own."""
    if len(frame[name].cat.categories) <= 4 or not is_numeric(frame[name]):
        return False
    return bool(np.mean(frame.groupby(name, observed=True)["subject"].nunique() == 1) > 0.5)


def _require_animals(layout: Layout) -> None:
    remedy = "Differences between groups cannot be told from differences between animals without two or more in each."
    if layout.n_animals < 2:
        raise InputError(f"All rows are from one animal. {remedy}")
    for name in layout.factors:
        animals = layout.frame.groupby(name, observed=True)["subject"].nunique()
        if animals.min() < 2 and (name in layout.groups or animals.max() < 2):
            raise InputError(
                f"There is only one animal with {describe_cell([name], [animals.idxmin()])}. {remedy}"
            )
    coefficients = count_groups(layout.frame, layout.groups) * 2 ** (len(layout.between) - len(layout.groups))
    if coefficients >= layout.n_animals:
        raise InputError(
            f"There is only one animal for each combination of {' and '.join(layout.between)}. {remedy}"
        )
