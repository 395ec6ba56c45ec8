"""The ``[[compare]]`` and ``[[correlate]]`` blocks of a study file. Light to import."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from neurotally import console
from neurotally.settings import Settings
from neurotally.stats.choices import Adjustment, Family, Test, spell
from neurotally.stats.conditions import as_conditions, as_list

if TYPE_CHECKING:
    import pandas as pd

    from neurotally.report.section import Section

Names = Annotated[list[str], BeforeValidator(as_list)]
Conditions = Annotated[list[str], BeforeValidator(as_conditions)]
Level = Annotated[str | None, BeforeValidator(lambda value: value if value is None else str(value))]

_WHERE = (
    "Rows to keep, such as region=BLA, sex!=m or t_start_s<300. Several '=' on one column are alternatives."
)


class RowSettings(Settings):
    """Which rows of a measure are used, and their family."""

    analysis: str | None = Field(None, description="The analysis, if several give this measure.")
    level: str | None = Field(
        None,
        description="The level of the rows, such as epoch. By default the coarsest that has the factors.",
    )
    where: Conditions = Field([], description=_WHERE)
    family: Annotated[Family, BeforeValidator(spell)] = Field(
        "auto", description="The distribution. 'auto' recognises counts and percentages piled at 0 or 100."
    )


class _Question(Settings):
    measure: Names = Field(
        [], description="The measure to test. Several get control of the false discovery rate."
    )
    by: Names = Field([], description="The columns to compare it by, such as group and region.")
    each: Names = Field([], description="Columns whose levels are tested one by one, with FDR control.")
    formula: str | None = Field(
        None, description="A model in lme4's syntax, instead of the one from the design."
    )


class CompareSettings(RowSettings, _Question):
    """One comparison; the keys are the arguments of `neurotally.stats.compare`."""

    control: Level = Field(
        None, description="The level to compare the others with. By default all pairs are compared."
    )
    test: Annotated[Test, BeforeValidator(spell)] = Field(
        "auto", description="How terms are tested. 'auto' keeps false positives near 5% with few animals."
    )
    adjust: Annotated[Adjustment, BeforeValidator(spell)] = Field(
        "auto",
        description="The adjustment of contrasts. 'auto' is Dunnett's with a control, otherwise Tukey's.",
    )
    seed: int = Field(0, ge=0, description="Seed of the bootstraps.")
    title: str | None = Field(None, description="The heading in the report.")

    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        if not self.measure or not (self.by or self.formula):
            raise ValueError("A comparison needs a 'measure', and 'by' (such as group) or a 'formula'")
        return self


class CorrelateSettings(Settings):
    """One correlation across animals; the keys are the arguments of `neurotally.stats.correlate`."""

    x: str = Field(description="The measure that may predict, such as density.")
    y: str = Field(description="The measure that may be predicted, such as freezing_pct.")
    by: Names = Field([], description="The columns that form groups. By default 'group', if there is one.")
    x_where: Conditions = Field([], description="Rows of x to keep, such as region=BLA.")
    y_where: Conditions = Field([], description="Rows of y to keep, such as epoch=tone.")
    where: Conditions = Field([], description=_WHERE)
    title: str | None = Field(None, description="The heading in the report.")

    def arguments(self) -> dict:
        """For `neurotally.stats.correlate`."""
        return self.model_dump(include=set(CorrelateSettings.model_fields) - {"title"}) | {
            "by": self.by or None
        }


def run_statistics(
    results: pd.DataFrame,
    comparisons: Sequence[CompareSettings],
    correlations: Sequence[CorrelateSettings],
    out: Path,
) -> tuple[list[Section], list[str]]:
    """Run a study's statistics and write their files. Returns the sections, and a line for each that failed."""
    import pandas as pd

    from neurotally.stats.correlation import COLUMNS, correlate
    from neurotally.stats.design.comparison import compare
    from neurotally.stats.output.export import write_statistics

    sections, failures, compared, correlated = [], [], [], []
    for block in comparisons:
        name = block.title or f"{', '.join(block.measure)} by {block.formula or ' × '.join(block.by)}"
        try:
            comparison = compare(results, **block.model_dump(exclude={"title"}))
            sections.append(comparison.section(block.title))
        except Exception as problem:  # one comparison never stops the rest
            failures.append(f"The comparison of {name} could not be run: {console.explain(problem)}")
        else:
            compared.append(comparison)
            failures += [f"The comparison of {name} is incomplete. {line}" for line in comparison.failures]
    for pair in correlations:
        try:
            correlation = correlate(results, **pair.arguments())
            sections.append(correlation.section(pair.title))
        except Exception as problem:
            failures.append(
                f"The correlation of {pair.x} and {pair.y} could not be run: {console.explain(problem)}"
            )
        else:
            correlated.append(correlation.table)
    table = pd.concat(correlated, ignore_index=True) if correlated else pd.DataFrame(columns=COLUMNS)
    write_statistics(compared, out, {"correlations": table})
    return sections, failures
