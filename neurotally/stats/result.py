"""What all results share: they print as their findings and tables, in a terminal or a notebook."""

from abc import ABC, abstractmethod
from html import escape

import pandas as pd

from neurotally.report.section import Section


class Result(ABC):
    """The outcome of a statistical analysis."""

    @abstractmethod
    def section(self, title: str | None = None) -> Section:
        """The part of a report that presents it, with findings, figures, tables and methods."""

    @abstractmethod
    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        """Sentences, and the main table."""

    def __repr__(self) -> str:
        lines, table = self._summary()
        shown = table.to_string(index=False, float_format="{:.4g}".format, na_rep="", max_rows=40)
        return "\n".join([*lines, "", shown] if len(table) else lines)

    def _repr_html_(self) -> str:
        lines, table = self._summary()
        shown = table.to_html(index=False, float_format="{:.4g}".format, na_rep="", max_rows=40, border=0)
        return "".join(f"<p>{escape(line)}</p>" for line in lines) + shown
