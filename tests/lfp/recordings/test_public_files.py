"""Real files of every format, against what the vendors' tools, neo and MNE read from them."""

import json
import shutil

import mne
import numpy as np
import pytest
import scipy.io

from lfp.inputs import RecordingSettings, TrialSettings, accepts, load_continuous, load_trials, sidecars
from lfp.recordings.info import describe
from neurotally.errors import InputError

pytestmark = pytest.mark.realdata
ZURICH = "zurich_hfo/sub-01_task-interictalsleep_run-01_ieeg.vhdr"


@pytest.fixture
def load(data):
    return lambda name, **settings: load_continuous(data / "lfp" / name, RecordingSettings(**settings))


@pytest.mark.parametrize(
    ("name", "channel", "rate", "size", "first"),
    [
        ("neuralynx_pegasus", "LAHC1", 2000, 11691, [1175.23, 364.99, -578.31]),
        ("neuralynx_pegasus/LAHC1.ncs", "1", 2000, 11691, [1175.23, 364.99, -578.31]),
        ("openephys", "ch1", 40000, 133120, [-2.75, -2.15, -2.65]),
        ("intan/sampledata.rhd", "A-000", 20000, 17664, [-5.07, 2.535, -3.9]),
        ("plexon/File_plexon_3.plx", "V1", 1000, 600806, np.array([668, 625, 569]) * 2441.40625),
    ],
)
def test_first_samples(load, name, channel, rate, size, first):
    found = load(name, channel=channel)
    (segment,) = found.segments
    assert (found.rate, found.unit, segment.data.shape) == (rate, "uV", (1, size))
    np.testing.assert_allclose(segment.data[0, :3], first, atol=0.006)


@pytest.mark.parametrize(
    ("name", "runs"),
    [("LAHC2", [11691]), ("LAHCu1", [187071]), ("gaps/LAHC1_3_gaps", [5020, 3065, 2537, 939])],
)
def test_neuralynx_equals_nlx2mat(load, data, name, runs):
    records = scipy.io.loadmat(data / "lfp" / "neuralynx_pegasus" / f"{name}.mat", squeeze_me=True)
    counts = records["Samples"].T[np.arange(512) < records["NumberOfValidSamples"][:, None]]
    gain = float(next(line for line in records["Header"] if "ADBitVolts" in str(line)).split()[1]) * 1e6
    segments = load(f"neuralynx_pegasus/{name}.ncs").segments
    assert [segment.data.shape[1] for segment in segments] == runs
    np.testing.assert_allclose(np.hstack([segment.data[0] for segment in segments]), -gain * counts)


def test_a_folder_with_two_rates_is_read_at_the_lower(load):
    found = load("neuralynx_pegasus")
    assert (found.channels, found.rate) == (["LAHC1", "LAHC2", "LAHCu1"], 2000)
    assert "32000 Hz were brought down" in found.notes[0]


def test_neuralynx_events(data):
    found = describe(data / "lfp" / "neuralynx_events" / "Events.nev")
    counts = {
        12288: 285,
        12291: 54,
        12292: 1,
        12296: 11,
        12300: 87,
        12336: 49,
        12480: 54,
        13056: 21,
        28672: 12,
        29440: 2,
    }
    expected = {f"TTL/{value}": count for value, count in counts.items()}
    assert found["events"] == expected | {"Starting Recording": 3, "Stopping Recording": 3}
    assert found["duration_s"] == pytest.approx(3065.19, abs=0.005)


def test_open_ephys_spread(load):
    assert load("openephys", channel="CH1").segments[0].data.std() == pytest.approx(40.04, abs=0.005)


def test_plexon_equals_neo(load, data):
    from neo.rawio import PlexonRawIO

    reader = PlexonRawIO(str(data / "lfp" / "plexon" / "File_plexon_3.plx"), progress_bar=False)
    reader.parse_header()
    counts = reader.get_analogsignal_chunk(i_start=0, i_stop=5000, stream_index=0)[:, 0]
    np.testing.assert_allclose(
        load("plexon/File_plexon_3.plx").segments[0].data[0, :5000], counts * 2441.40625
    )


