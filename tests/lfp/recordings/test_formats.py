"""Files written here, by their own libraries or byte by byte, with the oddities that real ones have."""

import datetime
import json
import struct

import h5py
import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from lfp.inputs import (
    RecordingSettings,
    TrialSettings,
    accepts,
    load_continuous,
    load_trials,
    open_prepared,
    sidecars,
)
from lfp.recordings.clock import rate_and_runs
from neurotally.errors import InputError

SAMPLES = np.random.default_rng(0).integers(-2000, 2000, (3, 4096))


def load(source, **settings):
    return load_continuous(source, RecordingSettings(**settings))


def layout(found):
    return [(round(segment.start, 4), segment.data.shape[1]) for segment in found.segments]


def write_ncs(path, samples, stamps, *, name, rate=1000, inverted=False):
    header = (
        f"######## Neuralynx Data File Header\r\n-AcqEntName {name}\r\n-SamplingFrequency {rate}\r\n"
        f"-ADBitVolts 0.000001\r\n-InputInverted {inverted}\r\n"
    )
    records = (
        struct.pack("<QIII", round(stamp * 1e6), 0, rate, 512) + block.astype("<i2").tobytes()
        for stamp, block in zip(stamps, np.reshape(samples, (-1, 512)), strict=True)
    )
    path.write_bytes(header.encode().ljust(16384, b"\0") + b"".join(records))


def test_neuralynx_true_rate_polarity_and_continued_files(tmp_path):
    stamps = 5000 + np.arange(8) * 512 / 1017.25
    write_ncs(tmp_path / "CSC10.ncs", SAMPLES[0, :2048], stamps[:4], name="CSC10", inverted=True)
    write_ncs(tmp_path / "CSC10_0001.ncs", SAMPLES[0, 2048:], stamps[4:], name="CSC10", inverted=True)
    write_ncs(tmp_path / "CSC2.NCS", SAMPLES[1], stamps, name="CSC2")
    write_ncs(tmp_path / "CSC3.ncs", np.empty(0), [], name="CSC3")
    found = load(tmp_path)
    assert accepts(tmp_path)
    assert (found.channels, found.rate) == (["CSC2", "CSC10"], pytest.approx(1017.25, abs=0.001))
    np.testing.assert_allclose(found.segments[0].data, [SAMPLES[1], -SAMPLES[0]])


def test_times_on_the_system_clock_are_recognised(tmp_path):
    write_ncs(tmp_path / "a.ncs", np.arange(4096), 5000 + np.arange(8) * 0.512, name="a")
    for time in (2.0, 5002.0, 5002e6):
        trials = load_trials(tmp_path / "a.ncs", TrialSettings(), table=pd.DataFrame({"time": [time]}))
        assert trials.single().data[0, 0, 0] == pytest.approx(1000)
        assert bool(trials.notes) == (time > 2)


def test_mixed_rates_stay_in_step_and_do_not_alias(tmp_path):
    slow, fast = np.arange(4096) / 1000, 0.0003 + np.arange(32768) / 7500
    write_ncs(tmp_path / "a.ncs", np.rint(9000 * np.sin(200 * slow)), 1 + slow[::512], name="a")
    mixed = 9000 * np.sin(200 * fast) + 9000 * np.sin(2 * np.pi * 900 * fast)
    write_ncs(tmp_path / "b.ncs", np.rint(mixed), 1 + fast[::512], name="b", rate=7500)
    data = load(tmp_path).segments[0].data
    np.testing.assert_allclose(data[1, 20:-20], data[0, 20:-20], atol=5)
    assert load(tmp_path, channel="b").rate == 7500


def test_a_file_cut_in_mid_record_is_read_with_a_note(tmp_path):
    write_ncs(tmp_path / "a.ncs", SAMPLES[0], np.arange(8) * 0.512, name="a")
    (tmp_path / "a.ncs").write_bytes((tmp_path / "a.ncs").read_bytes()[:-100])
    found = load(tmp_path / "a.ncs")
    assert layout(found) == [(0, 3584)]
    assert "truncated" in found.notes[0]


