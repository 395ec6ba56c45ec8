"""From stored outcomes to the files of a results folder."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from neurotally.analysis import Cohort, Summary
from neurotally.batch.cache import Stored
from neurotally.batch.labels import add_subject_columns, label_rows, label_table, refill_labels
from neurotally.batch.plan import Block, Plan, Task, relative, setting_paths, with_paths
from neurotally.batch.workspace import Workspace
from neurotally.console import collected_warnings, explain
from neurotally.errors import listing
from neurotally.figures import style
from neurotally.naming import safe_name
from neurotally.provenance import code_version, write_record
from neurotally.report.study import write_study_report
from neurotally.results.schema import conform, validate
from neurotally.results.store import write_results
from neurotally.results.wide import write_workbook
from neurotally.settings import Settings
from neurotally.tables.write import write_csv, write_csv_parts

_CHUNK = 50  # inputs whose small tables are joined at a time, to keep memory flat


def stage_outputs(plan: Plan, workspace: Workspace) -> tuple[list[str], list[str]]:
    """Write every output into the staging folder. Returns the errors and the warnings that arose."""
    errors: list[str] = []
    warnings: list[str] = []
    tables, records, inputs, sections = [], [], [], {}
    for block in map(_with_shared_settings, plan.blocks):
        folder = workspace.staging / safe_name(block.name) if plan.study else workspace.staging
        stored = {task: Stored(workspace.entry(task.key)) for task in block.done}
        rows = add_subject_columns(_gather_rows(block, stored), plan.subjects, warnings)
        summary = summarise(block, rows, stored, plan.subjects, errors)
        if summary.rows is not None:
            rows = refill_labels(summary.rows, {task.source: task.labels for task in stored})
            rows = add_subject_columns(rows.assign(analysis=block.name), plan.subjects, warnings)
        _write_details(stored, summary, folder)
        for task in block.tasks:
            inputs.append(_record_input(block, task, stored.get(task), plan, workspace.staging, folder))
        tables.append(rows)
        sections[block.name] = summary.sections
        warnings += summary.notes
        records.append(_record_block(block, stored, plan.root))
    results = conform(pd.concat(tables, ignore_index=True))
    write_results(results, workspace.staging)
    write_workbook(results, workspace.staging / "results.xlsx")
    record = {
        "title": plan.title,
        "root": relative(plan.root, plan.out),
        "study_files": {relative(path, plan.root): workspace.hash(path) for path in plan.sheets},
        "subjects": [] if plan.subjects is None else plan.subjects.to_dict("records"),
        "analyses": records,
        "compare": [item.model_dump(mode="json") for item in plan.comparisons],
        "correlate": [item.model_dump(mode="json") for item in plan.correlations],
        "errors": list(errors),
        "warnings": list(dict.fromkeys([*plan.unmatched, *plan.warnings, *warnings])),
        "inputs": inputs,
    }
    write_record(workspace.staging, record)
    errors += write_study_report(workspace.staging, results, record, sections, pictures=workspace.staging)
    return errors, [*_group_notes(inputs), *dict.fromkeys(warnings)]


def _with_shared_settings(block: Block) -> Block:
    """The block with the settings that all its inputs really had: a files sheet's, and paths made absolute."""
    used = [dict(task.settings) for task in block.done] or [{}]
    shared = {key: value for key, value in used[0].items() if all(own[key] == value for own in used)}
    changed = {key: value for key, value in shared.items() if getattr(block.settings, key, None) != value}
    return replace(block, settings=block.settings.model_copy(update=changed))


def _gather_rows(block: Block, stored: dict[Task, Stored]) -> pd.DataFrame:
    tasks = list(stored)
    chunks = [
        pd.concat(
            [label_rows(stored[task].rows(), task, stored[task].notes) for task in tasks[i : i + _CHUNK]]
        )
        for i in range(0, len(tasks), _CHUNK)
    ]
    return conform(pd.concat(chunks or [pd.DataFrame()]).assign(analysis=block.name))


