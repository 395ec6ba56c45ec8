import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

from lfp.spikes.simulate import simulate_transients
from lfp.spikes.transient import measure_transient
from lfp.spikes.waves import double_tangent, with_time_constant
from neurotally import read_results


@pytest.fixture
def spikes(cli, tmp_path):
    def run(samples, *flags):
        np.save(tmp_path / "a.npy", samples)
        status, output = cli(
            "spikes", tmp_path / "a.npy", "--rate", 500, "--unit", "uV", *flags, "--out", tmp_path / "o"
        )
        return pd.read_csv(tmp_path / "o" / "events.csv") if status == 0 else None, output

    return run


def test_planted_transients_are_found_measured_and_classified(spikes, tmp_path):
    samples, truth = simulate_transients(12, noise=3, seed=21)
    events, _ = spikes(samples, "--time-constants", 0.1, 0.3, 2, 1000)
    assert events["class"].tolist() == truth["class"].tolist()
    np.testing.assert_allclose(events.t_peak_s, truth.t_peak_s, atol=0.005)
    np.testing.assert_allclose(events.hw1_amplitude, truth.hw1_amplitude, rtol=0.08)
    np.testing.assert_allclose(events.after_slow_area_1000s, truth.after_slow_area, rtol=0.1, atol=1)
    discharges = events[events["class"] != "sharp transient"]  # the paper's finding
    assert (discharges["after_slow_area_2s"] > discharges["after_slow_area_0.1s"]).all()
    counts = read_results(tmp_path / "o").query("measure == 'transient_count'")
    assert counts.value.tolist() == [4, 4, 4, 0]


def test_a_mark_goes_to_its_channel_or_the_largest(spikes, tmp_path):
    samples, _ = simulate_transients(3, noise=3, seed=22)
    marks = tmp_path / "marks.csv"
    spikes(np.stack([0.5 * samples, samples]))
    first, second = read_results(tmp_path / "o").channel.drop_duplicates().sort_values()
    marks.write_text(f"Marks\nTime;Channel\n3,02;\n5,99;{first}\n", encoding="utf-16")
    events, _ = spikes(np.stack([0.5 * samples, samples]), "--marks", marks)
    assert events.channel.astype(str).tolist() == [second, first]
    assert events.t_peak_s.tolist() == pytest.approx([3, 6], abs=0.005)
    marks.write_text("time\n3\n3000\n")
    assert "marks at 3000.0 s lie outside" in spikes(samples, "--marks", marks)[1]


def test_background_alone_gives_zero_counts(spikes, tmp_path):
    events, _ = spikes(simulate_transients(9, seed=23)[0][:1400])
    assert events.empty
    assert read_results(tmp_path / "o").query("measure == 'transient_count'").value.tolist() == [0] * 4


@pytest.mark.parametrize("burst", [0, 8])
def test_fast_activity_beside_the_peak(burst):
    t = np.arange(-3, 3, 0.002)
    samples = 150 * np.exp(-0.5 * (t / 0.025) ** 2) + np.sin(2 * np.pi * 95 * t) * (
        1 + burst * (np.abs(t) < 0.03)
    )
    found = measure_transient(samples, 500, int(samples.argmax()), sign=1, time_constants=[0.3])
    assert found.hfa[80] == bool(burst)


def test_a_step_decays_with_the_time_constant_and_a_recorded_one_is_undone():
    step = np.repeat([0.0, 1.0], 1000)
    shown = with_time_constant(step, 1000, 0.3)
    assert shown[1300] == pytest.approx(np.exp(-1), rel=0.01)
    np.testing.assert_allclose(
        with_time_constant(shown, 1000, 2, recorded=0.3), with_time_constant(step, 1000, 2), atol=1e-9
    )


@given(st.integers(0, 10_000))
def test_the_double_tangent_is_an_edge_of_the_convex_hull(seed):
    samples = np.random.default_rng(seed).normal(size=40)
    samples[20] = 9
    edges = ConvexHull(np.column_stack([np.arange(40), samples])).simplices
    assert sorted(double_tangent(samples, 20)) in [sorted(edge) for edge in edges]


@pytest.mark.realdata
@pytest.mark.parametrize(("flags", "within_ms"), [((), 1.1), (("--high-cut", 1000), 0.1)])
def test_the_half_waves_of_a_real_averaged_spike(cli, data, tmp_path, flags, within_ms):
    assert (
        cli("spikes", data / "lfp/spike_average/average_spike.mat", "--unit", "V", *flags, "--out", tmp_path)[
            0
        ]
        == 0
    )
    (event,) = pd.read_csv(tmp_path / "events.csv").to_dict("records")
    assert [event["hw1_amplitude"], event["hw2_amplitude"]] == pytest.approx([61.1, 91.2], abs=0.2)
    assert [event["hw1_duration"], event["hw2_duration"]] == pytest.approx([26.0, 48.6], abs=within_ms)
    assert event["half_width"] == pytest.approx(29.0, abs=0.6)
    assert np.isnan(event["after_slow_area_2s"]) and event["class"] == "unclassified"
