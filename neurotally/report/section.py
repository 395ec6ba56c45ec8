"""The parts of a report, as plain data. All text is shown as text, never as markup."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass
class Section:
    """One titled part of the report, shown in the order of its attributes.

    Attributes
    ----------
    title
        The heading.
    findings
        Conclusions, a sentence each, which also stand at the top of the page.
    warnings
        What to know before trusting them.
    paragraphs
        Explanations.
    figures
        By caption. Each is also saved as SVG and PDF.
    tables
        By caption. The index is not shown, and a column ``p`` or ``p_...`` is formatted as a p-value.
    details
        Sections folded away beneath this one, such as residual checks.
    methods
        Sentences for the report's methods paragraph.
    """

    title: str
    findings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    paragraphs: list[str] = field(default_factory=list)
    figures: dict[str, Figure] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    details: list[Section] = field(default_factory=list)
    methods: str = ""
