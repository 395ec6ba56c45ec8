"""A first study file for a folder, from the files that lie in it."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pandas as pd

from neurotally import registry
from neurotally.atomic import write_text
from neurotally.batch.plan import absolute, relative
from neurotally.errors import InputError
from neurotally.fields import default_of
from neurotally.folders import children
from neurotally.naming import fold, stem
from neurotally.study.file import FORMAT_VERSION, NAME
from neurotally.study.patterns import Pattern
from neurotally.study.sheets import read_subjects
from neurotally.study.syntax import toml_value
from neurotally.tables.write import write_csv

_SHEET_NAME = re.compile(r"subject|animal|mice|mouse|rats|cohort|groups", re.IGNORECASE)
_SHEET_SUFFIXES = (".csv", ".tsv", ".xlsx")

_HEAD = """\
# A Neurotally study. Paths are relative to this file, and lines that begin with # are remarks.
# Check it with `neurotally check .` and run it with `neurotally run .`
format_version = {version}
title = {title}

# One row for each animal: a column "subject", then your own, such as "group" and "sex".
subjects = {subjects}
"""
_TAIL = """
# Each comparison is a mixed model chosen from the design. Remove the # signs and name a measure.
# [[compare]]
# measure = "density"
# by = ["group", "region"]
"""


def start_study(folder: Path) -> list[Path]:
    """Write ``study.toml``, and a subjects sheet to fill in if there is none. Returns what was written."""
    folder = absolute(folder)
    if not folder.is_dir():
        raise InputError("is not a folder. Give the folder that holds the study's files.", folder)
    if (folder / NAME).exists():
        raise InputError("already exists. Edit it, or rename it to start again.", folder / NAME)
    sheet, subjects = _find_subjects(folder)
    patterns: dict[str, list[str]] = defaultdict(list)
    found: set[str] = set()
    for kind, paths in _kinds_of_files(folder):
        text = _guess_pattern(paths, folder, subjects)
        patterns[kind].append(text)
        pattern = Pattern(folder, text, subjects)
        found.update(reading[0]["subject"] for path in paths if (reading := pattern.labels(path)))
    if not patterns:
        raise InputError(
            "holds no image, video or recording that Neurotally reads. Check the folder.", folder
        )
    written = [folder / NAME]
    if sheet is None:
        names = ("subjects.csv", *(f"subjects-{number}.csv" for number in range(2, 100)))
        sheet = next(folder / name for name in names if not (folder / name).exists())
        write_csv(pd.DataFrame({"subject": sorted(found), "group": ""}), sheet)
        written.append(sheet)
    head = _HEAD.format(
        version=FORMAT_VERSION, title=toml_value(folder.name), subjects=toml_value(sheet.name)
    )
    write_text(folder / NAME, head + "".join(_block(kind, texts) for kind, texts in patterns.items()) + _TAIL)
    return written


def _find_subjects(folder: Path) -> tuple[Path | None, list[str]]:
    for path in children(folder):
        if path.suffix.lower() in _SHEET_SUFFIXES and _SHEET_NAME.search(path.stem):
            with suppress(InputError):
                return path, list(read_subjects(path, [])["subject"])
    return None, []


def _kinds_of_files(root: Path) -> Iterator[tuple[str, list[Path]]]:
    """The files of each folder and suffix, with the analysis that suits them."""
    inspectors = list(registry.inspectors())
    groups = defaultdict(list)
    folders = [root]
    for folder in folders:  # grows as it is walked
        for path in children(folder):
            inspector = next((each for each in inspectors if each.accepts(path)), None)
            if inspector and path.suffix.lower() not in (*_SHEET_SUFFIXES, ".txt"):
                groups[
                    folder, path.name.removeprefix(stem(path)).lower(), inspectors.index(inspector)
                ].append(path)
            elif path.is_dir() and not path.is_symlink():
                folders.append(path)
    names = {fold(name): name for name in registry.entries(registry.ANALYSES)}
    for (folder, _, number), paths in groups.items():
        named = [names[fold(part)] for part in folder.relative_to(root).parts if fold(part) in names]
        usual = inspectors[number].usual_analysis
        if named and registry.load_analysis(named[-1]).accepts(paths[0]):
            yield named[-1], paths
        elif usual:
            for path in paths[:5]:
                with suppress(InputError):
                    yield usual(path), paths
                    break


def _guess_pattern(paths: list[Path], root: Path, subjects: list[str]) -> str:
    """The subject where the sheet's IDs stand in the names, or else first; what else varies is the session."""
    folder, stems = paths[0].parent, [stem(path) for path in paths]
    where, suffix = relative(folder, root), paths[0].name.removeprefix(stems[0])
    if folder != root and fold(folder.name) in map(fold, subjects):
        return f"{Path(where).with_name('{subject}').as_posix()}/*{suffix}"
    ids = "|".join(re.escape(subject) for subject in sorted(subjects, key=len, reverse=True))
    known = re.compile(rf"(.*?)(?<![^\W_])(?:{ids})(?![^\W_])(.*)", re.IGNORECASE)
    pieces = [found.groups() for name in stems if ids and (found := known.fullmatch(name))]
    if not pieces:
        tokens = [re.split(r"(?=_)|(?<=_)", name) for name in stems]
        first = next((i for i, each in enumerate(zip(*tokens, strict=False)) if len(set(each)) > 1), 0)
        pieces = [("".join(each[:first]), "".join(each[first + 1 :])) for each in tokens]
    before, after = ({piece[side] for piece in pieces} for side in (0, 1))
    varying = (
        "{section}" if re.search(r"(?i)tif|czi|png|jp|lif|nd2|lsm|oib|svs|zarr", suffix) else "{session}"
    )
    name = _part(before, "*", -1) + "{subject}" + _part(after, varying, 0) + suffix
    return name if where == "." else f"{where}/{name}"


def _part(texts: set[str], varying: str, edge: int) -> str:
    """The text itself if all files share it; otherwise a placeholder, beside the separator that they share."""
    if len(texts) == 1:
        return next(iter(texts))
    separators = {text[edge] if text else "" for text in texts}
    if len(separators) > 1:
        return "*"
    return separators.pop() + varying if edge == 0 else varying + separators.pop()


def _block(kind: str, patterns: list[str]) -> str:
    patterns = list(dict.fromkeys(patterns))
    lines = [
        "",
        f"# {registry.summary(registry.entries(registry.ANALYSES)[kind])}",
        f"[analyses.{kind}]",
        "# A word in braces becomes a column of the results. This pattern is a guess from the files' names.",
        f"inputs = {toml_value(patterns if len(patterns) > 1 else patterns[0])}",
    ]
    for key, field in registry.load_analysis(kind).settings.model_fields.items():
        default = default_of(field)
        lines.append("#")
        lines += textwrap.wrap(field.description or "", 100, initial_indent="# ", subsequent_indent="# ")
        lines.append(f"# {key} = {'...' if default is None else toml_value(default)}")
    return "\n".join(lines) + "\n"
