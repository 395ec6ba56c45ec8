import shutil
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from behavior.video.companions import find_parts
from behavior.video.info import describe
from behavior.video.recording import FrameReader, luma, open_recording
from behavior.video.timestamps import read_timestamps
from behavior.video.write import write_video
from neurotally.errors import InputError, InputWarning

FORMATS = [
    ("mp4", "libx264", {"bf": "3", "b_strategy": "0"}),
    ("mov", "libx264", {}),
    ("mkv", "libx264", {}),
    ("avi", "libx264", {"bf": "3", "b_strategy": "0"}),
    ("avi", "mpeg4", {"bf": "2"}),
    ("avi", "mjpeg", {}),
    ("wmv", "wmv2", {}),
    ("mpg", "mpeg2video", {"bf": "2", "flags": "+ilme+ildct"}),
]


def counter(path, times, codec="libx264", **options):
    """A video in which frame n has a bar n + 1 pixels long."""
    pictures = (
        np.tile(np.where(np.arange(96) <= n, 220, 30).astype(np.uint8), (48, 1)) for n in range(len(times))
    )
    write_video(path, zip(times, pictures, strict=True), rate=25, codec=codec, options={"g": "12"} | options)
    return path


def shown(picture):
    return round(np.mean(picture > 125) * 96) - 1


@pytest.mark.parametrize(("suffix", "codec", "options"), FORMATS)
def test_every_format_gives_each_frame_its_number_and_time(tmp_path, suffix, codec, options):
    recording = open_recording(counter(tmp_path / f"é 動画.{suffix}", np.arange(60) / 25, codec, **options))
    assert recording.times == pytest.approx(np.arange(60) / 25, abs=1e-3)
    assert not recording.broken
    assert [(n, shown(luma(frame))) for n, frame in recording.decode()] == [(n, n) for n in range(60)]
    wanted = np.arange(60) % 3 == 1
    assert [shown(luma(frame)) for _, frame in recording.decode(wanted=wanted)] == list(range(1, 60, 3))
    with FrameReader(recording) as reader:
        order = [40, 41, 41, 3, 59, 23, 24, 0, 35, 11]
        assert [shown(reader.at(n / 25 + 0.01)) for n in order] == order


def test_a_variable_rate_is_kept(tmp_path):
    times = np.r_[np.arange(20) / 40, 0.5 + np.arange(20) / 10]
    assert open_recording(counter(tmp_path / "a.mkv", times)).times == pytest.approx(times, abs=1e-3)


def test_rotation_is_undone(tmp_path):
    path = counter(tmp_path / "a.mp4", np.arange(10) / 25)
    data = bytearray(path.read_bytes())
    matrix = data.index(b"tkhd") + 44
    data[matrix : matrix + 20] = struct.pack(">5i", 0, 65536, 0, -65536, 0)  # a quarter turn clockwise
    path.write_bytes(data)
    with FrameReader(open_recording(path)) as reader:
        picture = reader.frame(9)
    assert picture.shape == (96, 48, 3)
    assert picture[:8].min() > 150 > picture[12:].max()


@pytest.mark.parametrize(("suffix", "codec"), [("avi", "mjpeg"), ("mkv", "mjpeg"), ("wmv", "wmv2")])
def test_a_truncated_file_is_read_to_the_break(film, tmp_path, suffix, codec):
    path = film(duration=4).write(tmp_path / f"a.{suffix}", codec=codec)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    recording = open_recording(path)
    assert recording.broken
    assert 0.3 < recording.duration < 3.5


@pytest.mark.parametrize(
    ("data", "cause"), [(b"", "empty"), (b"a,b\n1,2\n" * 50, "not a readable video"), (None, "cut off")]
)
def test_unusable_files_are_refused(tmp_path, video, data, cause):
    (tmp_path / "a.mp4").write_bytes(video.read_bytes()[:9000] if data is None else data)
    with pytest.raises(InputError, match=cause):
        open_recording(tmp_path / "a.mp4")


def test_parts_are_joined_in_numeric_order_and_animals_are_not(tmp_path):
    first = counter(tmp_path / "m1_part9.mp4", np.arange(25) / 25)
    for name in ("m1_part10", "m2_part10", "m_1", "m_2"):
        shutil.copy(first, tmp_path / f"{name}.mp4")
    assert describe(first)["parts"] == ["m1_part9.mp4", "m1_part10.mp4"]
    assert open_recording(first).times == pytest.approx(np.arange(50) / 25)
    assert [len(find_parts(tmp_path / "m_1.mp4", naming)) for naming in ("named", "numbered")] == [1, 2]
    shutil.copy(first, tmp_path / "m1_part12.mp4")
    with pytest.raises(InputError, match="missing"):
        open_recording(first)


def test_a_timestamp_file_overrules_the_video(tmp_path):
    path = counter(tmp_path / "a.avi", np.arange(10) / 25, "mjpeg")
    (tmp_path / "a_timestamps.csv").write_text(
        "Frame Number,Time Stamp (ms)\n" + "".join(f"{n},{500 + 100 * n}\n" for n in range(10))
    )
    assert open_recording(path).duration == pytest.approx(1)
    (tmp_path / "a_timestamps.csv").write_text("time_s\n0\n0.1\n0.2\n")
    with pytest.raises(InputError, match="3 times for 10 frames"):
        open_recording(path)


@pytest.mark.parametrize(
    "text",
    [
        "frame;time (s)\n0;7,00\n1;7,05\n2;7,15\n",
        "2024-03-01T23:59:59.9500000+01:00\n2024-03-02T00:00:00.0000000+01:00\n2024-03-02T00:00:00.1000000+01:00\n",
        "clock\n10:00:01.000\n10:00:01.050\n10:00:01.150\n",
    ],
)
def test_spellings_of_timestamps(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    assert read_timestamps(tmp_path / "t.csv", 3) == pytest.approx([0, 0.05, 0.15])


@given(rate=st.floats(2, 240), scale=st.sampled_from([1, 1e3, 1e6, 1e9]))
def test_an_unnamed_unit_is_found_and_reported(tmp_path_factory, rate, scale):
    path = tmp_path_factory.getbasetemp() / "unnamed.txt"
    path.write_text("".join(f"{(3 + n / rate) * scale:.6f}\n" for n in range(6)))
    with pytest.warns(InputWarning, match="names no unit"):
        assert read_timestamps(path, 6) == pytest.approx(np.arange(6) / rate, abs=1e-5)
