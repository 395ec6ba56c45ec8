import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from lfp.pac.analysis import ANALYSIS
from lfp.pac.coupling import phase_amplitude_coupling
from lfp.pac.simulate import simulate_coupling
from lfp.rhythms.simulate import aperiodic_noise
from neurotally import read_results
from neurotally.analysis import Input
from neurotally.errors import InputError, InputWarning

BANDS = {"phase_bands": [(6, 10)], "amplitude_bands": [(65, 95)]}
X = simulate_coupling(30, 500, preferred_phase=60)


def analyse(tmp_path, data=X, **values):
    np.save(tmp_path / "x.npy", data)
    usual = {"rate": 500, "phase_band": (6, 10), "amplitude_band": (65, 95), "comodulogram": False}
    outcome = ANALYSIS.run(Input(tmp_path / "x.npy"), ANALYSIS.settings(**usual | values))
    return pd.DataFrame(outcome.rows), outcome.notes


def test_indices_equal_the_textbook_computation():
    slow, fast = (
        signal.hilbert(signal.sosfiltfilt(signal.butter(3, band, "bandpass", fs=500, output="sos"), X))[
            125:-125
        ]
        for band in ((6, 10), (65, 95))
    )
    means = stats.binned_statistic(np.angle(slow), np.abs(fast), bins=18, range=(-np.pi, np.pi)).statistic
    vector = np.mean(np.abs(fast) * slow / np.abs(slow))
    found = phase_amplitude_coupling(X, 500, **BANDS)
    assert found.tort_mi.item() == pytest.approx(1 - stats.entropy(means) / np.log(18), rel=0.01)
    assert found.mi_norm.item() == pytest.approx(abs(vector) / np.abs(fast).mean(), rel=0.01)
    assert found.preferred_phase.item() == pytest.approx(60, abs=5)


def test_coupling_to_a_strictly_periodic_rhythm_is_found():
    assert phase_amplitude_coupling(simulate_coupling(30, 500, jitter=0), 500, **BANDS).mi_z.item() > 5


def test_noise_gives_uniform_p_and_standard_z():
    noise = aperiodic_noise((200, 2500), np.random.default_rng(1))
    found = [phase_amplitude_coupling(x, 250, surrogates=99, seed=i, **BANDS) for i, x in enumerate(noise)]
    p, z = np.array([(each.p.item(), each.mi_z.item()) for each in found]).T
    assert stats.kstest(p, "uniform").pvalue > 0.01
    assert 0.015 <= np.mean(p <= 0.05) <= 0.085
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.2)


def test_scale_offset_and_gaps_do_not_matter():
    plain = phase_amplitude_coupling(X, 500, **BANDS)
    joined = phase_amplitude_coupling(np.concatenate([X + 1e5, [np.nan], X]) * 1e-6, 500, **BANDS)
    assert joined.tort_mi.item() == pytest.approx(plain.tort_mi.item(), rel=1e-3)
    assert joined.duration == pytest.approx(2 * plain.duration)


def test_a_bare_array_gives_one_row_of_each_index_and_the_planted_peak(cli, tmp_path):
    np.save(tmp_path / "signal.npy", simulate_coupling(20))
    bands = ("--phase-band", 6, 10, "--amplitude-band", 65, 95)
    status, output = cli(
        "pac", tmp_path / "signal.npy", "--rate", 1000, *bands, "--out", tmp_path / "o", "--jobs", 1
    )
    assert status == 0, output
    values = read_results(tmp_path / "o").query("level == 'file'").set_index("measure")["value"]
    assert values.index.is_unique
    assert values["mi_z"] > 5
    assert values["tort_mi"] > 0.005
    assert values["peak_amplitude_frequency"] == 80
    assert len(pd.read_csv(tmp_path / "o" / "comodulogram.csv")) == 170


def test_epochs_are_measured_apart(tmp_path):
    (tmp_path / "p.csv").write_text("epoch,start,end\nbefore,0,30\ntone,30,60\nshock,40,41\n")
    data = np.concatenate([simulate_coupling(30, 500, depth=0), X])
    rows, _ = analyse(tmp_path, data, protocol=tmp_path / "p.csv", window=9)
    rows = rows.set_index(["measure", "epoch"])
    assert (
        rows["value"]["mi_z", "before"]
        < 3
        < rows["value"]["mi_z_median", "tone"]
        < rows["value"]["mi_z", "tone"]
    )
    assert "cycles" in rows["qc"]["mi_z", "shock"]


def test_phase_can_come_from_another_channel(tmp_path):
    sos = signal.butter(4, 30, "highpass", fs=500, output="sos")
    gamma = signal.sosfiltfilt(sos, X) + 10 * aperiodic_noise(len(X), np.random.default_rng(5))
    own, across = (
        analyse(tmp_path, np.array([X, gamma]), channel=2, phase_channel=c)[0] for c in (None, "1")
    )
    assert own["value"][0] < 3 < 8 < across["value"][0]


def test_narrow_bands_and_short_records_are_warned_of(tmp_path):
    rows, notes = analyse(tmp_path, X[:2000], amplitude_band=(75, 85))
    assert "sidebands" in " ".join(notes)
    assert "too short" in " ".join(notes)
    assert rows["qc"][0] == "amplitude band too narrow for the sidebands; short record"
    with pytest.warns(InputWarning, match="sidebands"):
        phase_amplitude_coupling(X, 500, amplitude_bands=[(75, 85)])


@pytest.mark.parametrize(
    ("data", "values", "message"),
    [
        (X, {"amplitude_band": (200, 260)}, "Nyquist"),
        (X, {"phase_band": (10, 6)}, "lower edge"),
        (X, {"amplitude_band": (8, 40)}, "above the phase band"),
        (X[:500], {}, "too few cycles"),
        (X[:20], {}, "too few cycles"),
        (0 * X, {}, "flat"),
    ],
)
def test_impossible_requests_are_refused(tmp_path, data, values, message):
    with pytest.raises(InputError, match=message):
        analyse(tmp_path, data, **values)


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("variable", "peak", "index", "phase", "z"),
    [("lfpHG", 80, 0.0104, 173, 44.6), ("lfpHFO", 140, 0.0220, -164, 48.8)],
)
def test_torts_recordings(data, variable, peak, index, phase, z):
    settings = ANALYSIS.settings(
        variable=variable,
        rate=1000,
        phase_band=(6, 10),
        amplitude_band=(peak - 15, peak + 15),
        phase_range=(8, 8),
    )
    outcome = ANALYSIS.run(Input(data / "lfp" / "tort_pac" / "LFP_HG_HFO.mat"), settings)
    values = pd.DataFrame(outcome.rows).set_index("measure")["value"]
    assert values["peak_amplitude_frequency"] == peak
    assert values["tort_mi"] == pytest.approx(index, rel=0.01)
    assert values["preferred_phase"] == pytest.approx(phase, abs=2)
    assert values["mi_z"] == pytest.approx(z, rel=0.2)