def test_open_ephys_binary(tmp_path):
    from neo.rawio import OpenEphysBinaryRawIO

    folder = tmp_path / "Record Node 101" / "experiment1" / "recording1"
    signals, ttl = folder / "continuous" / "Board-100.Rhythm", folder / "events" / "Board-100.Rhythm" / "TTL"
    signals.mkdir(parents=True)
    ttl.mkdir(parents=True)
    SAMPLES.T.astype("<i2").tofile(signals / "continuous.dat")
    numbers = 7000 + np.arange(4096) + 500 * (np.arange(4096) >= 3000)
    edges = np.array([8000, 8010, 9000, 9010])
    for place, values in ((signals, numbers), (ttl, edges)):
        np.save(place / "sample_numbers.npy", values)
        np.save(place / "timestamps.npy", values / 1000)
    np.save(ttl / "states.npy", np.array([1, -1, 2, -2], "i2"))
    channels = [{"channel_name": name, "bit_volts": 0.195, "units": "uV"} for name in ("CH1", "CH2")]
    channels.append({"channel_name": "ADC1", "bit_volts": 0.00015, "units": "V"})
    structure = {
        "GUI version": "0.6.7",
        "continuous": [
            {
                "folder_name": "Board-100.Rhythm/",
                "sample_rate": 1000.0,
                "num_channels": 3,
                "channels": channels,
            }
        ],
        "events": [{"folder_name": "Board-100.Rhythm/TTL/", "sample_rate": 1000.0, "channel_name": "TTL"}],
    }
    (folder / "structure.oebin").write_text(json.dumps(structure), encoding="utf-8")
    found = load(folder)
    assert (found.channels, layout(found)) == (["CH1", "CH2"], [(0, 3000), (3.5, 1096)])
    assert found.events[["time", "label"]].to_numpy().tolist() == [[1, "TTL/1"], [2, "TTL/2"]]
    reader = OpenEphysBinaryRawIO(str(tmp_path))
    reader.parse_header()
    expected = reader.rescale_signal_raw_to_float(
        reader.get_analogsignal_chunk(stream_index=0), "f8", stream_index=0
    )
    np.testing.assert_allclose(np.hstack([segment.data for segment in found.segments]), expected.T[:2])
    np.testing.assert_allclose(load(folder, channel="ADC1").segments[0].data[0], 150 * SAMPLES[2, :3000])
    assert signals / "continuous.dat" in sidecars(folder / "structure.oebin", RecordingSettings())


def test_plexon_blocks_of_unequal_size_with_a_pause(tmp_path):
    from neo.rawio import plexonrawio

    header, slow = np.zeros(1, plexonrawio.GlobalHeader), np.zeros(2, plexonrawio.SlowChannelHeader)
    for name, value in {
        "MagicNumber": 0x58454C50, "Version": 106, "ADFrequency": 40000, "NumSlowChannels": 2,
        "BitsPerSlowSample": 16, "SlowMaxMagnitudeMV": 5000,
    }.items():  # fmt: skip
        header[name] = value
    slow["Name"], slow["Channel"], slow["ADFreq"] = [b"WB01", b"FP01"], [0, 1], [40000, 1000]
    slow["Gain"], slow["PreampGain"] = 2, 500
    blocks = [
        struct.pack("<HHIHHHH", 4, 0, 4000, 257, 42, 0, 0),
        struct.pack("<HHIHHHHh", 5, 0, 0, 0, 0, 1, 1, 7),
    ]
    for first, last, tick in ((0, 200, 0), (200, 250, 8000), (250, 600, 10000), (600, 700, 80000)):
        blocks.append(
            struct.pack("<HHIHHHH", 5, 0, tick, 1, 0, 1, last - first)
            + SAMPLES[0, first:last].astype("<i2").tobytes()
        )
    (tmp_path / "a.plx").write_bytes(header.tobytes() + slow.tobytes() + b"".join(blocks))
    found = load(tmp_path / "a.plx")
    assert (found.channels, layout(found)) == (["FP01"], [(0, 600), (2, 100)])
    np.testing.assert_allclose(found.segments[0].data[0], SAMPLES[0, :600] * 5e6 / 32768 / 1000)
    assert found.events[["time", "label"]].to_numpy().tolist() == [[0.1, "Strobed/42"]]


