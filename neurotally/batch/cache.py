"""One input's outcome, kept as a single zip file of Parquet, PNG and JSON under the hash of all it depends on."""

import io
import json
import shutil
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from neurotally.analysis import Outcome
from neurotally.atomic import atomic_path, jsonable
from neurotally.figures import render
from neurotally.results.schema import as_text


def save_outcome(path: Path, outcome: Outcome, rows: pd.DataFrame) -> None:
    """Store an outcome atomically; ``rows`` are its conformed rows."""
    figures = [render(figure) for figure in outcome.figures.values()]
    about = {
        "notes": outcome.notes,
        "info": outcome.info,
        "figures": list(outcome.figures),
        "files": list(outcome.files),
        "tables": {name: list(table.columns) for name, table in outcome.tables.items()},
    }
    with atomic_path(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        archive.writestr("about.json", json.dumps(jsonable(about)))
        archive.writestr("rows", _parquet(rows))
        for name, table in outcome.tables.items():
            archive.writestr(f"tables/{name}", _parquet(table))
        for number, figure in enumerate(figures):
            archive.writestr(f"figures/{number}", figure)
        for number, content in enumerate(outcome.files.values()):
            if isinstance(content, bytes):
                archive.writestr(f"files/{number}", content)
            else:
                archive.write(content, f"files/{number}")


def _parquet(table: pd.DataFrame) -> bytes:
    try:
        columns = pa.Table.from_pandas(table, preserve_index=False, nthreads=1)
    except pa.ArrowException:  # a column of mixed types
        mixed = {name: as_text(table[name]) for name in table if table[name].dtype == object}
        columns = pa.Table.from_pandas(table.assign(**mixed), preserve_index=False, nthreads=1)
    buffer = io.BytesIO()
    pq.write_table(columns, buffer)
    return buffer.getvalue()


def is_whole(path: Path) -> bool:
    """Whether a stored outcome is there and passes its checksums."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (OSError, zipfile.BadZipFile):
        return False


class Stored:
    """Reads the parts of a stored outcome, each when it is asked for."""

    def __init__(self, path: Path) -> None:
        self._path = path
        about = json.loads(self._read("about.json"))
        self.notes: list[str] = about["notes"]
        self.info: dict[str, Any] = about["info"]
        self.figures: list[str] = about["figures"]
        self.files: list[str] = about["files"]
        self.columns: dict[str, list[str]] = about["tables"]

    def rows(self) -> pd.DataFrame:
        """Its rows of the results table, without labels."""
        return self._frame("rows")

    def table(self, name: str) -> pd.DataFrame:
        """One of its detail tables."""
        return self._frame(f"tables/{name}")

    def extract(self, kind: str, number: int, target: Path) -> None:
        """Copy out one of its ``figures`` or ``files``."""
        target.parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(self._path) as archive, target.open("wb") as file:
            shutil.copyfileobj(archive.open(f"{kind}/{number}"), file)

    def _frame(self, member: str) -> pd.DataFrame:
        table = pq.ParquetFile(io.BytesIO(self._read(member))).read(use_threads=False)
        return table.to_pandas(use_threads=False)

    def _read(self, member: str) -> bytes:
        with zipfile.ZipFile(self._path) as archive:
            return archive.read(member)
