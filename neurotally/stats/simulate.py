"""Simulated studies with known truth, as results tables of a ``control`` and a ``treated`` group."""

import numpy as np
import pandas as pd


def cells(
    rng: np.random.Generator,
    *,
    animals: int = 4,
    regions: int = 1,
    sections: int = 1,
    n_cells: int | np.ndarray = 50,
    animal_sd: float = 6.0,
    region_sd: float = 4.0,
    section_sd: float = 3.0,
    effect: float = 0.0,
) -> pd.DataFrame:
    """The intensity of cells (mean 100, SD 12), of which each section has ``n_cells`` in each region.

    ``n_cells`` may be an array over animals, sections and regions, flattened in that order.
    ``region_sd`` is how much the differences between regions vary among animals.
    """
    subject, section, region = np.indices((2 * animals, sections, regions)).reshape(3, -1)
    level = 100 + effect * (subject >= animals) + rng.normal(0, animal_sd, 2 * animals)[subject]
    level += rng.normal(0, section_sd * (sections > 1), (2 * animals, sections))[subject, section]
    level += rng.normal(0, region_sd * (regions > 1), (2 * animals, regions))[subject, region]
    of = np.repeat(np.arange(len(subject)), n_cells)
    columns = {
        "section": section[of] + 1,
        "region": _names("R", regions)[region[of]],
        "cell": np.arange(len(of)),
    }
    return _table(
        subject[of], animals, "soma", "cell", "intensity", "a.u.", rng.normal(level[of], 12), columns
    )


def freezing(
    rng: np.random.Generator,
    *,
    animals: int = 4,
    bins: int = 8,
    mean: float = 50.0,
    animal_sd: float = 10.0,
    bin_sd: float = 8.0,
    correlation: float = 0.6,
    effect: float = 0.0,
) -> pd.DataFrame:
    """Freezing in one-minute bins, clipped at 0 and 100, with this ``correlation`` between neighbours."""
    subject, index = np.indices((2 * animals, bins)).reshape(2, -1)
    lags = np.abs(np.subtract.outer(np.arange(bins), np.arange(bins)))
    noise = rng.standard_normal((2 * animals, bins)) @ np.linalg.cholesky(correlation**lags).T
    level = mean + effect * (subject >= animals) + rng.normal(0, animal_sd, 2 * animals)[subject]
    values = np.clip(level + bin_sd * noise.ravel(), 0, 100)
    columns = {"t_start_s": 60.0 * index, "t_end_s": 60.0 * index + 60}
    return _table(subject, animals, "freezing", "bin", "freezing_pct", "%", values, columns)


def counts(
    rng: np.random.Generator,
    *,
    animals: int = 4,
    regions: int = 1,
    sections: int = 4,
    density: float = 100.0,
    animal_sd: float = 0.3,
    size: float = 5.0,
    ratio: float = 1.0,
) -> pd.DataFrame:
    """Negative binomial counts with their areas and densities; ``animal_sd`` is on the log scale."""
    subject, section, region = np.indices((2 * animals, sections, regions)).reshape(3, -1)
    area = rng.uniform(0.2, 0.6, len(subject))
    mean = area * density * ratio ** (subject >= animals) * rng.lognormal(0, animal_sd, 2 * animals)[subject]
    count = rng.poisson(mean * rng.gamma(size, 1 / size, len(subject)))
    columns = {"section": section + 1, "region": _names("R", regions)[region]}
    measures = (("count", "cells", count), ("area", "mm2", area), ("density", "cells/mm2", count / area))
    tables = [
        _table(subject, animals, "cfos", "region", name, unit, value, columns)
        for name, unit, value in measures
    ]
    return pd.concat(tables, ignore_index=True)


def _names(prefix: str, count: int) -> np.ndarray:
    return np.array([f"{prefix}{number}" for number in range(1, count + 1)])


def _table(
    subject: np.ndarray,
    animals: int,
    analysis: str,
    level: str,
    measure: str,
    unit: str,
    value: np.ndarray,
    columns: dict,
) -> pd.DataFrame:
    names = _names("m", 2 * animals)[subject]
    rows = {"subject": names, "analysis": analysis, "source": names, "level": level, "measure": measure}
    rows |= {"value": value.astype(float), "unit": unit, "qc": ""}
    return pd.DataFrame(rows | columns | {"group": np.where(subject < animals, "control", "treated")})
