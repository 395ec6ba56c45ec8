"""Ask whether one measure predicts another across animals."""

from pathlib import Path

from pydantic import Field

from neurotally.analysis import Command
from neurotally.stats.commands.files import check_folder, finish, read_measures, table_file
from neurotally.stats.correlation import correlate
from neurotally.stats.study import CorrelateSettings
from neurotally.tables.write import write_csv, write_xlsx


class CorrelateCommandSettings(CorrelateSettings):
    """The arguments of ``neurotally correlate``."""

    tables: list[Path] = Field(description="Results tables or their folders, which are joined by subject.")
    out: Path = Field(Path("correlations"), description="The folder for the tables and the report.")


def run(settings: CorrelateCommandSettings) -> int:
    """Correlate, and write the tables and the report."""
    paths, out = [table_file(path) for path in settings.tables], settings.out
    check_folder(out, paths)
    result = correlate(
        [read_measures(path, [settings.x, settings.y]) for path in paths], **settings.arguments()
    )
    tables = {"correlations": result.table, "correlated_values": result.animals}
    for name, table in tables.items():
        write_csv(table, out / f"{name}.csv")
    write_xlsx(tables, out / "correlations.xlsx")
    finish(result, settings, paths, out, settings.title)
    return 0


COMMAND = Command(settings=CorrelateCommandSettings, run=run, positional=("tables",))
