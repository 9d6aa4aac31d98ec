import edfio
import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from wakeful.study.analyses import eeg
from wakeful.study.analyses.eeg_file import EegFile

T_S = np.arange(20 * 500) / 500
NOISE = np.random.default_rng(0).standard_normal((4, len(T_S)))


def sine(hz):
    return np.sin(2 * np.pi * hz * T_S)[None]


def test_the_ratio_is_of_powers():
    assert eeg.beta_ratio(sine(6) + 2 * sine(10) + 3 * sine(20), 500) == pytest.approx(9 / (1 + 4))


@pytest.mark.parametrize(("hz", "kept"), [(38, 1), (40, 1), (42, 1), (10, 0), (25, 0), (33, 0), (50, 0)])
def test_the_wavelet_packets_keep_36_to_44_hz(hz, kept):
    assert 2 * eeg.gamma_band(sine(hz), 500).var() == pytest.approx(kept, abs=0.03)


def test_likelihood_is_1_for_copies_and_p_ref_for_strangers():
    likelihood = eeg.synchronisation_likelihood(eeg.gamma_band(np.vstack((NOISE, -3 * NOISE[:1])), 500))
    assert likelihood[0, 4] == pytest.approx(1, abs=0.01)
    assert likelihood[np.triu_indices(4, 1)].mean() == pytest.approx(0.01, abs=0.004)


def test_a_triangle_with_a_tail():
    likelihood = np.full((4, 4), 0.09) + np.eye(4)
    for i, j in ((0, 1), (1, 2), (0, 2), (2, 3)):
        likelihood[i, j] = likelihood[j, i] = 0.1
    found = eeg.network_measures(likelihood)
    assert found["eeg_clustering"] == pytest.approx((1 + 1 + 1 / 3 + 0) / 4)
    assert found["eeg_efficiency"] == pytest.approx((4 + 2 / 2) / 6)


def written(path, signals, rate_hz=500, prefiltering=""):
    labels = ("EEG C3-REF", "C4", "EEG P3", "p4")
    each = zip(signals, labels, strict=True)
    edfio.Edf([edfio.EdfSignal(x, rate_hz, label=name, prefiltering=prefiltering) for x, name in each]).write(
        path
    )
    return EegFile(path)


@pytest.mark.parametrize(
    ("signals", "options", "doubt"),
    [
        (NOISE, {"prefiltering": "HP:0.5Hz LP:70Hz"}, ""),
        (sosfiltfilt(butter(6, 30, fs=500, output="sos"), NOISE), {}, "leaves 36–44 Hz empty"),
        (NOISE, {"prefiltering": "LP:35Hz"}, "35 Hz cuts into"),
        (NOISE, {"rate_hz": 80}, "80 Hz leaves 36–44 Hz empty"),
    ],
)
def test_an_empty_band_is_told(tmp_path, signals, options, doubt):
    file = written(tmp_path / "eeg.edf", signals, **options)
    doubts = file.doubts([file.measure(0, 20)])
    assert [doubt in text for text in doubts] == [True] * bool(doubt)


def test_dead_channels_make_no_network_and_padding_no_window(tmp_path):
    dead = written(tmp_path / "dead.edf", NOISE * [[1], [0], [0], [0]])
    assert list(dead.measure(0, 20)) == ["eeg_beta_ratio"]
    assert written(tmp_path / "padded.edf", NOISE * (T_S < 10)).measure(0, 20) == {}
