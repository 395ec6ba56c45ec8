"""Add up the numbers in a text file.

A lab's own analysis, installed for the tests. Words in a file make it misbehave on purpose.
"""

import ctypes
import os
import time
from pathlib import Path
from typing import Literal

import pandas as pd
from pydantic import Field

from neurotally import Analysis, InputError, Outcome, Settings
from neurotally.figures import new_figure


class ToySettings(Settings):
    gain: float = Field(1.0, gt=0, description="Factor on every number.")
    window: tuple[float, float] | None = Field(None, description="Keep numbers in this range.")
    kind: Literal["plain", "squared"] = Field("plain", description="What to add up.")
    offsets: Path | None = Field(None, description="A table with a column 'number', whose sum is added.")
    figure: bool = Field(False, description="Draw a QC figure.")


def run(item, settings):
    if log := os.environ.get("TOY_LOG"):
        with Path(log).open("a", encoding="utf-8") as file:
            print(item.path.name, file=file)
    time.sleep(float(os.environ.get("TOY_PAUSE", 0)))
    if item.path.name == os.environ.get("TOY_CRASH"):
        ctypes.string_at(0)
    words = item.path.read_text(encoding="utf-8").split()
    if "refuse" in words:
        raise InputError("holds a word. Remove it.", item.path)
    numbers = [float(word) ** (2 if settings.kind == "squared" else 1) * settings.gain for word in words]
    if settings.window:
        numbers = [number for number in numbers if settings.window[0] <= number <= settings.window[1]]
    extra = pd.read_csv(settings.offsets)["number"].sum() if settings.offsets else 0
    extra += sum(float(path.read_text(encoding="utf-8")) for path in sidecars(item.path, settings))
    rows = [{"level": "file", "measure": "total", "value": sum(numbers) + extra, "unit": "g"}]
    rows += [{"level": "cell", "cell": i, "measure": "number", "value": n} for i, n in enumerate(numbers, 1)]
    outcome = Outcome(rows, tables={"numbers": pd.DataFrame({"number": numbers})})
    if settings.figure:
        outcome.figures["The numbers"] = figure = new_figure(2, 1)
        figure.subplots().plot(numbers)
        outcome.files["copy.txt"] = item.path
    return outcome


def sidecars(path, settings):
    return [side for side in [path.with_suffix(".extra")] if side.exists()]


ANALYSIS = Analysis(
    settings=ToySettings,
    run=run,
    accepts=lambda path: path.suffix.lower() == ".toy",
    sidecars=sidecars,
    methods=lambda settings, infos: f"Numbers were multiplied by {settings.gain:g}.",
)
