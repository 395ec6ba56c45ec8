import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurotally.errors import InputError
from neurotally.protocols import Epoch, number_trials, read_protocol


def protocol(tmp_path, text):
    (tmp_path / "p.csv").write_text(text, encoding="utf-8")
    return read_protocol(tmp_path / "p.csv")


@pytest.mark.parametrize(
    "text",
    [
        "epoch,start,end\nbaseline,0,120\ntone,120,140.5\n",
        "epoch,t_start_s,t_end_s\ntone,120,140.5\nbaseline,0,120\n",
        "Day 2\n\nName;Onset (s);Duration (s)\nbaseline;0;120\ntone;120;20,5\n",
        "epoch,start,end\nbaseline,0:00,2:00\ntone,0:02:00,2:20.5\n",
        "epoch,duration\nbaseline,120 s\ntone,20.5\n",
    ],
)
def test_spellings_of_one_protocol(tmp_path, text):
    assert protocol(tmp_path, text) == [Epoch("baseline", 0, 120), Epoch("tone", 120, 140.5)]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("", "no epoch"),
        ("tone,20,10", "before it starts"),
        ("tone,5,5", "0 s"),
        ("tone,,5", "line 2"),
        (",1,5", "no epoch name"),
        ("tone,1,5\nTone,6,7", "letter case"),
        ("tone,1,5\ntone,1,5", "twice"),
    ],
)
def test_faults_are_named(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        protocol(tmp_path, f"epoch,start,end\n{rows}\n")


def test_cued_preset_is_two_minutes_of_tone_after_two_minutes():
    assert [(e.name, e.start, e.end) for e in read_protocol("cued")] == [
        ("baseline", 0, 120),
        ("tone", 120, 240),
    ]


@given(st.lists(st.integers(0, 999), min_size=2, max_size=8, unique=True))
def test_repeats_are_numbered_in_order_of_time(starts):
    epochs = number_trials([Epoch("shock", 3, 4), *(Epoch("tone", start, start + 1) for start in starts)])
    assert [(e.trial, e.start) for e in epochs if e.name == "tone"] == list(enumerate(sorted(starts), 1))
    assert [e.trial for e in epochs if e.name == "shock"] == [None]
