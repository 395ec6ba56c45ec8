import numpy as np
import pandas as pd
import pytest
from scipy import stats as reference

from neurotally import InputError, stats


@pytest.fixture
def animals(rng):
    """Both measures are higher in one group, and unrelated within groups."""
    shift = np.repeat([0, 6], 8)
    values = {name: shift + rng.normal(size=16) for name in ("fos", "freezing")}
    return pd.DataFrame(
        {"subject": [f"{n:03}" for n in range(16)], "group": np.where(shift, "b", "a"), **values}
    )


def test_pearson_kendall_and_the_partial_correlation(animals):
    found = stats.correlate(animals, x="fos", y="freezing")
    table = found.table.set_index("scope")
    pearson = reference.pearsonr(animals["fos"], animals["freezing"])
    expected = [
        *pearson,
        *pearson.confidence_interval(),
        *reference.kendalltau(animals["fos"], animals["freezing"]),
    ]
    assert table.loc[
        "all animals", ["r", "p", "lower", "upper", "tau", "p_kendall"]
    ].tolist() == pytest.approx(expected)
    ancova = stats.fit(animals, "freezing ~ fos + group").coefficients.iloc[1]
    assert table.loc["within groups", ["slope", "p"]].tolist() == pytest.approx(
        [ancova["estimate"], ancova["p"]]
    )
    assert "difference between groups may explain it" in found.findings[0]


def test_tables_are_joined_by_subject_and_regions_kept_apart(animals):
    fos = animals.melt(["subject", "group"], "fos", var_name="measure")
    fos = pd.concat([fos.assign(region="BLA"), fos.assign(region="CA1", value=-fos["value"])])
    freezing = animals.melt("subject", "freezing", var_name="measure").iloc[:0:-1]
    found = stats.correlate([fos, freezing], x="fos", y="freezing")
    overall = found.table[found.table["scope"] == "all animals"]
    r = animals["fos"][1:].corr(animals["freezing"][1:])
    assert overall["r"].tolist() == pytest.approx([r, -r]) and overall["p_fdr"].notna().all()
    assert found.warnings == ["Left out for having only one of the two measures: 000."]
    with pytest.raises(InputError, match="spelt alike"):
        stats.correlate([fos, freezing.assign(subject="m" + freezing["subject"])], x="fos", y="freezing")


def test_a_constant_measure_has_no_correlation(animals):
    assert (
        "cannot be correlated" in stats.correlate(animals.assign(fos=0.1), x="fos", y="freezing").findings[0]
    )
