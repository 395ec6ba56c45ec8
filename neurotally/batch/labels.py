"""Putting subjects and the user's own columns onto what an analysis found."""

from collections.abc import Mapping

import pandas as pd

from neurotally import qc
from neurotally.batch.plan import Task
from neurotally.errors import listing
from neurotally.results.schema import as_text, conform

UNKNOWN_SUBJECT = "subject is not in the subjects sheet"


def label_rows(rows: pd.DataFrame, task: Task, notes: list[str]) -> pd.DataFrame:
    """One input's conformed rows with its source and labels.

    A label replaces what the analysis says of the whole file (a file named after its ``{region}``), but not
    what tells its rows apart, and not a subject that the analysis found (one chamber of several).
    """
    columns: dict[str, object] = {"source": task.source}
    for name, label in task.labels.items():
        if name in rows and (name == "subject" or rows[name][rows[name] != ""].nunique() > 1):
            columns[name] = rows[name].replace("", label)
            if name != "subject" and label:
                notes.append(f"Its {name} '{label}' was used only where the analysis gives no {name} itself.")
        elif label or name not in rows:
            columns[name] = label
    return rows.assign(**columns)


def label_table(table: pd.DataFrame, task: Task) -> pd.DataFrame:
    """A detail table with ``source`` and ``subject`` in front."""
    subject = task.labels["subject"]
    own = as_text(table["subject"]).replace("", subject) if "subject" in table else subject
    rest = table.columns.difference(["source", "subject"], sort=False)
    return table.assign(source=task.source, subject=own)[["source", "subject", *rest]]


def add_subject_columns(rows: pd.DataFrame, subjects: pd.DataFrame | None, notes: list[str]) -> pd.DataFrame:
    """Fill the sheet's columns into conformed rows, where they are empty, and spell IDs as the sheet does."""
    if subjects is None:
        return rows
    spelling = {name.casefold(): name for name in subjects["subject"]}
    ids = {name: spelling.get(name.casefold(), name) for name in rows["subject"].unique()}
    rows = rows.assign(subject=rows["subject"].map(ids).astype(str))
    for name, column in subjects.set_index("subject").items():
        given = rows["subject"].map(column).fillna("").astype(str)
        if name in rows and ((rows[name] != "") & (given != "") & (rows[name] != given)).any():
            notes.append(
                f"The subjects sheet's '{name}' differs from the '{name}' of some files, which was kept. "
                "Rename the sheet's column to have both."
            )
        rows[name] = rows[name].where(rows[name] != "", given) if name in rows else given
    unknown = ~rows["subject"].isin([*spelling.values(), ""])
    if unknown.any():
        notes.append(
            f"Not in the subjects sheet, and so left out of statistics: {listing(rows['subject'][unknown].unique())}."
        )
        reason = qc.exclude(UNKNOWN_SUBJECT)
        rows.loc[unknown, "qc"] = [
            flag if reason in flag else qc.join(flag, reason) for flag in rows["qc"][unknown]
        ]
    return rows


def refill_labels(rows: pd.DataFrame, labels: Mapping[str, Mapping[str, str]]) -> pd.DataFrame:
    """Rows that an analysis added across inputs get the labels of their source, where they lack them."""
    rows = conform(rows)
    for name, column in pd.DataFrame.from_dict(dict(labels), orient="index").items():
        given = rows["source"].map(column)
        rows[name] = rows[name].where(rows[name] != "", given) if name in rows else given
    return conform(rows)
