import subprocess
import sys

import pytest

import neurotally
from neurotally import registry
from neurotally.commands.analyze import _Batch
from neurotally.study.inputs import InputKeys


def test_help_lists_everything_without_importing_it():
    code = "import sys; from neurotally.cli import main; main(['--help']); print(sorted(sys.modules))"
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "train cfos" in output and "Run a small simulated study" in output
    assert "'numpy'" not in output and "'pydantic'" not in output


@pytest.mark.parametrize("name", registry.entries(registry.ANALYSES))
def test_every_analysis_is_described_and_clear_of_the_runners_keys(cli, name):
    fields = registry.load_analysis(name).settings.model_fields
    assert not fields.keys() & {*_Batch.model_fields, *InputKeys.model_fields, "subject", "file"}
    assert all(field.description for field in fields.values())
    status, output = cli(name, "--help")
    assert status == 0 and "--out" in output


@pytest.mark.parametrize("name", registry.entries(registry.COMMANDS))
def test_every_command_has_help(cli, name):
    status, output = cli(*name.split("."), "--help")
    assert status == 0 and output.startswith(f"usage: neurotally {name.replace('.', ' ')}")


def test_flags_come_from_the_settings(lab, cli):
    flags = ("--gain", "0,5", "--window", "-1", "1", "--kind", "Squared")
    assert cli("toy", lab.folder / "raw", *flags, "--out", lab.out)[0] == 0
    totals = neurotally.read_results(lab.out).query("measure == 'total'")
    assert totals.value.tolist() == pytest.approx([0.525, 0.025, 0.025, 0.025])
    assert totals.source.tolist() == ["007_day1.toy", "1E3_day1.toy", "NA_day1.toy", "m_3_day1.toy"]
    assert (lab.out / "numbers.csv").exists()


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["tyo"], "Did you mean 'toy'?"),
        (["train"], "train cfos"),
        (["toy", "a.toy"], "--out"),
        (["toy", "a.toy", "--out", "o", "--gian", "2"], "Did you mean '--gain'?"),
        (["toy", "a.toy", "--out", "o", "--gain", "-2"], "--gain: input should be greater than 0"),
        (["toy", "a.toy", "--out", "o", "--gain", "1,250"], "--gain"),
        (["toy", "a.toy", "--out", "o", "--offsets", "gone.csv"], "gone.csv: no such file"),
        (["toy", ".", "--out", "o"], "nothing for toy"),
        (["run", "."], "neurotally init"),
        (["info", "gone.tif"], "no such file"),
    ],
)
def test_an_unusable_call_gets_one_line(lab, cli, monkeypatch, tmp_path, words, expected):
    (tmp_path / "empty").mkdir()
    monkeypatch.chdir(tmp_path / "empty")
    status, output = cli(*words)
    assert status == 2
    assert expected in output and output.count("\n") == 1


def test_bad_inputs_get_a_line_each_and_the_rest_are_saved(lab, cli):
    bad = [
        lab.folder / "gone/missing.toy",
        lab.write("raw/empty.toy", ""),
        lab.write("raw/word.toy", "refuse"),
    ]
    status, output = cli("toy", *bad, lab.folder / "raw/007_day1.toy", "--out", lab.out)
    assert status == 1
    assert [line.split(": ")[1] for line in output.splitlines() if line.startswith("error")] == [
        "../gone/missing.toy",
        "empty.toy",
        "word.toy",
    ]
    assert set(neurotally.read_results(lab.out).source) == {"007_day1.toy"}
    assert "word.toy: holds a word" in (lab.out / "report.html").read_text(encoding="utf-8")
    status, output = cli("toy", bad[2], "--out", lab.out)
    assert status == 1 and "those of an earlier run" in output
    assert set(neurotally.read_results(lab.out).source) == {"007_day1.toy"}


def test_order_wildcards_and_clutter_change_nothing(lab, cli, tmp_path):
    paths = sorted((lab.folder / "raw").iterdir(), reverse=True)
    clutter = [lab.write("raw/._007_day1.toy", "junk"), lab.write("raw/Thumbs.db", "junk")]
    tables = []
    for number, inputs in enumerate([[*paths, *clutter, paths[0]], [lab.folder], [lab.folder / "raw" / "*"]]):
        assert cli("toy", *inputs, "--out", tmp_path / str(number))[0] == 0
        tables.append((tmp_path / str(number) / "results.csv").read_bytes())
    assert len(set(tables)) == 1


def test_files_of_one_name_in_two_folders_are_two_subjects(lab, cli):
    run = neurotally.run_analysis(
        "toy", [lab.write("a/1.toy", "1"), lab.write("b/1.toy", "2")], out=lab.out, gain=2
    )
    totals = neurotally.read_results(run.out).query("measure == 'total'")
    assert dict(zip(totals.subject, totals.value, strict=True)) == {"a/1.toy": 2, "b/1.toy": 4}


def test_deeper_files_are_left_out_with_a_warning(lab, cli):
    lab.write("raw/masks/x.toy", "1")
    status, output = cli("toy", lab.folder / "raw", "--out", lab.out)
    assert status == 0 and "(masks) were left out" in output
    assert "x.toy" not in lab.analysed()


def test_an_output_never_replaces_an_input(lab, cli):
    offsets = lab.write("results/numbers.csv", "number\n1\n")
    status, output = cli("toy", lab.folder / "raw", "--offsets", offsets, "--out", lab.out)
    assert status == 2 and "is an input" in output
    assert offsets.read_text() == "number\n1\n"
