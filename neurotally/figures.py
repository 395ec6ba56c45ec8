"""One look for every figure, without pyplot and without changing Matplotlib's global settings."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterMathtext, NullFormatter

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")

_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLORS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # text stays editable in PDF
    "svg.fonttype": "none",  # and in SVG
    "svg.hashsalt": "neurotally",
    "text.parse_math": False,  # a group called "$5" is text
}


@contextmanager
def style() -> Iterator[None]:
    """The look of Neurotally's figures. Analyses and commands run inside it; it also works as a decorator."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


def new_figure(width: float = 8.0, height: float = 4.0) -> Figure:
    """An empty figure of this size in inches; add axes with its ``subplots``."""
    return Figure(figsize=(width, height), layout="constrained")


def render(figure: Figure, kind: str = "png", *, dpi: int = 110) -> bytes:
    """The figure as the bytes of a ``png``, ``svg`` or ``pdf`` file, the same on every run."""
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    buffer = io.BytesIO()
    with style():
        _plain_log_ticks(figure)
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=undated.get(kind))
    return buffer.getvalue()


def _plain_log_ticks(figure: Figure) -> None:
    """Logarithmic axes label themselves in math text, which the style shows literally."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
            axis.set_major_formatter("{x:g}")
        if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
            low, high = sorted(axis.get_view_interval())
            axis.set_minor_formatter("{x:g}" if high < 10 * low else NullFormatter())
