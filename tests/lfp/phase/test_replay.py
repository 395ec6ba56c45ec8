import mne
import numpy as np
import pandas as pd
import pytest

from lfp.phase.accuracy import error_summary, wrap
from lfp.phase.analysis import ANALYSIS
from lfp.phase.beamformer import lcmv_weights
from lfp.phase.simulate import simulate_bursts
from lfp.rhythms.simulate import aperiodic_noise
from neurotally.analysis import Input
from neurotally.errors import InputError
from neurotally.settings import parse_settings

NAMES = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "FC5",
    "FC1",
    "FC2",
    "FC6",
    "T7",
    "C3",
    "Cz",
    "C4",
    "T8",
    "CP5",
    "CP1",
    "CP2",
    "CP6",
    "P3",
    "Pz",
    "P4",
    "O1",
    "O2",
]
POSITION = (-40.0, 10.0, 90.0)
SOURCE, TRUTH = simulate_bursts(40, 250, noise=0)


@pytest.fixture(scope="module")
def head(tmp_path_factory):
    """A theta source under C3 among 11 sources of noise: the folder, the forward model and the recording."""
    folder, rng = tmp_path_factory.mktemp("head"), np.random.default_rng(0)
    montage = "colin27_1020" if "colin27_1020" in mne.channels.get_builtin_montages() else "standard_1020"
    with mne.use_log_level("error"):
        info = mne.create_info(NAMES, 250, "eeg").set_montage(montage)
        sphere = mne.make_sphere_model((0, 0.015, 0.04), 0.095)
        places = np.vstack([np.array(POSITION) / 1000, rng.uniform(-0.04, 0.04, (11, 3)) + sphere["r0"]])
        space = mne.setup_volume_source_space(pos={"rr": places, "nn": np.tile([0.0, 0, 1], (12, 1))})
        forward = mne.make_forward_solution(info, None, space, sphere)
        mne.write_forward_solution(folder / "head-fwd.fif", forward)
        gains = forward["sol"]["data"][:, 2::3].astype(float)
        gains -= gains.mean(axis=0)
        gains /= gains[np.abs(gains).argmax(axis=0), np.arange(12)]
        data = gains @ np.vstack([SOURCE, 10 * aperiodic_noise((11, len(SOURCE)), rng)])
        raw = mne.io.RawArray((data + rng.normal(size=data.shape)) * 1e-6, info)
        raw.save(folder / "rest_raw.fif")
    return folder, forward, raw


def analyse(path, **values):
    return ANALYSIS.run(Input(path), parse_settings(ANALYSIS.settings, values))


def true_spread(outcome):
    triggers = outcome.tables["triggers"]
    return error_summary(wrap(180 - TRUTH[np.rint(250 * triggers["t_s"]).astype(int)]))


def test_lcmv_weights_agree_with_mnes(head):
    _, forward, raw = head
    with mne.use_log_level("error"):
        raw = raw.copy().set_eeg_reference(projection=True)
        covariance = mne.Covariance(np.cov(raw.get_data()), NAMES, [], [], 9999)
        filters = mne.beamformer.make_lcmv(raw.info, forward, covariance, pick_ori="max-power", rank="info")
        expected = mne.beamformer.apply_lcmv_raw(raw, filters).data[0]
    weights = lcmv_weights(forward, covariance.data, position=POSITION)
    assert abs(np.corrcoef(weights @ raw.get_data(), expected)[0, 1]) > 0.999
    assert weights.sum() == pytest.approx(0, abs=1e-9)


def test_a_dipole_of_fixed_direction_passes_with_its_size_and_sign(head):
    _, forward, raw = head
    fixed = mne.convert_forward_solution(forward, surf_ori=True, force_fixed=True, verbose="error")
    data = raw.get_data(units="uV")
    output = lcmv_weights(fixed, np.cov(data), position=POSITION) @ (
        data + 100 * data[0]
    )  # another reference
    assert np.polyfit(SOURCE, output, 1)[0] == pytest.approx(1, abs=0.05)


def test_the_beamformer_hits_the_true_trough_better_than_one_electrode(head):
    folder = head[0]
    single = analyse(folder / "rest_raw.fif", channel="C3")
    beam = analyse(
        folder / "rest_raw.fif", forward=folder / "head-fwd.fif", source_position=POSITION, calibration=10
    )
    assert beam.tables["triggers"]["t_s"].min() > 11
    assert true_spread(beam)["within_45_pct"] > 90
    assert true_spread(beam)["error_sd"] < true_spread(single)["error_sd"]


def test_given_weights_equal_the_hjorth_montage(head, cli, tmp_path):
    (tmp_path / "w.csv").write_text(
        "Electrode;Weight\nc3;1\nFC1;-0,25\nFC5;-0,25\nCP1;-0,25\nCP5;-0,25\nO1;0\n"
    )
    path = head[0] / "rest_raw.fif"
    status, output = cli("phase", path, "--weights", tmp_path / "w.csv", "--out", tmp_path / "o", "--jobs", 1)
    assert status == 0, output
    hjorth = analyse(path, channel="C3", montage="hjorth").tables["triggers"]
    assert len(hjorth) > 10
    np.testing.assert_allclose(pd.read_csv(tmp_path / "o" / "triggers.csv")["t_s"], hjorth["t_s"])


def test_a_replay_is_causal_and_survives_missing_samples(tmp_path):
    x, _ = simulate_bursts(30, 1000)
    np.save(tmp_path / "a.npy", x)
    np.save(tmp_path / "b.npy", np.concatenate([x[:20_000], [np.nan], -5 * x[20_001:]]))
    a, b = (analyse(tmp_path / name, rate=1000) for name in ("a.npy", "b.npy"))
    before = [each.tables["triggers"].query("t_s < 20")[["t_s", "estimated_deg"]] for each in (a, b)]
    pd.testing.assert_frame_equal(*before, check_exact=True)
    assert b.tables["triggers"].query("20 < t_s < 21").empty
    assert pd.DataFrame(b.rows).set_index("measure")["value"]["gated_error_sd"] < 45


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"notch": 50}, "later samples"),
        ({"channel": "C3", "surround": "C3=FC1+FC3"}, "lacks FC3"),
        ({"channel": "C3", "blink_pairs": "EOG1:Fp1"}, "no channel 'EOG1'"),
        ({"channel": "C3", "band": (100, 140)}, "Nyquist"),
        ({"forward": "rest_raw.fif"}, "not an EEG forward model"),
        ({"forward": "head-fwd.fif"}, "shorter --calibration"),
        ({"forward": "head-fwd.fif", "calibration": 5, "source_position": (0, 0, 900)}, "no dipole"),
    ],
)
def test_impossible_requests_are_refused(head, monkeypatch, values, message):
    monkeypatch.chdir(head[0])
    with pytest.raises(InputError, match=message):
        analyse(head[0] / "rest_raw.fif", **values)