def summarise(
    block: Block,
    rows: pd.DataFrame,
    stored: dict[Task, Stored],
    subjects: pd.DataFrame | None,
    errors: list[str],
) -> Summary:
    """What the analysis concludes across its inputs. A failure is added to ``errors``, and loses no result."""
    if block.analysis.combine is None or not stored:
        return Summary()

    def table(name: str) -> pd.DataFrame:
        return pd.concat(list(_parts(stored, name)) or [pd.DataFrame()], ignore_index=True)

    info = {task.source: outcome.info for task, outcome in stored.items()}
    sheet = pd.DataFrame({"subject": []}, dtype=str) if subjects is None else subjects.reset_index(drop=True)
    try:
        with collected_warnings() as warned, style():
            summary = block.analysis.combine(Cohort(rows.copy(), info, sheet, table), block.settings)
        if summary.rows is not None:
            validate(conform(summary.rows))
    except Exception as problem:
        errors.append(f"{block.name}, across its inputs: {explain(problem)}")
        return Summary()
    summary.notes += warned
    return summary


def _parts(stored: dict[Task, Stored], name: str) -> Iterator[pd.DataFrame]:
    return (
        label_table(outcome.table(name), task) for task, outcome in stored.items() if name in outcome.columns
    )


def _write_details(stored: dict[Task, Stored], summary: Summary, folder: Path) -> None:
    columns: dict[str, dict[str, None]] = {}
    for outcome in stored.values():
        for name, own in outcome.columns.items():
            columns.setdefault(name, {"source": None, "subject": None}).update(dict.fromkeys(own))
    for name in columns.keys() - summary.tables.keys():
        write_csv_parts(_parts(stored, name), list(columns[name]), folder / f"{safe_name(name)}.csv")
    for name, table in summary.tables.items():
        write_csv(table, folder / f"{safe_name(name)}.csv")


def _portable(settings: Settings, root: Path) -> dict[str, Any]:
    paths = {path: Path(relative(path, root)) for _, path in setting_paths(settings) if path.is_absolute()}
    return with_paths(settings, paths).model_dump(mode="json")


def _record_block(block: Block, stored: dict[Task, Stored], root: Path) -> dict[str, Any]:
    describe = block.analysis.methods
    methods = ""
    if describe and stored:
        settings = next(iter(stored)).settings
        methods = describe(settings, [outcome.info for outcome in stored.values()])
        varied = [
            key
            for key, value in settings
            if key not in dict(setting_paths(settings))
            and any(getattr(task.settings, key) != value for task in stored)
        ]
        if varied:
            methods += f" These settings differed between files (see provenance.json): {', '.join(varied)}."
    return {
        "name": block.name,
        "analysis": block.kind,
        "code": code_version(block.kind),
        "settings": _portable(block.settings, root),
        "methods": methods,
    }


def _record_input(
    block: Block, task: Task, outcome: Stored | None, plan: Plan, staging: Path, folder: Path
) -> dict[str, Any]:
    """An input's entry in the provenance. Its QC figures and exports are staged on the way."""
    shared = _portable(block.settings, plan.root)
    record: dict[str, Any] = {
        "analysis": block.name,
        "source": task.source,
        "sha256": task.sha256,
        "labels": task.labels,
        "settings": {
            key: value
            for key, value in _portable(task.settings, plan.root).items()
            if value != shared.get(key)
        },
        "needs": {relative(path, plan.root): sha256 for path, sha256 in task.needs.items()},
    }
    if outcome is None:
        return record | {"error": task.error}
    name = safe_name(task.source)
    figures = {}
    for number, caption in enumerate(outcome.figures):
        target = folder / "qc" / f"{name}{f'.{number + 1}' if number else ''}.png"
        outcome.extract("figures", number, target)
        figures[caption] = relative(target, staging)
    for number, ending in enumerate(outcome.files):
        suffix = Path(ending).suffix
        target = folder / "exports" / f"{name}.{safe_name(ending.removesuffix(suffix))}{suffix}"
        outcome.extract("files", number, target)
    return record | {"key": task.key, "info": outcome.info, "notes": outcome.notes, "figures": figures}


def _group_notes(inputs: list[dict[str, Any]]) -> list[str]:
    """Each distinct note once, behind the inputs that gave it."""
    sources: dict[str, list[str]] = {}
    for record in inputs:
        for note in record.get("notes", ()):
            sources.setdefault(note, []).append(record["source"])
    return [f"{listing(names, most=2)}: {note}" for note, names in sources.items()]