def test_intan_digital_inputs_and_lost_samples(tmp_path):
    def text(words):
        return struct.pack("<I", 2 * len(words)) + words.encode("utf-16-le")

    header = struct.pack("<Ihhfh6fh2f", 0xC6912702, 1, 3, 1000, 0, *[1] * 6, 0, 1, 1) + 3 * text("-")
    header += struct.pack("<3h", 0, 0, 2)
    for name, line, kind in (("A-000", 0, 0), ("DIN-02", 2, 4)):
        header += 2 * text(name[0]) + struct.pack("<3h", 1, 1, kind == 0)
        header += 2 * text(name) + struct.pack("<10h2f", line, line, kind, 1, *[0] * 8)
    index = np.arange(600)
    blocks = np.zeros(10, [("stamp", "<i4", 60), ("amplifier", "<u2", 60), ("digital", "<u2", 60)])
    blocks["stamp"] = (index + 40 * (index >= 300)).reshape(10, 60)
    blocks["amplifier"], blocks["digital"] = (
        SAMPLES[0, :600].reshape(10, 60) + 32768,
        4 * (index % 250 > 99).reshape(10, 60),
    )
    (tmp_path / "a.rhd").write_bytes(header + blocks.tobytes())
    found = load(tmp_path / "a.rhd")
    assert layout(found) == [(0, 300), (0.34, 300)]
    np.testing.assert_allclose(found.segments[1].data[0], 0.195 * SAMPLES[0, 300:600], atol=1e-6)
    assert found.events[["time", "label"]].to_numpy().tolist() == [[0.1, "DIN-02"], [0.39, "DIN-02"]]


