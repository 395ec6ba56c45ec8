"""The table of recording sites and their coordinates."""

from pathlib import Path, PurePosixPath

import pandas as pd

from neurotally.errors import InputError, listing
from neurotally.naming import fold
from neurotally.tables.read import read_table

_KEYS = ("file", "channel", "subject")
_ALIASES = {"file": ["source", "recording", "filename"], "channel": ["electrode"], "subject": ["animal"]}
_NOT_COORDINATES = ("site", "session", "id", "number", "date", "day")


def read_coordinates(path: Path) -> tuple[pd.DataFrame, list[str]]:
    """The table, and the names of its first two columns of numbers, which are the coordinates."""
    table = read_table(path, optional=_KEYS, aliases=_ALIASES, text=_KEYS, infer=True)
    axes = [name for name in table.select_dtypes("number") if fold(name) not in _NOT_COORDINATES][:2]
    if len(axes) < 2 or not table.columns.isin(_KEYS).any():
        raise InputError(
            "needs a column 'file', 'channel' or 'subject' that names each site, and two columns of numbers for "
            f"its coordinates; it has {listing(table.columns)}.",
            path,
        )
    return table, axes


def locate(sites: pd.DataFrame, path: Path) -> tuple[pd.DataFrame, list[str]]:
    """``x`` and ``y`` for each row of ``sites`` (NaN if it has none), and the table's names for them.

    A file may be named by its path or the end of it, with or without its suffix.
    """
    table, axes = read_coordinates(path)
    keys = table[[key for key in _KEYS if key in table]].map(_plain)
    places = []
    for source, channel, subject in sites[["source", "channel", "subject"]].map(_plain).to_numpy():
        file = PurePosixPath(source)
        endings = [
            "/".join(form.parts[i:]) for form in (file, file.with_suffix("")) for i in range(len(file.parts))
        ]
        wanted = {"file": endings, "channel": [channel], "subject": [subject]}
        found = table.loc[keys.isin(wanted).all(axis=1), axes].drop_duplicates()
        if len(found) > 1:
            raise InputError(
                f"lines {listing(found.index)} give {source}, channel {channel}, different places. Keep one.",
                path,
            )
        places.append(found.iloc[0].tolist() if len(found) else [float("nan")] * 2)
    return pd.DataFrame(places, index=sites.index, columns=["x", "y"]), axes


def _plain(text: str) -> str:
    return text.replace("\\", "/").strip().casefold()
