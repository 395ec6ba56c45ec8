"""Reading ``study.toml`` into a plan, with every problem noted rather than the first one raised."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import Field, ValidationError

from neurotally import registry
from neurotally.batch.plan import Block, Plan, absolute, missing_paths
from neurotally.console import collected_warnings
from neurotally.errors import InputError, suggest
from neurotally.naming import fold, safe_name
from neurotally.settings import Settings, describe_problems
from neurotally.study.consistency import check_consistency
from neurotally.study.inputs import InputKeys, find_tasks
from neurotally.study.sheets import read_subjects
from neurotally.study.syntax import read_toml

FORMAT_VERSION = 1
NAME = "study.toml"

S = TypeVar("S", bound=Settings)


class StudyKeys(Settings):
    """The keys at the top of a study file."""

    format_version: int = Field(FORMAT_VERSION, ge=1, description="The version of the study file's format.")
    title: str = Field("", description="The report's heading (default: the folder's name).")
    subjects: Path | None = Field(None, description="The subjects sheet, CSV or xlsx.")
    out: Path = Field(Path("results"), description="Folder for the results.")
    analyses: dict[str, dict[str, Any]] = Field(
        {}, description="One [analyses.NAME] table for each analysis."
    )
    compare: list[dict[str, Any]] = Field([], description="One [[compare]] table for each comparison.")
    correlate: list[dict[str, Any]] = Field([], description="One [[correlate]] table for each correlation.")


def load_study(study: str | os.PathLike[str], *, out: Path | None = None) -> Plan:
    """Plan the study in a file, or in a folder's ``study.toml``. No input is opened."""
    path = absolute(Path(study))
    if path.is_dir():
        path /= NAME
        if not path.exists():
            raise InputError(f'has no {NAME}. Write one with: neurotally init "{path.parent}"', path.parent)
    plan = Plan(title=path.parent.name, root=path.parent, out=path.parent, study=path, sheets=[path])
    with collected_warnings() as warned:
        _fill(plan, read_toml(path), out)
    plan.warnings += warned
    plan.errors = list(dict.fromkeys(plan.errors))
    return plan


def _fill(plan: Plan, content: dict[str, Any], out: Path | None) -> None:
    version = content.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"has format version {version}, from a newer Neurotally. Upgrade to open it.", plan.study
        )
    for key in [key for key in content if fold(key) in map(fold, registry.entries(registry.ANALYSES))]:
        plan.errors.append(f"{plan.study}: write [analyses.{key}] instead of [{key}].")
        del content[key]
    for key, value in content.items():
        if fold(key) in ("compare", "correlate") and isinstance(value, dict):
            content[key] = [value]  # [compare] for [[compare]]
    keys = _parse(StudyKeys, content, "", plan) or StudyKeys()
    plan.title = keys.title or plan.title
    plan.out = absolute(out or plan.root / keys.out)
    if plan.out == plan.root or plan.out.is_file():
        plan.errors.append(f"{plan.out}: results need a folder of their own. Give another 'out'.")
    if keys.subjects:
        plan.sheets.append(plan.root / keys.subjects)
        try:
            plan.subjects = read_subjects(plan.sheets[-1], plan.errors)
        except InputError as problem:
            plan.errors.append(str(problem))
    if not keys.analyses:
        plan.errors.append(f"{plan.study}: names no analysis. Add a table such as [analyses.freezing].")
    seen: dict[Path, str] = {}
    for name, values in keys.analyses.items():
        _add_block(plan, name.strip(), values, seen)
    if keys.compare or keys.correlate:
        from neurotally.stats.study import CompareSettings, CorrelateSettings

        plan.comparisons = _parse_each(CompareSettings, keys.compare, "compare", plan)
        plan.correlations = _parse_each(CorrelateSettings, keys.correlate, "correlate", plan)
    check_consistency(plan, seen)


def _add_block(plan: Plan, name: str, values: Mapping[str, Any], seen: dict[Path, str]) -> None:
    where = f"[analyses.{name}] "
    own = {key: value for key, value in values.items() if fold(key) in map(fold, InputKeys.model_fields)}
    keys = _parse(InputKeys, own, where, plan) or InputKeys()
    known = {fold(kind): kind for kind in registry.entries(registry.ANALYSES)}
    kind = known.get(fold(keys.analysis or name))
    if kind is None:
        plan.errors.append(
            f"{plan.study}: {where}there is no analysis '{keys.analysis or name}'. "
            f'{suggest(keys.analysis or name, known.values())} A table with a name of your own needs analysis = "...".'
        )
        return
    name = known.get(fold(name), name)
    if safe_name(name).casefold() in {
        "figures",
        *(safe_name(block.name).casefold() for block in plan.blocks),
    }:
        plan.errors.append(f"{plan.study}: {where}this name is taken. Choose another.")
        return
    model = registry.load_analysis(kind).settings
    misplaced = [
        key
        for key in values
        if fold(key) in map(fold, StudyKeys.model_fields.keys() - model.model_fields.keys())
    ]
    plan.errors += [
        f"{plan.study}: {where}'{key}' belongs at the top, above the first [table]." for key in misplaced
    ]
    given = {key: value for key, value in values.items() if key not in (*own, *misplaced)}
    # A files sheet may supply what is required, so the settings are complete only for each file.
    settings = _parse(model, given, where, plan, also=InputKeys, partial=keys.files is not None)
    block = Block(name, kind, settings or model.model_construct())
    plan.blocks.append(block)
    plan.errors += missing_paths(block.settings, plan.root)
    try:
        find_tasks(plan, block, keys, seen)
    except InputError as problem:
        plan.errors.append(str(problem) if problem.path else f"{plan.study}: {where}{problem}")


def _parse_each(model: type[S], tables: list[dict[str, Any]], name: str, plan: Plan) -> list[S]:
    parsed = (
        _parse(model, table, f"[[{name}]] number {number}: ", plan) for number, table in enumerate(tables, 1)
    )
    return [settings for settings in parsed if settings]


def _parse(
    model: type[S],
    values: Mapping[str, Any],
    where: str,
    plan: Plan,
    *,
    also: type[Settings] = Settings,
    partial: bool = False,
) -> S | None:
    """Note every problem, then parse what is left, so that one wrong key does not hide the rest."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = describe_problems(model, error, also=also.model_fields)
        wrong = {fold(str(problem["loc"][0])) for problem in error.errors() if problem["loc"]}
    rest = {key: value for key, value in values.items() if fold(key) not in wrong}
    if partial:
        problems = [problem for problem in problems if not problem.endswith("is required.")]
    plan.errors += [f"{plan.study}: {where}{problem}" for problem in problems]
    try:
        return model.model_validate(rest)
    except ValidationError:
        names = {fold(key): key for key in model.model_fields}
        incomplete: Any = model.model_construct(None, **{names[fold(k)]: v for k, v in rest.items()})
        return incomplete if partial else None
