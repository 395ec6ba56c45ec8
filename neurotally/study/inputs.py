"""An analysis's inputs in a study: from patterns or from a files sheet."""

import re
import unicodedata
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import Field

from neurotally.batch.plan import Block, Plan, absolute, make_task, relative
from neurotally.errors import InputError, listing, suggest
from neurotally.fields import shape_of
from neurotally.folders import children
from neurotally.naming import fold, stem
from neurotally.settings import Settings, parse_settings
from neurotally.study.patterns import Pattern, find_paths, tidy
from neurotally.study.sheets import SUBJECT_HEADINGS, column_name, read_files

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


class InputKeys(Settings):
    """The keys of an ``[analyses.NAME]`` table that are not the analysis's own settings."""

    analysis: str = Field("", description="The analysis to run, if the table has a name of your own.")
    inputs: list[str] = Field([], description="File patterns, such as videos/{subject}_{session}.mp4.")
    files: Path | None = Field(None, description="A files sheet, in place of patterns or beside them.")
    ignore: list[str] = Field([], description="Patterns of files to leave out on purpose.")
    tags: dict[str, str] = Field(
        {}, description='Columns that all its files share, such as { session = "test" }.'
    )


def find_tasks(plan: Plan, block: Block, keys: InputKeys, seen: dict[Path, str]) -> None:
    """Fill ``block.tasks``. Files nearby that look like inputs go into ``seen``, with why they were not taken."""
    if not keys.inputs and not keys.files:
        raise InputError('has no inputs. Add inputs = "folder/{subject}.tif" or files = "files.csv".')
    subjects = [] if plan.subjects is None else list(plan.subjects["subject"])
    where, earlier_errors = f"{plan.study}: [analyses.{block.name}]", len(plan.errors)
    ignored = _ignored(keys.ignore, block, plan)
    found: dict[Path, dict[str, str]] = {}
    overrides: dict[Path, Settings] = {}
    nearby: dict[Path, str] = {}
    for text in keys.inputs:
        pattern = Pattern(plan.root, text, subjects)
        matches = dict(_match(pattern, block, plan, ignored))
        if not matches:
            is_folder = (plan.root / tidy(text)).is_dir()
            remedy = f"For the files in it, write '{tidy(text)}/*'." if is_folder else "Check the pattern."
            plan.errors.append(f"{where} no file matches '{text}'. {remedy}")
        if not keys.files and (meant := _meant_for_subject(pattern.names)):
            plan.errors.append(
                f"{where} '{text}' names no subject, so each file would count as an animal. If {{{meant}}} is "
                "the animal, write {subject}; if not, choose another word."
            )
        found = matches | found
        nearby |= dict.fromkeys(map(absolute, pattern.neighbours()), f"does not match '{text}'")
    if keys.files:
        for path, labels, settings in _listed(absolute(plan.root / keys.files), block, plan, list(found)):
            found[path] = found.get(path, {}) | labels
            overrides[path] = settings
        for folder in {path.parent for path in overrides}:
            nearby |= dict.fromkeys(children(folder), f"is not in {keys.files.name}")
    suffixes = {path.suffix.lower() for path in found}
    for path, why in nearby.items():
        other_table = path.suffix.lower() in _TABLE_SUFFIXES and path.suffix.lower() not in suffixes
        if path not in found and not (other_table or _within(path, ignored)) and block.analysis.accepts(path):
            seen[path] = why
    spelling = {subject.casefold(): subject for subject in subjects}
    tags = {column_name(name): value for name, value in keys.tags.items()}
    taken = [path for path in found if not _within(path, ignored)]
    if not taken and len(plan.errors) == earlier_errors:
        plan.errors.append(f"{where} has no inputs left. Check its files sheet and 'ignore'.")
    for path in sorted(taken, key=lambda path: relative(path, plan.root)):
        labels = {"subject": unicodedata.normalize("NFC", stem(path))} | tags | found[path]
        labels["subject"] = spelling.get(labels["subject"].casefold(), labels["subject"])
        task = make_task(
            path, relative(path, plan.root), labels, overrides.get(path, block.settings), plan.root
        )
        # A file that names no subject may hold several, as a video of four chambers does.
        if (
            plan.subjects is not None
            and "subject" in found[path]
            and labels["subject"].casefold() not in spelling
        ):
            task.error = (
                f"unknown subject '{labels['subject']}'. {suggest(labels['subject'], subjects)} "
                "Correct the name, or add it to the subjects sheet."
            )
        block.tasks.append(task)


def _ignored(patterns: list[str], block: Block, plan: Plan) -> set[Path]:
    ignored: set[Path] = set()
    for text in patterns:
        paths = find_paths(plan.root, text)
        ignored.update(map(absolute, paths))
        if not paths:
            plan.warnings.append(
                f"{block.name}: ignore '{text}' matches no file, so it leaves nothing out. "
                "Give the path from the study file."
            )
    return ignored


