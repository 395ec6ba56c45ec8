"""What a package registers: analyses, further commands, and inspectors for ``info``."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from neurotally.settings import Settings

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from neurotally.report.section import Section

S = TypeVar("S", bound=Settings)


@dataclass(frozen=True)
class Input:
    """One file (or one folder that is a single recording or image) handed to an analysis.

    It carries no subject or group: an analysis is blind to them, and relabelling recomputes nothing.

    Attributes
    ----------
    path
        Where to read it. Never written to.
    store
        A folder for costly intermediates, which lasts for as long as the input's content is the same. It
        may not exist yet. Name what goes there after the settings that it depends on, and write atomically.
    """

    path: Path
    store: Path | None = None


@dataclass
class Outcome:
    """What an analysis found in one input.

    Attributes
    ----------
    rows
        Rows of the results table, as a DataFrame or as dicts, with ``level``, ``measure``, ``value``,
        ``unit`` and whichever of ``qc`` and the optional columns apply. Further columns are kept as text.
        The runner adds ``analysis``, ``source``, the user's columns, and ``subject`` where a row has none.
    tables
        Detail tables by name: ``"cells"`` is appended to ``cells.csv``, with a ``source`` column.
    figures
        QC figures by caption.
    notes
        Warnings about this input, as whole sentences, for the console and the report.
    info
        JSON-ready facts for ``provenance.json`` and for ``Analysis.combine``: the threshold or pixel size
        really used, say. ``uncertainty`` (0 to 1) puts the least certain inputs first for review.
    files
        Other outputs by the end of their name, such as ``"cells.geojson"``: bytes, or a file to copy.
    """

    rows: pd.DataFrame | list[dict[str, Any]]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, Figure] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    info: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes | Path] = field(default_factory=dict)


@dataclass(frozen=True)
class Cohort:
    """Everything that one analysis found in a batch, in the order of ``source``.

    Attributes
    ----------
    rows
        Its rows of the results table, with subjects and the user's columns.
    info
        Each input's ``Outcome.info``, by source.
    subjects
        The subjects sheet, as text, with a ``subject`` column. Empty when there is none.
    table
        Reads a detail table of all inputs by name, with its ``source`` column. Empty if none made it.
    """

    rows: pd.DataFrame
    info: Mapping[str, Mapping[str, Any]]
    subjects: pd.DataFrame
    table: Callable[[str], pd.DataFrame]


@dataclass
class Summary:
    """What an analysis concludes across inputs.

    Attributes
    ----------
    sections
        Parts of the report.
    rows
        If given, replaces ``Cohort.rows`` in the results table. A row with a ``subject`` and a ``source``
        gets the user's columns where it lacks them.
    tables
        Further tables by name, written as CSV.
    notes
        Warnings about the batch as a whole.
    """

    sections: list[Section] = field(default_factory=list)
    rows: pd.DataFrame | None = None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Analysis(Generic[S]):
    """An analysis, registered under its name in the entry-point group ``neurotally.analyses``.

    Attributes
    ----------
    settings
        Its settings class. A column of the files sheet that is named after a setting sets it per file.
    run
        Analyses one input, the same way every time, and raises `InputError` for one that is unusable.
    accepts
        Whether a file or folder looks like an input, from its name alone. Used when a folder is given.
    methods
        A methods paragraph, from the settings and each input's ``Outcome.info``.
    sidecars
        Existing files, other than those named by a setting, on which an input's result depends: regions
        found beside it, the data file of a header. Corrections made in napari count without being listed.
    check
        A quick look at one input's header for ``neurotally check``; raises `InputError`.
    combine
        Works across inputs, on every run that changed anything, so it should be quick.
    """

    settings: type[S]
    run: Callable[[Input, S], Outcome]
    accepts: Callable[[Path], bool]
    methods: Callable[[S, list[Mapping[str, Any]]], str] | None = None
    sidecars: Callable[[Path, S], Iterable[Path]] | None = None
    check: Callable[[Path, S], None] | None = None
    combine: Callable[[Cohort, S], Summary] | None = None


@dataclass(frozen=True, kw_only=True)
class Command(Generic[S]):
    """A command that is not an analysis, registered in the group ``neurotally.commands``.

    Attributes
    ----------
    settings
        Its arguments.
    run
        Does the work and returns the exit status. An `InputError` becomes one line and status 2.
    positional
        The fields that are given without a flag, in order.
    """

    settings: type[S]
    run: Callable[[S], int]
    positional: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Inspector:
    """Describes one kind of file for ``neurotally info``; registered in ``neurotally.inspectors``.

    ``usual_analysis`` names the analysis that ``neurotally init`` proposes for such a file.
    """

    accepts: Callable[[Path], bool]
    describe: Callable[[Path], dict[str, Any]]
    usual_analysis: Callable[[Path], str] | None = None
