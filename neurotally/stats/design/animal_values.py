"""The family of a measure, and one value for each animal on that family's scale."""

import re

import numpy as np
import pandas as pd

from neurotally.errors import InputError
from neurotally.stats.choices import DISCRETE
from neurotally.stats.columns import group_codes
from neurotally.stats.design.layout import Layout
from neurotally.stats.design.selection import Selection
from neurotally.stats.models.families import require_counts
from neurotally.stats.models.solution import require_range
from neurotally.stats.scales import SCALES

NEAR_BOUND = 2  # percentage points
PILED_SHARE = 0.1

_COUNT_NAME = re.compile(r"(?i)(^|[_ ])(counts?|n|num|number)($|[_ ])")
_COUNT_UNITS = ("count", "counts", "cells", "events", "spikes", "puncta")


def pick_family(selection: Selection, layout: Layout, asked: str) -> str:
    """The family that was asked for, if the values allow it, or the one that suits them.

    Whole numbers are counts only if their name or unit says so: intensities are often whole too.
    """
    counts = layout.frame.get("count", layout.frame["value"]).to_numpy()
    values = layout.frame["value"].to_numpy()
    if asked == "binomial" and not np.isin(values, (0, 1)).all():
        raise InputError(
            f"The binomial family needs values of 0 or 1, which '{selection.measure}' does not have."
        )
    if asked in DISCRETE:
        require_counts(counts, selection.measure, asked)
    if asked != "auto":
        require_range(values, selection.measure, asked)
        return asked
    named = "count" in layout.frame or _COUNT_NAME.search(selection.measure) or selection.unit in _COUNT_UNITS
    if named and counts.min() >= 0 and (counts % 1 == 0).all():
        return "negative-binomial"
    if selection.unit == "%" or selection.measure.endswith(("_pct", "_percent")):
        piled = np.mean((values <= NEAR_BOUND) | (values >= 100 - NEAR_BOUND)) >= PILED_SHARE
        return "percent" if piled and -1e-9 <= values.min() <= values.max() <= 100 + 1e-9 else "gaussian"
    return "binomial" if np.isin(values, (0, 1)).all() and layout.replicated else "gaussian"


def animal_values(layout: Layout, family: str) -> pd.DataFrame:
    """One row for each animal and combination of repeated factors, the last of which changes fastest.

    ``value`` is on the measure's scale, ``_y`` on the model's, and ``_rows`` says how many rows it stands for.
    Counts are summed before their logarithm is taken; adding a half keeps zeros and removes most of its bias.
    """
    frame = layout.frame
    codes = group_codes(frame, ["subject", *layout.repeated])
    _, first, rows = np.unique(codes, return_index=True, return_counts=True)
    table = {name: frame[name].array[first] for name in ("subject", *layout.factors)}
    table |= {name: np.bincount(codes, frame[name]) / rows for name in layout.slopes}
    values = frame["value"].to_numpy()
    if family in DISCRETE:
        count = np.bincount(codes, frame.get("count", values))
        area = np.bincount(codes, frame["area"]) if "area" in frame else rows
        value, y = (
            count / area,
            np.log((count + 0.5) / (area - count + 0.5 if family == "binomial" else area)),
        )
    elif family == "lognormal":
        y = np.bincount(codes, np.log(values)) / rows
        value = np.exp(y)
    else:
        value = np.bincount(codes, values) / rows
        y = SCALES[family].forward(value)
    return pd.DataFrame(table | {"value": value, "_y": y, "_rows": rows})


def within_cell_sd(animals: pd.DataFrame, layout: Layout) -> float:
    """The standard deviation among animals that were treated alike, on the model's scale."""
    cells, y = group_codes(animals, layout.factors), animals["_y"].to_numpy()
    means = np.bincount(cells, y) / np.bincount(cells)
    return float(np.sqrt(((y - means[cells]) ** 2).sum() / max(len(y) - len(means), 1))) or np.nan
