"""One self-contained HTML page from sections, with each figure also saved as SVG and PDF."""

import base64
import io
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from neurotally import registry
from neurotally.atomic import atomic_path, write_bytes
from neurotally.figures import render
from neurotally.report.section import Section

MAX_TABLE_ROWS = 200
_MAX_SVG_BYTES = 1_000_000
_MAX_PNG_BYTES = 200_000


@dataclass
class Review:
    """One input in the quality-control part of the page. ``figures`` are PNG files by caption."""

    title: str
    status: str
    remarks: list[str] = field(default_factory=list)
    figures: dict[str, Path] = field(default_factory=dict)


def write_report(
    out: Path,
    *,
    title: str,
    sections: Sequence[Section],
    problems: Sequence[str] = (),
    warnings: Sequence[str] = (),
    reviews: Sequence[Review] = (),
    methods: Sequence[str] = (),
) -> Path:
    """Write ``report.html`` and the folder ``figures`` into ``out``, and return the page's path.

    The page has, in this order: ``problems`` (what is missing from the results), every section's findings,
    ``warnings``, the sections, ``reviews``, and ``methods`` followed by the sections' own.
    """
    everything = list(_walk(sections))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("neurotally.report", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    stream = environment.get_template("page.html").stream(
        title=title,
        sections=sections,
        problems=problems,
        warnings=warnings,
        reviews=reviews,
        methods=list(dict.fromkeys(filter(None, [*methods, *(section.methods for section in everything)]))),
        version=registry.version(),
        today=date.today().isoformat(),
        save_figure=_FigureSaver(out),
        picture=_picture,
        tabulate=_tabulate,
    )
    path = out / "report.html"
    with atomic_path(path) as partial, partial.open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(stream)
    return path


def _walk(sections: Sequence[Section]) -> Iterator[Section]:
    for section in sections:
        yield section
        yield from _walk(section.details)


class _FigureSaver:
    """Numbers the figures, saves each for print, and gives what the page needs to show it."""

    def __init__(self, out: Path) -> None:
        self._out = out
        self._count = 0

    def __call__(self, title: str, figure: Figure) -> dict[str, Any]:
        self._count += 1
        name = f"figures/{self._count:02d}-" + (
            "-".join(re.findall(r"[a-z0-9]+", title.lower()))[:40] or "figure"
        )
        svg = render(figure, "svg", dpi=150)
        figure.set_layout_engine("none")  # laid out once is enough
        write_bytes(self._out / f"{name}.svg", svg)
        write_bytes(self._out / f"{name}.pdf", render(figure, "pdf", dpi=150))
        shown = _data_uri("svg+xml", svg) if len(svg) <= _MAX_SVG_BYTES else _data_uri("png", render(figure))
        return {
            "number": self._count,
            "name": name,
            "uri": shown,
            "width": round(figure.get_figwidth() * 110),
        }


def _picture(path: Path) -> str:
    data = path.read_bytes()
    if len(data) <= _MAX_PNG_BYTES:
        return _data_uri("png", data)
    buffer = io.BytesIO()
    with Image.open(io.BytesIO(data)) as image:
        image.convert("RGB").save(buffer, "JPEG", quality=85, subsampling=0)
    return _data_uri("jpeg", buffer.getvalue())


def _data_uri(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def _tabulate(table: pd.DataFrame) -> dict[str, Any]:
    names = [str(name) for name in table.columns]
    is_p = [name == "p" or name.startswith("p_") for name in names]
    rows = table.head(MAX_TABLE_ROWS).itertuples(index=False, name=None)
    return {
        "names": names,
        "numeric": [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes],
        "rows": [[_cell(value, p) for value, p in zip(row, is_p, strict=True)] for row in rows],
        "left_out": max(len(table) - MAX_TABLE_ROWS, 0),
    }


def _cell(value: Any, is_p: bool) -> str:
    value = value.item() if hasattr(value, "item") else value
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if is_p:
        return "< 0.0001" if value < 1e-4 else f"{value:.3g}"
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
