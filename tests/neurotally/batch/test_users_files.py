"""A run loses none of the user's files, and hides or doubles none of the inputs."""

import dataclasses
import os

from pydantic import BaseModel

from neurotally import registry
from neurotally.analysis import Summary
from neurotally.annotations import save_annotation
from neurotally.report.section import Section
from neurotally.study.file import load_study


def kept(lab):
    return {path.name: path.read_text(encoding="utf-8") for path in lab.out.glob("replaced/*/**/*.*")}


def test_foreign_and_edited_files_are_kept_before_they_are_replaced_or_removed(lab, cli):
    lab.write("results/results.csv", "my own scores")
    status, output = cli("run", lab.folder)
    assert status == 0 and "replaced" in output
    assert kept(lab) == {"results.csv": "my own scores"}
    lab.write("results/toy/numbers.csv", "my remarks")
    os.utime(lab.out / "report.html", (1e9, 1e9))  # as copying the folder does
    lab.write("study.toml", '[analyses.other]\nanalysis = "toy"\ninputs = "raw/*"')
    cli("run", lab.folder)
    assert kept(lab) == {"results.csv": "my own scores", "numbers.csv": "my remarks"}
    assert not (lab.out / "toy").exists()


def test_results_among_the_data_do_not_hide_it(lab, cli):
    lab.write("more/m9.toy", "1")
    lab.write("copy/m9.toy", "1")
    (lab.folder / "none").mkdir()
    folders = [lab.folder / name for name in ("more", "copy", "none")]
    status, output = cli("toy", *folders, "--out", folders[0])
    assert status == 0 and "nothing for toy" in output
    assert "copy/m9.toy, more/m9.toy have the same content" in output
    lab.write("study.toml", '[analyses.toy]\ninputs = "**/*.toy"')
    assert "more/m9.toy" in [task.source for task in load_study(lab.folder).blocks[0].tasks]


def test_a_correction_of_a_needed_file_counts(lab):
    class Note(BaseModel):
        text: str

    save_annotation(lab.write("other/second.csv", "number\n1\n"), "regions", Note(text="moved"))
    lab.add('offsets = "other/second.csv"')
    needs = load_study(lab.folder).blocks[0].tasks[0].needs
    assert [path.name for path in needs] == ["second.csv", "second.csv.regions.neurotally.json"]


def test_work_across_inputs_gets_the_settings_that_they_share(lab, cli, monkeypatch):
    def combine(cohort, settings):
        return Summary([Section(f"Gain {settings.gain:g}, {settings.offsets.read_text().split()[1]}")])

    analysis = dataclasses.replace(registry.load_analysis("toy"), combine=combine)
    for module in ("batch.plan", "commands.report"):
        monkeypatch.setattr(f"neurotally.{module}.load_analysis", lambda name: analysis)
    lab.write("offsets.csv", "number\n77\n")
    lab.write("files.csv", "file,gain\nraw/007_day1.toy,3\nraw/NA_day1.toy,3\n")
    lab.write("study.toml", '[analyses.toy]\nfiles = "files.csv"\noffsets = "offsets.csv"')
    for words in (("run", lab.folder), ("report", lab.out)):
        assert cli(*words)[0] == 0
        assert "Gain 3, 77" in (lab.out / "report.html").read_text(encoding="utf-8")
