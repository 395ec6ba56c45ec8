"""Signals in the columns of a CSV file."""

from pathlib import Path

from lfp.recordings.arrays import from_array
from lfp.recordings.model import Hints, Recording
from neurotally.tables.read import read_table


def read_columns(path: Path, hints: Hints) -> list[Recording]:
    """Read a table with one column for each channel."""
    table = read_table(path, infer=True).select_dtypes("number")
    array = table.to_numpy()
    return [
        from_array(
            lambda: array,
            array.shape,
            hints,
            path=path,
            format="CSV",
            names=list(table),
            n_samples=len(array),
        )
    ]
