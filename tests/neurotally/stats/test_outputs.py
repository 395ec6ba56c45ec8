import runpy
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from neurotally import stats
from neurotally.settings import parse_settings
from neurotally.stats import simulate
from neurotally.stats.design.comparison import Comparison
from neurotally.stats.design.part import Part
from neurotally.stats.output.export import prism_table, write_statistics
from neurotally.stats.study import CompareSettings, CorrelateSettings, run_statistics

EXAMPLES = Path(__file__).parents[3] / "examples"
RESULTS = EXAMPLES / "results.csv"
AWKWARD = '=1+1 <b>"); stop("ran") # \\ $x$ 群'


def test_stats_writes_everything_and_text_stays_text(cli, cells, tmp_path):
    cells.replace("treated", AWKWARD).to_csv(tmp_path / "résultats 1.csv", index=False)
    out = tmp_path / "out"
    status, output = cli(
        "stats",
        tmp_path / "résultats 1.csv",
        "--measure",
        "intensity",
        "--by",
        "group",
        "region",
        "--out",
        out,
    )
    assert status == 0 and "an effect of group" in output
    anova = pd.read_csv(out / "anova.csv")
    expected = stats.compare(cells, measure="intensity", by=["group", "region"]).anova
    columns = ["term", "statistic", "num_df", "den_df", "p"]
    pd.testing.assert_frame_equal(anova[columns], expected[columns], check_dtype=False)
    assert {"coefficients.csv", "means.csv", "contrasts.csv", "provenance.json"} <= {
        p.name for p in out.iterdir()
    }
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;&#34;)" in page and '<b>")' not in page and "Satterthwaite" in page
    assert "intensity (a.u.)</text>" in next(out.glob("figures/01*.svg")).read_text(encoding="utf-8")
    heading = openpyxl.load_workbook(out / "statistics.xlsx")["Prism"]["F1"]
    assert (heading.value, heading.data_type) == (AWKWARD, "s")


def test_a_formula_on_any_table_keeps_ids_apart(cli, cells, tmp_path):
    names = dict(
        zip(cells["subject"].unique(), ["1.1", "1.10", "1E3", "1000", "5", "6", "7", "8"], strict=True)
    )
    table = pd.DataFrame(
        {"soma area": cells["value"], "mouse": cells["subject"].map(names), "group": cells["group"]}
    )
    table.loc[0, "group"] = "NA"
    table.to_csv(tmp_path / "t.csv", index=False, sep=";", decimal=",")
    status, output = cli(
        "stats", tmp_path / "t.csv", "--formula", "soma area ~ group + (1|mouse)", "--out", tmp_path
    )
    assert status == 0 and "1 of" in output
    expected = stats.fit(cells[1:], "value ~ group + (1 | subject)").anova["p"][0]
    assert pd.read_csv(tmp_path / "anova.csv")["p"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--measure", "intensity"], "Give --measure and --by"),
        (["--formula", "value ~ group"], "must not be pooled"),
        (["--measure", "intensity", "--by", "group", "--where", "region"], "is not a condition"),
        (["--measure", "intensity", "--by", "group", "--family", "gamma"], "--family"),
    ],
)
def test_unusable_calls_get_one_line(cli, tmp_path, words, message):
    status, output = cli("stats", RESULTS, *words, "--out", tmp_path / "out")
    assert status == 2 and message in output and output.count("\n") == 1 and not (tmp_path / "out").exists()


def test_an_input_is_never_overwritten(cli, tmp_path):
    (tmp_path / "means.csv").write_bytes(RESULTS.read_bytes())
    status, output = cli(
        "stats", tmp_path / "means.csv", "--measure", "count", "--by", "group", "--out", tmp_path
    )
    assert status == 2 and "overwritten" in output


def test_the_power_and_correlate_commands(cli, tmp_path):
    status, output = cli(
        "power",
        EXAMPLES,
        "--measure",
        "count",
        "--where",
        "region=BLA",
        "--by",
        "group",
        "--percent",
        50,
        "--out",
        tmp_path,
    )
    assert status == 0 and f"{pd.read_csv(tmp_path / 'power.csv')['animals'][0]} animals per group" in output
    status, output = cli(
        "correlate",
        RESULTS,
        "--x",
        "density",
        "--x-where",
        "region=BLA",
        "--y",
        "freezing_pct",
        "--out",
        tmp_path,
    )
    assert status == 0 and (pd.read_csv(tmp_path / "correlations.csv")["p"][:2] < 0.01).all()