def test_a_pause_in_brainvision_is_a_break(tmp_path):
    SAMPLES[0].astype("<i2").tofile(tmp_path / "a.eeg")
    files = {
        "a.vhdr": "Brain Vision Data Exchange Header File Version 1.0\n"
        "[Common Infos]\nDataFile=a.eeg\nMarkerFile=a.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=1\nSamplingInterval=1000\n"
        "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=Cz,,0.5,mV\n",
        "a.vmrk": "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\nMk1=New Segment,,1,1,0\n"
        "Mk2=Stimulus,S  1,501,1,0\nMk3=Stimulus,S  1,1951,1,0\nMk4=New Segment,,2001,1,0\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    trials = load_trials(tmp_path / "a.vhdr", TrialSettings(event="s1", window=(0, 0.1)))
    np.testing.assert_allclose(trials.single().data[:, 0], [500 * SAMPLES[0, 500:601]])
    assert list(trials.dropped["reason"]) == ["crosses a gap in the recording"]


def write_edf(path, signals, starts, *, width=2):
    """`signals` maps a label to its unit and its counts, as records × samples. A count is half a unit."""
    marks = [
        f"+{start}\x14\x14\0+{start + 0.25}\x150.1\x14go é\x14\0".encode().ljust(60, b"\0")
        for start in starts
    ]
    labels = [*signals, "EDF Annotations" if width == 2 else "BDF Annotations"]
    count, sizes = len(labels), [*(counts.shape[1] for _, counts in signals.values()), 60 // width]
    fields = [
        (["0" if width == 2 else "\xffBIOSEMI"], 8), ([""], 160), (["01.01.20", "00.00.00", 256 * (count + 1)], 8),
        (["EDF+D"], 44), ([len(starts), 1], 8), ([count], 4), (labels, 16), ([""] * count, 80),
        ([*(unit for unit, _ in signals.values()), ""], 8),
        *(([value] * count, 8) for value in (-16384, 16383.5, -32768, 32767)),
        ([""] * count, 80), (sizes, 8), ([""] * count, 32),
    ]  # fmt: skip
    content = "".join(str(value).ljust(size) for values, size in fields for value in values).encode("latin-1")
    for record, mark in enumerate(marks):
        for _, counts in signals.values():
            content += counts[record].astype("<i4").view("u1").reshape(-1, 4)[:, :width].tobytes()
        content += mark
    path.write_bytes(content)


@pytest.mark.parametrize("width", [2, 3])
def test_edf_with_gaps_units_and_a_slow_channel(tmp_path, width):
    path, records = tmp_path / ("a.edf" if width == 2 else "a.bdf"), SAMPLES.reshape(3, 16, 256)[:, :4]
    signals = {"EEG C3-REF": ("µV", records[0]), "Resp": ("mV", records[2, :, :8]), "C4": ("mV", records[1])}
    write_edf(path, signals, [0.5, 1.5, 10.5, 11.5], width=width)
    found = load(path)
    assert (found.rate, layout(found), found.index("c3")) == (256, [(0, 512), (10, 512)], 0)
    np.testing.assert_allclose(found.segments[1].data, SAMPLES[:2, 512:1024] * [[0.5], [500]])
    assert found.events.iloc[2].tolist() == [10.25, "go é", 0.1]
    assert load(path, channel=2).rate == 8


def test_edf_without_a_unit_is_not_taken_for_volts_and_status_gives_events(tmp_path):
    status = np.zeros((2, 256), int) + 2**20
    status[1, 64:70] += 5
    write_edf(
        tmp_path / "a.bdf", {"A1": ("", SAMPLES[:2, :256]), "Status": ("Boolean", status)}, [0, 1], width=3
    )
    found = load(tmp_path / "a.bdf")
    assert (found.unit, found.channels) == ("a.u.", ["A1"])
    assert found.events.set_index("label")["time"]["Status/5"] == 1.25


def test_nwb(tmp_path):
    import pynwb

    file = pynwb.NWBFile("test", "1", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    group = file.create_electrode_group("shank", "shank", "CA1", file.create_device("amplifier"))
    for _ in range(3):
        file.add_electrode(group=group, location="CA1")
    times = 10 + np.arange(4096) / 1250 + 2 * (np.arange(4096) >= 3000)
    for name, clock in (("raw", {"rate": 30000.0, "starting_time": 0.0}), ("LFP", {"timestamps": times})):
        file.add_acquisition(
            pynwb.ecephys.ElectricalSeries(
                name=name,
                data=SAMPLES.T.astype("i2"),
                electrodes=file.create_electrode_table_region([0, 1, 2], "all"),
                conversion=2e-6,
                offset=1e-6,
                channel_conversion=[1.0, 2.0, 4.0],
                **clock,
            )
        )
    file.add_trial_column("side", "which")
    file.add_trial_column("cue_time", "when")
    for start, side in ((10.2, "left"), (11.0, "right"), (12.0, "left")):
        file.add_trial(start_time=start, stop_time=start + 0.5, side=side, cue_time=start + 0.2)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as stream:
        stream.write(file)
    found = load(tmp_path / "a.nwb")
    assert (found.rate, layout(found)) == (1250, [(10, 3000), (14.4, 1096)])
    np.testing.assert_allclose(found.segments[1].data, SAMPLES[:, 3000:] * [[2], [4], [8]] + 1, rtol=1e-6)
    assert load(tmp_path / "a.nwb", variable="raw").rate == 30000
    trials = load_trials(tmp_path / "a.nwb", TrialSettings(align="cue_time", window=(0, 0.3), channel=2))
    assert (list(trials.table["side"]), list(trials.dropped["reason"])) == (
        ["left", "right"],
        ["crosses a gap in the recording"],
    )
    assert trials.single().data[0, 0, 0] == pytest.approx(4 * SAMPLES[1, 500] + 1)


@pytest.fixture
def raw():
    info = mne.create_info(["Cz", "Pz", "VEOG", "STI 014"], 500.0, ["eeg", "eeg", "eog", "stim"])
    trigger = np.isin(np.arange(4096), [500, 1500, 3500]) * 7
    return mne.io.RawArray(np.vstack([SAMPLES * 1e-6, trigger]), info, first_samp=1234, verbose="error")


def test_fif_and_raw_objects(tmp_path, raw):
    raw.info["bads"] = ["Pz"]
    raw.set_annotations(mne.Annotations([2.0, 4.0], [0, 1], ["tone", "BAD_movement"]))
    raw.save(tmp_path / "日本 é_raw.fif", verbose="error")
    for source in (raw, tmp_path / "日本 é_raw.fif"):
        found = load(source)
        assert (found.channels, layout(found)) == (["Cz"], [(0, 2000), (5, 1596)])
        np.testing.assert_allclose(found.segments[1].data[0], SAMPLES[0, 2500:], rtol=1e-6)
        assert list(found.events["label"]) == ["Stim/7", "tone", "Stim/7", "Stim/7"]
        np.testing.assert_allclose(found.events["time"], [1, 2, 3, 7], atol=1e-5)


def test_trials_equal_mne_epochs(tmp_path, raw):
    events, table = mne.find_events(raw, verbose="error"), pd.DataFrame({"dose": [1.0, 2.0, 3.0]})
    epochs = mne.Epochs(raw, events, tmin=-0.2, tmax=0.5, baseline=None, metadata=table, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    for source, settings in (
        (raw, {"event": 7, "window": (-0.2, 0.5)}),
        (epochs, {}),
        (tmp_path / "a-epo.fif", {}),
    ):
        trials = load_trials(source, TrialSettings(**settings))
        np.testing.assert_allclose(
            trials.single().data, epochs.get_data("eeg", verbose="error") * 1e6, rtol=1e-6
        )
        np.testing.assert_allclose(trials.single().times, epochs.times, atol=1e-9)
    assert list(trials.table["dose"]) == [1, 2, 3]
    for settings, message in (({"event": 8}, "no event '8'"), ({"tmin": -1}, "Leave --tmin out")):
        with pytest.raises(InputError, match=message):
            load_trials(epochs, TrialSettings(**settings))
    epochs.average().save(tmp_path / "a-ave.fif", verbose="error")
    mean = load_trials(tmp_path / "a-ave.fif", TrialSettings()).single().data[0]
    np.testing.assert_allclose(mean, trials.single().data.mean(axis=0), atol=1e-3)


def test_large_matlab_73_variables_are_read_in_parts(tmp_path):
    signal = np.tile(SAMPLES[:2], 130).astype("i2")
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file.create_dataset("lfp", data=signal.T).attrs["MATLAB_class"] = np.bytes_("int16")
        file.create_dataset("Fs", data=[[2000.0]]).attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    recording = open_prepared(tmp_path / "a.mat", RecordingSettings(channel=2))
    assert recording.rate == 2000
    np.testing.assert_array_equal(recording.read(0, 100, 200), signal[1:, 100:200])


def test_matlab_structures_and_ambiguity(tmp_path):
    labels = np.array(["CA1", "CA3", "DG"], dtype=object)
    scipy.io.savemat(
        tmp_path / "a.mat", {"rec": {"data": SAMPLES.T, "srate": 500, "units": "mV", "labels": labels}}
    )
    found = load(tmp_path / "a.mat", channel="ca3")
    np.testing.assert_array_equal(found.segments[0].data[0], 1000 * SAMPLES[1])
    with pytest.raises(InputError, match="states a rate of 500 Hz"):
        load(tmp_path / "a.mat", rate=1000)
    scipy.io.savemat(tmp_path / "b.mat", {"before": SAMPLES, "after": 2 * SAMPLES})
    with pytest.raises(InputError, match="several arrays"):
        load(tmp_path / "b.mat", rate=500)
    np.testing.assert_array_equal(
        load(tmp_path / "b.mat", rate=500, variable="after").segments[0].data, 2 * SAMPLES
    )


def test_npy_never_claims_a_unit_or_rate(tmp_path):
    np.save(tmp_path / "a.npy", SAMPLES.T)
    found = load(tmp_path / "a.npy", rate=100)
    assert (found.unit, len(found.notes)) == ("a.u.", 2)
    np.testing.assert_array_equal(
        load(tmp_path / "a.npy", rate=100, unit="mv").segments[0].data, 1000 * SAMPLES
    )
    with pytest.raises(InputError, match="--rate"):
        load(tmp_path / "a.npy")


def test_missing_samples_are_gaps():
    samples = SAMPLES.astype(float)
    samples[0, 1000:1100], samples[2] = np.nan, np.nan
    found = load(samples, rate=1000, notch=50)
    assert (found.channels, layout(found)) == (["1", "2"], [(0, 1000), (1.1, 2996)])


@pytest.mark.parametrize(
    ("text", "settings", "unit"),
    [
        ("time_s,CA1 (mV),CA3 [uV]\n0,0.0015,4\n0.001,0.0025,5\n0.002,0.0035,6\n", {}, "uV"),
        ("Rat 7\nTime (ms);CA1;CA3\n0;1,5;4\n1;2,5;5\n2;3,5;6\n", {"unit": "uV"}, "uV"),
        ("t,CA1,CA3,note\nms,mV,uV,\n0,0.0015,4,\n1,0.0025,5,tone\n2,0.0035,6,\n", {}, "uV"),
        ("Layer V,Layer VI\n1.5,4\n2.5,5\n3.5,6\n", {"rate": 1000}, "a.u."),
        ("1.5,4\n-2.5,5\n3.5,6\n", {"rate": 1000}, "a.u."),
        (",0,1\n0,1.5,4\n1,2.5,5\n2,3.5,6\n", {"rate": 1000}, "a.u."),
    ],
)
def test_csv_as_people_save_it(tmp_path, text, settings, unit):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    found = load(tmp_path / "a.csv", **settings)
    assert (found.rate, found.unit) == (1000, unit)
    np.testing.assert_allclose(np.abs(found.segments[0].data), [[1.5, 2.5, 3.5], [4, 5, 6]])


def test_a_fault_in_the_first_row_is_not_taken_for_headings(tmp_path):
    (tmp_path / "a.csv").write_text("a,b\n0.5,#DIV/0!\n1.5,2\n0.5,3\n", encoding="utf-8")
    with pytest.raises(InputError, match="line 2: '#DIV/0!'"):
        load(tmp_path / "a.csv", rate=1000)


def test_a_large_csv_keeps_its_empty_lines(tmp_path):
    values = np.random.default_rng(0).normal(size=120_000)
    values[1000:1010] = np.nan
    lines = ["" if np.isnan(value) else repr(value) for value in values.tolist()]
    (tmp_path / "a.csv").write_text("\n".join(["lfp", *lines]), encoding="utf-8")
    assert layout(load(tmp_path / "a.csv", rate=1000)) == [(0, 1000), (1.01, 118_990)]
    (tmp_path / "a.csv").write_text("\n".join(["lfp", *lines[:2000]]), encoding="utf-8")
    assert layout(load(tmp_path / "a.csv", rate=1000)) == [(0, 1000), (1.01, 990)]


@given(st.sampled_from([250, 1017.25, 2048, 3000]), st.integers(100, 900), st.integers(3, 500))
def test_rate_and_gap_from_rounded_times(rate, at, lost):
    times = np.round((np.arange(1000) + lost * (np.arange(1000) >= at)) / rate, 4)
    found, runs = rate_and_runs(times, None)
    assert found == pytest.approx(rate, rel=1e-3)
    assert [run.n_samples for run in runs] == [at, 1000 - at]


SUFFIXES = [
    "ncs",
    "plx",
    "continuous",
    "oebin",
    "rhd",
    "nwb",
    "edf",
    "vhdr",
    "set",
    "fif",
    "mat",
    "npy",
    "csv",
    "pl2",
    "png",
]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    "content",
    [None, b"", b"not a recording\n" * 40, bytes(range(256)) * 80],
    ids=["missing", "empty", "text", "bytes"],
)
def test_unusable_files_get_one_line(tmp_path, suffix, content):
    path = tmp_path / f"a.{suffix}"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError) as caught:
        load(path, rate=1000)
    assert "\n" not in str(caught.value)
    assert caught.value.path == path
