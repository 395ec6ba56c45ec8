"""Redo the statistics and the report from a folder's results table."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import Field

from neurotally import console
from neurotally.analysis import Command
from neurotally.batch.cache import Stored
from neurotally.batch.outputs import summarise
from neurotally.batch.plan import Block, Task, absolute, setting_paths, with_paths
from neurotally.batch.workspace import Workspace
from neurotally.errors import InputError
from neurotally.provenance import read_provenance
from neurotally.registry import load_analysis
from neurotally.report.section import Section
from neurotally.report.study import write_study_report
from neurotally.results.store import read_results
from neurotally.settings import Settings, parse_settings


class ReportSettings(Settings):
    """Arguments of ``neurotally report``."""

    folder: Path = Field(description="A folder that holds results.csv. The raw files are not needed.")
    out: Path | None = Field(None, description="Folder for the report (default: the same).")


def _run(settings: ReportSettings) -> int:
    folder = absolute(settings.folder)
    if not folder.is_dir():
        raise InputError("is not a folder. Give the folder that holds results.csv.", folder)
    results = read_results(folder)
    record = read_provenance(folder)
    if "analyses" not in record:
        record = {"title": folder.name}
    errors: list[str] = []
    workspace = Workspace(absolute(settings.out or folder))
    with workspace.locked():
        summaries = {
            entry["name"]: _sections(entry, record, results, Workspace(folder), errors)
            for entry in record.get("analyses", [])
        }
        record["errors"] = list(dict.fromkeys([*record.get("errors", []), *errors]))
        errors += write_study_report(workspace.staging, results, record, summaries, pictures=folder)
        held, kept = workspace.publish(protected=[], keep_earlier=True)
        errors += held
    for line in kept:
        console.warn(line)
    for line in errors:
        console.error(line)
    print(f"Report: {workspace.out / 'report.html'}")
    return 1 if errors else 0


def _sections(
    entry: dict[str, Any], record: dict[str, Any], results: pd.DataFrame, cache: Workspace, errors: list[str]
) -> list[Section]:
    """An analysis's own sections, from the table's rows and the detail tables in the cache."""
    analysis = load_analysis(entry["analysis"])
    items = [item for item in record["inputs"] if item["analysis"] == entry["name"] and "key" in item]
    if analysis.combine is None or not items:
        return []
    if not all(re.fullmatch(r"\w+", item["key"]) and cache.entry(item["key"]).exists() for item in items):
        note = (
            "This part needs the hidden folder .neurotally, which is gone. Run the study again to restore it."
        )
        return [Section(f"{entry['name']} across inputs", warnings=[note])]
    settings = parse_settings(analysis.settings, entry["settings"])
    root = cache.out / record.get("root", "")
    settings = with_paths(settings, {path: absolute(root / path) for _, path in setting_paths(settings)})
    stored = {
        Task(Path(item["source"]), item["source"], item["labels"], settings): Stored(cache.entry(item["key"]))
        for item in items
    }
    rows = results[results["analysis"] == entry["name"]].reset_index(drop=True)
    subjects = pd.DataFrame(record["subjects"], dtype=str) if record["subjects"] else None
    return summarise(
        Block(entry["name"], entry["analysis"], settings), rows, stored, subjects, errors
    ).sections


COMMAND = Command(settings=ReportSettings, run=_run, positional=("folder",))
