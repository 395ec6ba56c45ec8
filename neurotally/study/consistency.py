"""Checks that need the whole study: spellings, subjects without files, links, and the columns to compare by."""

import re
from collections import defaultdict
from difflib import get_close_matches
from pathlib import Path

from neurotally.batch.keys import find_needs
from neurotally.batch.links import links_of, split_link
from neurotally.batch.plan import Block, Plan, relative
from neurotally.errors import listing, suggest
from neurotally.naming import fold
from neurotally.results.schema import OPTIONAL, REQUIRED
from neurotally.study.sheets import near_duplicates
from neurotally.study.syntax import toml_value


def check_consistency(plan: Plan, seen: dict[Path, str]) -> None:
    """Add to the plan's errors and warnings. ``seen`` are the files that some analysis passed over."""
    _check_links(plan)
    _check_spellings(plan)
    _check_groups(plan)
    _check_compared_analyses(plan)
    used = set(plan.sheets)
    for block in plan.blocks:
        used.update(task.path for task in block.tasks)
        plan.warnings += find_needs(block)
        used.update(path for task in block.tasks for path in task.needs)
        if plan.subjects is not None:
            plan.warnings += _absent_subjects(block, list(plan.subjects["subject"]))
    plan.unmatched = [
        f"{relative(path, plan.root)} is unmatched: it {why}. Rename or list it, or put it under 'ignore'."
        for path, why in sorted(seen.items())
        if path not in used
    ]


def _absent_subjects(block: Block, subjects: list[str]) -> list[str]:
    named = {task.labels["subject"] for task in block.tasks}
    absent = [subject for subject in subjects if subject not in named]
    if len(absent) < len(subjects):
        return [f"{block.name} has no file for {listing(absent, most=10)}."] * bool(absent)
    # No file is named as a subject. That is right for a video of several chambers, but not for m01_test.mp4.
    ids = re.compile(rf"(?<![^\W_])(?:{'|'.join(map(re.escape, subjects))})(?![^\W_])", re.IGNORECASE)
    for task in block.done:
        if len(found := set(ids.findall(task.source))) == 1 and subjects:
            return [
                f"{block.name} takes '{task.labels['subject']}' for the subject of {task.source}. If that is "
                f"{found.pop()}, write {{subject}} in the pattern where the ID stands."
            ]
    return []


def _check_links(plan: Plan) -> None:
    plain = [block.name for block in plan.blocks if not links_of(block)]
    for block in plan.blocks:
        for link in links_of(block):
            name, table = split_link(link)
            if name not in plain or not table:
                plan.errors.append(
                    f"{plan.study}: [analyses.{block.name}] '{link.as_posix()}' should be @NAME/TABLE, where NAME "
                    f"is an analysis of this study that needs no other. {suggest(name, plain)}"
                )


def _check_compared_analyses(plan: Plan) -> None:
    names = [block.name for block in plan.blocks]
    for name in (item.analysis for item in plan.comparisons if item.analysis):
        if fold(name) not in map(fold, names):
            plan.errors.append(
                f"{plan.study}: [[compare]] names no analysis of this study: '{name}'. {suggest(name, names)}"
            )


def _check_groups(plan: Plan) -> None:
    """Merged cells leave all but one animal without a group, and numbering each group from 1 merges animals."""
    tasks = [task for block in plan.blocks for task in block.done]
    groups = defaultdict(set)
    for task in tasks:
        if group := task.labels.get("group"):
            groups[task.labels["subject"]].add(fold(group))
    if several := [subject for subject, own in groups.items() if len(own) > 1]:
        plan.warnings.append(
            f"In more than one group: {listing(several)}. Files with one ID count as one animal; if these are "
            "different animals, give each its own ID."
        )
    if plan.subjects is None:
        return
    factors = {"group", *(fold(name) for item in plan.comparisons for name in (*item.by, *item.each))}
    factors -= {fold(name) for task in tasks for name in task.labels}
    for name, column in plan.subjects.items():
        if fold(str(name)) in factors and (column == "").any():
            plan.warnings.append(
                f"The subjects sheet has no {name} for {listing(plan.subjects['subject'][column == ''])}. "
                "Fill it in on every line."
            )


def _check_spellings(plan: Plan) -> None:
    columns: dict[str, list[str]] = defaultdict(list)
    if plan.subjects is not None:
        for name, column in plan.subjects.items():
            columns[str(name)] += list(column)
    for block in plan.blocks:
        for task in block.done:
            for name, value in task.labels.items():
                columns[name].append(value)
    factors = {fold(name): name for item in plan.comparisons for name in (*item.by, *item.each)}
    for name, values in columns.items():
        # A slip in a column of remarks harms nothing; in a factor it would split a group in two.
        matters = name in ("subject", "group") or fold(name) in factors
        for spellings in near_duplicates(values):
            (plan.errors if matters else plan.warnings).append(
                f"{name} has the values {' and '.join(map(repr, spellings))}, which differ only in letter case or "
                "spaces. Spell them alike."
            )
    known = [*columns, *REQUIRED, *OPTIONAL]
    for folded, name in factors.items():
        # An analysis may add columns of its own, so only a near miss is worth a word.
        if folded in map(fold, known):
            continue
        if "," in name:
            apart = toml_value([part.strip() for part in name.split(",")])
            plan.warnings.append(
                f"A comparison is by one column called '{name}'. For several, write {apart}."
            )
        elif folded == "group":
            plan.warnings.append(
                "A comparison is by 'group', which neither the subjects sheet nor a pattern supplies."
            )
        elif near := get_close_matches(name, known, n=1, cutoff=0.75):
            plan.warnings.append(
                f"A comparison is by '{name}', which no sheet supplies. Did you mean '{near[0]}'?"
            )