def _within(path: Path, places: set[Path]) -> bool:
    return bool(places) and not places.isdisjoint((path, *path.parents))


def _meant_for_subject(names: list[str]) -> str | None:
    """In a pattern without ``{subject}``, a word that seems to stand for it."""
    if "subject" in names:
        return None
    headings = {fold(heading) for heading in SUBJECT_HEADINGS["subject"]}
    alike = [
        name for name in names if fold(name) in headings or get_close_matches(name, ["subject"], cutoff=0.8)
    ]
    return alike[0] if alike else None


def _match(
    pattern: Pattern, block: Block, plan: Plan, ignored: set[Path]
) -> Iterator[tuple[Path, dict[str, str]]]:
    # A pattern that ends in a suffix says what it wants; one that ends in a wildcard takes what the analysis reads.
    open_ended = pattern.text.rstrip().endswith(("*", "}"))
    for path in pattern.paths():
        reading = pattern.labels(path)
        if (
            reading is None
            or absolute(path) in plan.sheets
            or ((open_ended or path.is_dir()) and not block.analysis.accepts(path))
        ):
            continue
        labels, ambiguous = reading
        if ambiguous and not _within(absolute(path), ignored):
            read = ", ".join(f"{name} '{value}'" for name, value in labels.items())
            plan.warnings.append(
                f"{relative(path, plan.root)} fits '{pattern.text}' in more than one way, and was read as {read}. "
                "If that is wrong, use a files sheet."
            )
        yield absolute(path), {column_name(name): value for name, value in labels.items()}


def _listed(
    sheet: Path, block: Block, plan: Plan, matched: list[Path]
) -> Iterator[tuple[Path, dict[str, str], Settings]]:
    model = block.analysis.settings
    plan.sheets.append(sheet)
    table = read_files(sheet, model, plan.errors)
    for name in table.columns.difference([*model.model_fields, "file", "subject", "session", "section"]):
        if near := _nearest_setting(name, model):
            plan.warnings.append(
                f"{sheet.name}: '{name}' is kept as a label. To make it a setting, call it '{near}'."
            )
    if "subject" in table and 0 < len(nameless := table.index[table["subject"] == ""]) < len(table):
        plan.warnings.append(
            f"{sheet.name}: line {listing(nameless)} has no subject, so it is taken from the file's name. "
            "Fill it in on every line."
        )
    shared = {key: getattr(block.settings, key) for key in block.settings.model_fields_set}
    lines: dict[Path, Any] = {}
    for line, cells in table.to_dict("index").items():
        row = {str(name): value for name, value in cells.items() if value != "" and not pd.isna(value)}
        if "file" not in row:
            plan.errors.append(f"{sheet}: line {line} has no file. Fill it in or remove the line.")
            continue
        path = _locate(row.pop("file"), sheet.parent, plan.root)
        if not path.exists() and path.parent == sheet.parent:  # the bare name of a file that a pattern found
            alike = [other for other in matched if tidy(other.name).casefold() == path.name.casefold()]
            path = alike[0] if len(alike) == 1 else path
        if lines.setdefault(path, line) != line:
            plan.errors.append(f"{sheet}: {path.name} is on lines {lines[path]} and {line}. Keep one.")
        own = {key: _cell_value(row.pop(key), model, key) for key in model.model_fields if key in row}
        try:
            yield path, row, parse_settings(model, shared | own)
        except InputError as problem:
            plan.errors.append(f"{sheet}: line {line}: {problem}")


def _nearest_setting(heading: str, model: type[Settings]) -> str | None:
    """The setting that a heading resembles, or names with a unit behind it, as ``Start (s)`` does."""
    words = "_".join(re.findall(r"[^\W_]+", heading))
    named = [key for key in model.model_fields if f"{words}_".startswith(f"{key}_")]
    near = named or get_close_matches(words, model.model_fields, n=1, cutoff=0.75)
    return max(near, key=len, default=None)


def _locate(name: str, *folders: Path) -> Path:
    """A listed file, beside the sheet or the study file, in any letter case."""
    for folder in folders:
        if (folder / tidy(name)).exists():
            return absolute(folder / tidy(name))
        if len(alike := find_paths(folder, name)) == 1:
            return absolute(alike[0])
    return absolute(folders[0] / tidy(name))


def _cell_value(value: Any, model: type[Settings], key: str) -> Any:
    """Several values in one cell are separated by semicolons, or numbers by spaces."""
    shape = shape_of(model.model_fields[key].annotation)
    if isinstance(value, str) and (shape.length or shape.repeated) and value not in shape.choices:
        return value.replace(";", " ").split() if shape.is_number else value.split(";")
    return value