def test_one_failing_comparison_does_not_stop_a_study(rng, tmp_path):
    results = pd.concat([simulate.freezing(rng, bins=3), simulate.counts(rng)])
    blocks = [
        {"measure": "size", "by": "group"},
        {"measure": "freezing_pct", "by": ["group", "time"], "where": {"level": "bin"}},
    ]
    comparisons = [parse_settings(CompareSettings, block) for block in blocks]
    assert parse_settings(CompareSettings, comparisons[1].model_dump(mode="json")) == comparisons[1]
    correlations = [CorrelateSettings(x="count", y=y) for y in ("freezing_pct", "size")]
    sections, failures = run_statistics(results, comparisons, correlations, tmp_path)
    assert len(sections) == len(failures) == 2 and all("no measure 'size'" in line for line in failures)
    assert set(pd.read_csv(tmp_path / "anova.csv")["comparison"]) == {
        "freezing_pct (level = bin) by group × time"
    }


def test_every_panel_shows_all_its_animals(rng):
    table = pd.concat([simulate.freezing(rng, bins=3, mean=mean).assign(session=mean) for mean in (80, 20)])
    (figure,) = stats.compare(table, measure="freezing_pct", by=["group", "time"]).section().figures.values()
    low, high = figure.axes[0].get_ylim()
    assert len(figure.axes) == 2 and low < table["value"].min() and high > table["value"].max()


def test_a_slope_is_drawn_through_its_rows(cells):
    cells = cells.assign(depth=np.linspace(0, 500, len(cells)) % 97).drop(columns="region")
    found = stats.compare(
        cells.assign(value=cells["value"] + cells["depth"]), measure="intensity", by="depth"
    )
    (figure,) = found.section().figures.values()
    assert np.polyfit(*figure.axes[0].lines[0].get_data(), 1)[0] == pytest.approx(1, abs=0.1)


def test_prism_tables_keep_each_animal_in_its_place(cells):
    cells = cells[(cells["subject"] != "m1") & ((cells["subject"] != "m2") | (cells["region"] != "R2"))]
    means = cells.pivot_table(index="region", columns="subject", values="value")
    grouped = prism_table(stats.compare(cells, measure="intensity", by=["group", "region"])._parts[0])
    assert list(grouped.columns[1:]) == ["control", "", "", "", "treated", "", "", ""]
    np.testing.assert_allclose(grouped.iloc[:, [1, 2, 3, 5, 6, 7, 8]], means)
    paired = prism_table(stats.compare(cells, measure="intensity", by="region")._parts[0])
    np.testing.assert_allclose(paired.iloc[:, 1:], means.T)


@pytest.mark.needs("Rscript")
def test_r_refits_every_kind_of_model_to_the_same_numbers(cells, rng, tmp_path):
    cells = cells.replace("treated", AWKWARD).rename(columns={"group": "if (x)"})
    bins = simulate.freezing(rng, bins=4, mean=8)
    counts = simulate.counts(rng).pivot(
        index=["subject", "group", "section"], columns="measure", values="value"
    )
    models = [
        stats.fit(cells, "value ~ `if (x)` * section + (1 | subject) + (0 + section | subject)", test="kr"),
        stats.fit(bins, "value ~ group * t_start_s"),
        stats.fit(
            counts.reset_index(), "count ~ group + offset(log(area)) + (1 | subject)", family="nb", test="lrt"
        ),
    ]
    comparisons = [
        stats.compare(cells, measure="intensity", by=["if (x)", "region"], control="R2"),
        stats.compare(bins, measure="freezing_pct", by=["group", "time"]),
        stats.compare(bins.drop(index=[1, 22]), measure="freezing_pct", by=["group", "time"]),
        *(Comparison([Part.from_fit(model)]) for model in models),
    ]
    out = tmp_path / "a folder"
    write_statistics(comparisons, out)
    with (out / "refit.R").open("a", encoding="ascii") as script:
        script.write('write.csv(do.call(rbind, lapply(tests, `[`, c("statistic", "p"))), "from_r.csv")\n')
    run = subprocess.run(["Rscript", out / "refit.R"], cwd=tmp_path, capture_output=True, check=True)
    assert b"Error" not in run.stderr, run.stderr.decode()
    ours, theirs = (
        pd.read_csv(path)[["statistic", "p"]] for path in (out / "anova.csv", tmp_path / "from_r.csv")
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("compare_groups", "intensity: an effect of group"),
        ("own_formula", "kenward-roger"),
        ("across_assays", "are correlated across 12 animals"),
        ("plan_a_study", "animals per group give 80% power"),
    ],
)
def test_examples_run(name, shown, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(EXAMPLES / f"{name}.py")
    assert shown in capsys.readouterr().out
