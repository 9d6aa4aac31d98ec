"""Stand-ins for a cushion recording, mixed from real ECG, EMG and baseline wander, and their scoring."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb
from scipy import signal
from wfdb.processing import compare_annotations

from wakeful.models.arrays import Floats
from wakeful.models.signals.beats import BeatDetector
from wakeful.models.signals.cushion import RATE_HZ, WINDOW_S, CushionEcg, analyse_window, denoise
from wakeful.models.signals.cushion_separation import separate

WINDOW = round(WINDOW_S * RATE_HZ)
MAINS_HZ = 50
_RECORD_HZ = 360
_FROM_S = 300  # records are scored from their fifth minute by custom
_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
_MATCH_SAMPLES = 150


@dataclass(frozen=True)
class Mixture:
    samples: Floats
    ecg_mv: Floats
    beats_s: Floats


@dataclass(frozen=True)
class Score:
    correlations: list[float]
    """Of each separated window's denoised ECG with its source."""
    features: list[dict[str, float]]
    """Of each window, empty where it was skipped."""
    matched: int
    wrong: int
    """Beats missed and beats made up."""

    @property
    def f1_pct(self) -> float:
        return 200 * self.matched / (2 * self.matched + self.wrong)


def mix(data: Path, record: str, windows: int, emg_file: str) -> Mixture:
    """EMG, hum and wander each have about the ECG's power. Gains are drawn for each record."""
    rng = np.random.default_rng(int(record))
    count = windows * WINDOW
    span = {"sampfrom": _FROM_S * _RECORD_HZ, "sampto": _FROM_S * _RECORD_HZ + count * _RECORD_HZ // RATE_HZ}
    name = str(data / "mitdb" / record)
    # A record's own wander is no part of the ECG that is to be recovered.
    high_pass = signal.butter(2, 0.5, "highpass", fs=RATE_HZ, output="sos")
    ecg = signal.sosfiltfilt(high_pass, _read(name, span)[0], padtype="even", padlen=2 * RATE_HZ)
    emg = np.loadtxt(data / "emg" / emg_file)
    emg = np.resize(np.roll(emg - emg.mean(), rng.integers(len(emg))), count) / emg.std()
    wander = _read(str(data / "nstdb" / "bw"), span)
    turns = 2 * np.pi * (MAINS_HZ + 0.05) * np.arange(count) / RATE_HZ + rng.uniform(0, 2 * np.pi, (2, 1))
    hum = np.sqrt(2) * (np.sin(turns) + 0.2 * np.sin(3 * turns))
    gains = rng.uniform(0.5, 1, (2, 2)) * [[1, 1], [1, -1]] * rng.choice([-1, 1], (2, 1))
    noise = 0.75 * ecg.std() * (hum + wander / wander.std(axis=1, keepdims=True))
    notes = wfdb.rdann(name, "atr", **span)
    beats_s = notes.sample[np.isin(notes.symbol, _BEAT_SYMBOLS)] / _RECORD_HZ - _FROM_S
    return Mixture(gains @ [ecg, ecg.std() * emg] + noise, ecg, beats_s)


def score(mixture: Mixture) -> Score:
    """Run as the daemon does: each window's weights unmix the live ECG of the next."""
    live, detector = CushionEcg(RATE_HZ, MAINS_HZ), BeatDetector(RATE_HZ)
    correlations, features, found_s = [], [], []
    for first in range(0, len(mixture.ecg_mv), WINDOW):
        samples = mixture.samples[:, first : first + WINDOW]
        found_s.append(detector.push((first + np.arange(WINDOW)) / RATE_HZ, live.push(samples)).t_s)
        window = analyse_window(samples, RATE_HZ, MAINS_HZ)
        features.append(window.features)
        if window.ecg_weights is None:
            continue
        live.unmix_with(window.ecg_weights)
        ecg_mv, _ = denoise(separate(samples, RATE_HZ, MAINS_HZ), RATE_HZ)
        correlations.append(abs(np.corrcoef(ecg_mv, mixture.ecg_mv[first : first + WINDOW])[0, 1]))
    found = np.concatenate([*found_s, detector.flush().t_s])
    beats = compare_annotations(*(np.round(t * RATE_HZ) for t in (mixture.beats_s, found)), _MATCH_SAMPLES)
    return Score(correlations, features, beats.tp, beats.fp + beats.fn)


def _read(name: str, span: dict[str, int]) -> Floats:
    return signal.resample_poly(wfdb.rdrecord(name, **span).p_signal.T, 25, 9, axis=1, padtype="line")
