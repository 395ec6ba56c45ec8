import mne
import numpy as np
import pytest

from behavior.simulate import Simulation
from lfp.inputs import open_prepared
from lfp.rhythms.bouts import read_states
from lfp.rhythms.periods import SplitSettings, find_periods
from lfp.rhythms.settings import RhythmSettings
from lfp.rhythms.traces import TraceReader
from neurotally import read_results
from neurotally.errors import InputError


@pytest.fixture
def bouts(tmp_path):
    head = "source,subject,chamber,t_start_s,t_end_s\n"
    (tmp_path / "bouts.csv").write_text(
        head + "v/a.mp4,m1,left,10,20\nv/a.mp4,m1,left,30,35\nv/a.mp4,m2,right,1,2\n"
    )
    (tmp_path / "unscored.csv").write_text(head + "v/a.mp4,m1,left,40,42\n")
    (tmp_path / "scored.csv").write_text(
        head + "v/a.mp4,m1,left,5,50\nv/a.mp4,m2,right,0,50\nv/b.mp4,m3,,0,50\n"
    )
    return tmp_path / "bouts.csv"


def split(seconds=100, **values):
    raw = mne.io.RawArray(np.ones((1, 100 * seconds)), mne.create_info(1, 100, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([7, 9], 0, "camera"))
    settings = SplitSettings(**values)
    periods, notes = find_periods(open_prepared(raw, settings), settings)
    return {period.name: period for period in periods}, notes


def test_movement_is_scored_time_outside_bouts_on_the_recordings_clock(bouts):
    periods, notes = split(bouts=bouts, bouts_of="m1", sync_offset=3)
    assert periods["freezing"].spans.tolist() == [[13, 23], [33, 38]]
    assert periods["movement"].spans.tolist() == [[8, 13], [23, 33], [38, 43], [45, 53]]
    assert notes == []


def test_epochs_count_from_the_sync_event_and_cross_with_states(bouts, tmp_path):
    (tmp_path / "p.csv").write_text("epoch,start,end\ntone,0,10\ntone,80,100\n")
    periods, _ = split(
        protocol=tmp_path / "p.csv",
        protocol_start=5,
        sync_event="camera",
        sync_offset=1,
        bouts=bouts,
        bouts_of="left",
    )
    assert periods["tone 1"].spans.tolist() == [[13, 23]]
    assert periods["tone 1 freezing"].spans.tolist() == [[18, 23]]
    assert periods["tone 2"].qc == "only 35% recorded"


def test_an_assumed_offset_is_noted_and_an_impossible_one_refused():
    assert "--sync-offset" in split(protocol="cued")[1][0]
    with pytest.raises(InputError, match="no part of the protocol"):
        split(protocol="cued", sync_offset=5000)


@pytest.mark.parametrize("choice", ["m2", "RIGHT", "a.mp4:right", "v\\a.mp4:right", "a:right"])
def test_one_animal_is_chosen_by_any_of_its_names(bouts, choice):
    assert read_states(bouts, choice=choice)[0]["freezing"].tolist() == [[1, 2]]


def test_several_animals_are_never_mixed(bouts):
    with pytest.raises(InputError, match=r"several animals.*--bouts-of"):
        read_states(bouts)
    with pytest.raises(InputError, match="no single animal"):
        read_states(bouts, choice="a.mp4")


def test_an_animal_that_never_froze_moved_throughout(bouts):
    states, _ = read_states(bouts, choice="b")
    assert (states["freezing"].tolist(), states["movement"].tolist()) == ([], [[0, 50]])


def test_bouts_alone_give_movement_only_between_them(tmp_path):
    (tmp_path / "mine.csv").write_text("Start;End\n1,5;4\n9;12\n")
    states, notes = read_states(tmp_path / "mine.csv")
    assert states["movement"].tolist() == [[4, 9]]
    assert "first and the last bout" in notes[0]


def test_artifacts_dropouts_and_missing_samples_become_gaps_of_their_own_channel(tmp_path):
    data = np.random.default_rng(0).normal(size=(2, 1000))
    data[0, 120], data[0, 300:400], data[0, 700:710] = 500, 0, np.nan
    np.save(tmp_path / "x.npy", data)
    first, second = TraceReader(
        tmp_path / "x.npy", RhythmSettings(rate=100, unit="uV", reject=100), min_rate=100
    )
    assert first.spans == pytest.approx(np.array([[0, 1], [1.5, 3], [4, 7], [7.1, 10]]))
    assert second.spans.tolist() == [[0, 10]]


def test_theta_during_freezing_is_one_line_of_a_study_file(cli, tmp_path):
    frozen = [(4.0, 10.0), (14.0, 20.0)]
    Simulation(duration=24, bouts=frozen, size=(160, 120), rate=10).write(tmp_path / "m1.mp4")
    t = np.arange(32 * 200) / 200
    still = np.any([(t - 5 >= a) & (t - 5 < b) for a, b in frozen], axis=0)
    theta = np.where(still, 20 * np.sin(2 * np.pi * 6 * t), 60 * np.sin(2 * np.pi * 8 * t))
    np.save(tmp_path / "m1.npy", theta + np.random.default_rng(0).normal(size=len(t)))
    (tmp_path / "subjects.csv").write_text("subject\nm1\n")
    (tmp_path / "study.toml").write_text(
        'subjects = "subjects.csv"\n[analyses.freezing]\ninputs = "{subject}.mp4"\n'
        '[analyses.spectrum]\ninputs = "{subject}.npy"\nrate = 200\nunit = "uV"\nbands = "theta=4-10"\n'
        'peak_band = [4, 12]\nsync_offset = 5\nbouts = "@freezing/bouts"\n'
    )
    status, output = cli("run", tmp_path, "--jobs", 1)
    assert status == 0, output
    values = (
        read_results(tmp_path / "results").query("level == 'state'").set_index(["state", "measure"])["value"]
    )
    assert values["freezing", "peak_frequency"] == pytest.approx(6, abs=0.1)
    assert values["movement", "peak_frequency"] == pytest.approx(8, abs=0.1)
    assert values["freezing", "band_power"] == pytest.approx(200, rel=0.05)
    assert values["movement", "band_power"] == pytest.approx(1800, rel=0.05)
