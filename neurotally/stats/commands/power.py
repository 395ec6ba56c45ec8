"""Work out from a pilot how many animals a study needs."""

from pathlib import Path

from pydantic import Field

from neurotally.analysis import Command
from neurotally.stats.commands.files import check_folder, finish, read_measures, table_file
from neurotally.stats.sample_size import power
from neurotally.stats.study import Names, RowSettings
from neurotally.tables.write import write_csv


class PowerSettings(RowSettings):
    """The arguments of ``neurotally power``."""

    table: Path = Field(description="The pilot's results table, or its folder.")
    measure: str = Field(description="The measure that the study will test.")
    by: Names = Field([], description="The pilot's factors; the first is the one to be tested.")
    difference: float | None = Field(
        None, description="The smallest change that matters, in the measure's unit."
    )
    percent: float | None = Field(None, description="That change as a percentage of the first level's mean.")
    target: float = Field(0.8, gt=0, lt=1, description="The power wanted.")
    alpha: float = Field(0.05, gt=0, lt=1, description="The two-sided significance level.")
    out: Path | None = Field(
        None, description="A folder for the tables and a report. By default it only prints."
    )


def run(settings: PowerSettings) -> int:
    """Print the number of animals, and write the report if a folder is given."""
    path = table_file(settings.table)
    result = power(read_measures(path, [settings.measure]), **settings.model_dump(exclude={"table", "out"}))
    if settings.out is None:
        print(result)
        return 0
    check_folder(settings.out, [path])
    for name, table in (
        ("power", result.table),
        ("power_curve", result.curve),
        ("variances", result.variances),
    ):
        write_csv(table, settings.out / f"{name}.csv")
    finish(result, settings, [path], settings.out, None)
    return 0


COMMAND = Command(settings=PowerSettings, run=run, positional=("table",))
