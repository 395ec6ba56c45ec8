"""An R script that refits every model.

Users' text reaches it only as escaped string literals. Columns get plain names, and the data files hold
nothing but numbers.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from importlib import resources
from pathlib import Path

import pandas as pd

from neurotally.atomic import write_text
from neurotally.stats.choices import DISCRETE
from neurotally.stats.columns import is_factor
from neurotally.stats.design.part import Part
from neurotally.stats.models.design_matrix import DesignMatrix
from neurotally.stats.models.marginal import contrast_families
from neurotally.stats.models.model import Fit, fit
from neurotally.tables.write import write_csv

NAME = "refit.R"
DATA = "model_data"

_RESERVED = [
    "if",
    "else",
    "repeat",
    "while",
    "function",
    "for",
    "in",
    "next",
    "break",
    "TRUE",
    "FALSE",
    "NULL",
    "Inf",
    "NaN",
    "NA",
    "T",
    "F",
    "y",
    "kept_",
    "contrast",
]
_RESPONSES = {"lognormal": "log({})", "percent": "asin(sqrt(({}) / 100))"}
_TIGHT = 'optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10)'

Namer = Callable[[str], str]


def write_r_script(parts: list[Part], out: Path) -> None:
    """Write the script, and the data that it reads."""
    lines = [resources.files(__package__).joinpath(NAME).read_text(encoding="utf-8")]
    for index, part in enumerate(parts, 1):
        lines.append(f"heading({r_string(f'{index}. {part.title}')})")
        lines += ["try({", *(f"  {line}" for line in _part_lines(part, index, out)), "})", ""]
    write_text(out / NAME, "\n".join(lines))


def r_string(text: str) -> str:
    """An R string literal of plain ASCII, whatever ``text`` holds."""
    safe = (
        c if " " <= c <= "~" and c not in '"\\' else f"\\U{{{ord(c):x}}}"
        for c in re.sub("[\0\ud800-\udfff]", "", text)
    )
    return f'"{"".join(safe)}"'


def _part_lines(part: Part, index: int, out: Path) -> Iterator[str]:
    chosen, result = part.chosen, f"tests[[{index}]]"
    epsilon = (
        f", c({', '.join(f'{e:.12g}' for e in part.anova['epsilon'])})" if "epsilon" in part.anova else ""
    )
    if chosen is None or chosen.method == "mixed":
        yield from _model_lines(part.fit_model(), part, out / DATA / f"{index}.csv", result, epsilon)
        return
    if part.model:
        yield 'cat("The mixed model of the rows, whose tests are for comparison only:\\n")'
        yield "try({"
        yield from (
            f"  {line}" for line in _model_lines(part.model, None, out / DATA / f"{index}.csv", "own", "")
        )
        yield "})"
    yield 'cat("The reported tests, on per-animal values:\\n")'
    layout, path = chosen.layout, out / DATA / f"{index}-animals.csv"
    if chosen.method == "mixed per-animal":
        yield from _model_lines(
            fit(chosen.animals, layout.formula("_y", chosen.animals)), part, path, result, epsilon
        )
        return
    design = part.estimates.design
    name = _namer(design.frame.columns)
    yield from _data_lines(design.frame, name, path)
    yield f"print({result} <- per_animal_tests({_fixed(design, name)}, d, {layout.n_animals}))"


def _namer(columns: Iterable[str]) -> Namer:
    names: dict[str, str] = {}
    for column in columns:
        name = "_".join(re.findall(r"[A-Za-z0-9]+", column))[:40]
        name = name if name[:1].isalpha() and not name.startswith("NA_") else f"x{name}"
        while column != "_y" and (name in _RESERVED or name in names.values()):
            name += "1"
        names[column] = name
    return names.__getitem__


def _data_lines(frame: pd.DataFrame, name: Namer, path: Path) -> Iterator[str]:
    numbers = {
        name(key): column.cat.codes.astype(int) + 1 if is_factor(column) else column
        for key, column in frame.items()
    }
    write_csv(pd.DataFrame(numbers), path)
    yield f"d <- read_data({r_string(path.name)})"
    for key, column in frame.items():
        if is_factor(column):
            labels = [r_string(level) for level in column.cat.categories]
            rows = ",\n    ".join(", ".join(labels[start : start + 8]) for start in range(0, len(labels), 8))
            yield f"d${name(key)} <- as_levels(d${name(key)}, c({rows}))"


def _fixed(design: DesignMatrix, name: Namer) -> str:
    terms = [":".join(variable.render(name) for variable in term) for term in design.terms.terms]
    return "~ " + " + ".join(["1" if design.terms.intercept else "0", *terms])


def _model_lines(model: Fit, part: Part | None, path: Path, result: str, epsilon: str) -> Iterator[str]:
    """Fit and test one model; with the means and contrasts of ``part``, if it is their source."""
    design, mixed, test = model._estimates.design, bool(model._random.groupings), model._solution.test
    name = _namer(design.frame.columns)
    yield from _data_lines(design.frame, name, path)
    response, right = (side.render(name) for side in model._formula.tree.args)
    formula = f"{_RESPONSES.get(model.family, '{}').format(response)} ~ {right}"
    linear = model.family not in DISCRETE
    if linear and mixed:
        reml = str(model._reml).upper()
        yield f"model <- lmerTest::lmer({formula}, d, REML = {reml}, control = lme4::lmerControl({_TIGHT}))"
        tests = f'mixed_tests(model, "{test.title()}"{epsilon})'
    elif linear:
        yield f"model <- lm({formula}, d)"
        tests = f"linear_tests(model, {_fixed(design, name)}, d)"
    else:
        family = "glmmTMB::nbinom2" if model.family == "negative-binomial" else model.family
        yield f"model <- glmmTMB::glmmTMB({formula}, d, family = {family})"
        tests = f"likelihood_ratios(model, {_fixed(design, name)}, d)"
        if test == "bootstrap":
            yield "# The report's p is from a parametric bootstrap. These are its column p_lrt."
    yield "print(summary(model))"
    if design.terms.terms:
        yield f"print({result} <- {tests})"
    for factor, by, control in contrast_families(design, part.control) if part else ():
        within = f" | {' * '.join(map(name, by))}" if by else ""
        options = f', lmer.df = "{test}"' * (linear and mixed) + ", offset = 0" * bool(model._formula.offsets)
        yield f"print(means <- emmeans::emmeans(model, ~ {name(factor)}{within}{options}))"
        method = (
            f'"trt.vs.ctrl", ref = {design.levels(factor).index(control) + 1}' if control else '"revpairwise"'
        )
        adjust = (
            part.adjust if part and part.adjust not in ("auto", "dunnett") else "mvt" if control else "tukey"
        )
        yield f'print(emmeans::contrast(means, {method}, adjust = "{adjust}", infer = TRUE))'
