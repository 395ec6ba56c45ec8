"""The whole product on the simulated study, whose planted effects sample_data/README.md lists."""

import re
import shutil
import tomllib

import pandas as pd
import pytest

from neurotally.cli import main
from neurotally.samples import sample_folder
from neurotally.study.file import load_study


def test_the_demo_finds_what_was_planted_and_nothing_else(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path / "demo")]) == 0
    out = tmp_path / "demo" / "results"
    assert str(out / "report.html") in capsys.readouterr().out

    contrasts = pd.read_csv(out / "contrasts.csv", keep_default_na=False, na_values={"p": ""})
    contrasts["measure"] = contrasts.comparison.str.split().str[0]
    groups = contrasts[contrasts.factor == "group"].set_index(["measure", "within"]).sort_index()
    for planted in [
        ("freezing_pct", "epoch = tone"),
        ("density", "region = BLA"),
        ("intensity", ""),
        ("band_power", ""),
    ]:
        found = groups.loc[planted]
        assert (found["first"], found.p < 0.01, found.statistic > 0) == ("trained", True, True), planted
    for null in [("freezing_pct", "epoch = baseline"), ("density", "region = S1"), ("soma_volume", "")]:
        assert groups.p[null] > 0.05, null

    clusters = pd.read_csv(out / "stepwise" / "clusters.csv").query("p_permutation < 0.05")
    gamma = clusters.query("predictor == 'tone_db' and sign == 1 and f_low_hz < 50 < f_high_hz")
    assert gamma.subject.nunique() == 8
    assert (clusters.predictor == "side").sum() <= 1

    page = (out / "report.html").read_text(encoding="utf-8")
    assert page.index("Findings") < page.index("<img") < page.index('id="methods"')
    assert all(source.startswith("data:") for source in re.findall(r'src="(.{5})', page))
    assert all((out / link).is_file() for link in re.findall(r'href="([^#].*?)"', page))


def test_the_demo_never_mixes_into_a_users_folder(tmp_path, cli):
    (tmp_path / "study.toml").write_text("mine")
    status, output = cli("demo", "--out", tmp_path)
    assert status == 2 and "already holds" in output
    assert [path.name for path in tmp_path.iterdir()] == ["study.toml"]


def test_the_sample_data_is_small_and_sound(cli):
    assert sum(path.stat().st_size for path in sample_folder().rglob("*")) < 10**7
    status, output = cli("check", sample_folder())
    assert status == 0, output


@pytest.mark.parametrize("with_sheet", [True, False])
def test_init_works_out_the_sample_study(tmp_path, cli, with_sheet):
    left_out = ["study.toml", *([] if with_sheet else ["subjects.csv"])]
    folder = shutil.copytree(sample_folder(), tmp_path / "study", ignore=shutil.ignore_patterns(*left_out))
    assert cli("init", folder)[0] == 0
    written = tomllib.loads((folder / "study.toml").read_text(encoding="utf-8"))["analyses"]
    assert {name: block["inputs"] for name, block in written.items()} == {
        "cfos": "sections/{subject}_{section}.tif",
        "soma": "stacks/{subject}.ome.tif",
        "freezing": "videos/{subject}_test.mp4",
        "stepwise": "lfp/{subject}.npy",
    }
    plan = load_study(folder)
    assert (plan.errors, plan.unmatched, len(plan.subjects)) == ([], [], 8)
    status, output = cli("init", folder)
    assert status == 2 and "already exists" in output