def test_edf_equals_mne(load, data):
    found = load("rest_eeg/S001R01.edf")
    raw = mne.io.read_raw_edf(data / "lfp" / "rest_eeg" / "S001R01.edf", verbose="error")
    np.testing.assert_allclose(found.segments[0].data, raw.get_data() * 1e6, atol=1e-9)
    assert found.index("FC1") == raw.ch_names.index("Fc1.")
    assert found.positions()[found.index("C3"), 0] < -0.05 < 0.05 < found.positions()[found.index("c4.."), 0]


def test_fieldtrip_versions_agree(data):
    old, new = (load_trials(data / "lfp" / "mat_v73" / f"epoched_v{v}.mat", TrialSettings()) for v in (7, 73))
    struct = scipy.io.loadmat(data / "lfp" / "mat_v73" / "epoched_v7.mat", simplify_cells=True)["data"]
    np.testing.assert_array_equal(old.single().data, np.stack(struct["trial"])[:, struct["label"] != "HEOG"])
    np.testing.assert_array_equal(old.single().data, new.single().data)
    assert (new.rate, new.single().times[0], list(new.table["trialinfo_1"])) == (400, -0.01, [7, 7, 109])


def test_eeglab_events_keep_their_fields(data):
    path = data / "lfp" / "eeglab_attention" / "eeglab_data.set"
    trials = load_trials(path, TrialSettings(event="square"))
    assert trials.table["position"].value_counts().to_dict() == {1: 40, 2: 40}
    assert len(trials.channels) == 30
    both = load_trials(path, TrialSettings(align=["square", "rt"], channel="Pz"))
    assert np.median(both.aligned[1].onsets - both.aligned[0].onsets) == pytest.approx(0.406, abs=0.001)
    assert list(both.dropped["reason"]) == ["has no time for 'rt'"] * 6


def test_brainvision_with_bids_tables(load, data):
    found, pair = load(ZURICH), load(ZURICH, channel="HL3-4")
    samples = found.segments[0].data
    assert (samples.shape, found.events["label"].str.match("ripple").sum()) == ((50, 10000), 60)
    np.testing.assert_allclose(
        pair.segments[0].data[0], samples[found.index("HL3")] - samples[found.index("HL4")]
    )
    names = [file.name.rpartition("_")[2] for file in sidecars(data / "lfp" / ZURICH, RecordingSettings())]
    assert names == ["ieeg.eeg", "ieeg.vmrk", "events.tsv", "channels.tsv"]


def test_plain_matlab_variables(load):
    assert load("tort_pac/LFP_HG_HFO.mat", rate=1000).channels == ["lfpHFO", "lfpHG"]
    assert load("spike_average/average_spike.mat").rate == pytest.approx(2035)
    with pytest.raises(InputError, match=r"Give the \.ncs file"):
        load("neuralynx_pegasus/LAHC1.mat", rate=2000)


def test_info_from_the_command_line(cli, data):
    status, output = cli("info", data / "lfp" / "neuralynx_pegasus" / "gaps", "--json")
    assert (status, json.loads(output)["n_gaps"]) == (0, 3)


def test_tables_are_not_taken_for_recordings(data):
    for folder, name in (
        ("mep_emg", "ID01.mat"),
        ("monkey_contrast", "lfp.npy"),
        ("eeglab_attention", "eeglab_data.set"),
    ):
        assert [file.name for file in (data / "lfp" / folder).iterdir() if accepts(file)] == [name]


@pytest.mark.parametrize(
    ("name", "cut"),
    [
        ("rest_eeg/S001R01.edf", None),
        ("intan/sampledata.rhd", None),
        ("mep_emg/ID01.mat", None),
        ("mat_v73/epoched_v73.mat", None),
        ("monkey_contrast/lfp.npy", None),
        ("eeglab_attention/eeglab_data.set", "eeglab_data.fdt"),
    ],
)
def test_truncated_files_are_refused(data, tmp_path, name, cut):
    source = data / "lfp" / name
    copy = shutil.copyfile(source, tmp_path / source.name)
    whole = source.with_name(cut or source.name).read_bytes()
    (tmp_path / (cut or source.name)).write_bytes(whole[: len(whole) // 2 + 1])
    with pytest.raises(InputError, match=r"truncated|not a whole") as caught:
        load_continuous(copy, RecordingSettings())
    assert "\n" not in str(caught.value)
